//! An operator prepared for the algorithms: of unit scale, balanced, and with a diagonal G where that is free.

use super::balance::{Balance, balance, is_coherent, level_constant_column};
use super::products::{Products, entry, planar};
use super::reduction::{DROPPED, Reduction, pooled_gain};
use crate::array::root_mean_square;
use crate::backend::Layout;
use crate::error::{Result, ensure};
use crate::operator::basis::SubBands;
use crate::operator::chain::{Chain, Space, Stage};
use crate::operator::factor::{Factor, compose_selections, lower};
use crate::operator::{Operator, Transform};
use crate::prior::column::Observed;
use crate::recursion::calibration::PureNoise;
use crate::recursion::spectrum::Spectrum;
use crate::sparse::SparseMatrix;
use num_complex::Complex64;
use std::sync::Arc;

/// The planes of x and of y: one if real, two if complex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Parts {
    pub signal: usize,
    pub measurement: usize,
}

/// The chain is `gain`·R·A·D⁻¹, for the reductions R and the column scales D. Its unknown is Dx.
#[derive(Clone)]
pub(super) struct System {
    pub layout: Layout,
    pub gain: f64,
    pub reductions: Vec<Reduction>,
    /// The entries of x that A sees at all, if that is not all of them.
    pub kept_columns: Option<Vec<usize>>,
    /// The reals of y that remain after the reductions.
    pub measurements: usize,
    /// How many reals each of the layout's eigenvalues stands for.
    pub multiplicity: usize,
    /// tr G/N, if known.
    pub mass: Option<f64>,
    /// Whether many columns of A have a close likeness in another.
    pub is_coherent: bool,
    /// What was done to A, for people to read.
    pub notes: Vec<String>,
}

pub(super) const ZERO_OPERATOR: &str = "the operator is zero, so y says nothing about x";

impl System {
    pub fn prepare(operator: &Operator, parts: Parts, allowed: Balance) -> Result<Self> {
        let factors = operator.factors.as_slice();
        let head = &factors[..factors.iter().rposition(|factor| !factor.is_selection()).map_or(0, |last| last + 1)];
        let mut system = match Self::row_orthogonal(head, &factors[head.len()..], parts)? {
            Some(system) => system,
            None if head.is_empty() => Self::general(&[selections_as_matrix(operator)?], parts, allowed)?,
            None => Self::general(factors, parts, allowed)?,
        };
        if parts.measurement > system.layout.chain.measurement().parts {
            system.reductions.push(Reduction::RealPart);
        }
        if let Factor::Basis { basis, height, width } = factors[0] {
            system.layout.bands = SubBands::new(basis, height, width).offsets();
        }
        Ok(system)
    }

    fn new(chain: Chain, gain: f64, reductions: Vec<Reduction>) -> Self {
        Self {
            gain,
            reductions,
            kept_columns: None,
            measurements: chain.measurement().reals(),
            multiplicity: 1,
            mass: None,
            is_coherent: false,
            notes: Vec::new(),
            layout: Layout { bands: vec![0, chain.signal.len], chain, eigenvalues: None, scales: None },
        }
    }

    /// ΣΠF and its like. Measurements are held in F's own order with a gain of zero where there is none, so the loop
    /// needs no gather, and G is diagonal.
    fn row_orthogonal(head: &[Factor], tail: &[Factor], parts: Parts) -> Result<Option<Self>> {
        let Some((last, earlier)) = head.split_last().filter(|_| head.iter().all(Factor::has_orthonormal_rows)) else {
            return Ok(None);
        };
        // A real signal's DFT is symmetric, and any other complex transform mixes its rows in an unknown way.
        let is_hermitian = parts.signal == 1 && head.iter().any(Factor::is_complex);
        let is_fourier = matches!(last, Factor::Transform(Transform::Dft | Transform::Idft, _));
        if is_hermitian && (!is_fourier || earlier.iter().any(Factor::is_complex)) {
            return Ok(None);
        }
        let (mut chain, head_scale) = lower(head, parts.signal)?;
        let (len, outputs) = (last.shape().0, compose_selections(tail, last.shape().0));
        let size = root_mean_square(|| outputs.iter().map(|output| output.1));
        ensure!(size > 0.0, "{ZERO_OPERATOR}");
        let scale = (chain.signal.len as f64 / outputs.len() as f64).sqrt() / size;

        let mut gains = vec![0.0; len];
        let is_seen = |gain: Complex64| gain.norm() * scale > 1e-15;
        outputs
            .iter()
            .filter(|output| is_seen(output.1))
            .for_each(|&(at, gain)| gains[at as usize] = scale * gain.norm());
        let is_turned = outputs.iter().any(|(_, gain)| gain.im != 0.0 || gain.re < 0.0);
        let mut reductions = vec![Reduction::Scatter {
            places: outputs.iter().map(|&(at, gain)| if is_seen(gain) { at } else { DROPPED }).collect(),
            phases: is_turned.then(|| outputs.iter().map(|(_, gain)| Complex64::cis(-gain.arg())).collect()),
            len,
        }];
        if is_hermitian {
            let pooled = (0..len).map(|k| pooled_gain(&gains, k)).collect();
            reductions.push(Reduction::Hermitian(std::mem::replace(&mut gains, pooled).into()));
        }
        let eigenvalues: Vec<f64> = gains.iter().map(|gain| gain * gain).collect();
        match chain.stages.last_mut() {
            Some(Stage::Transform { len: run, gains: fused, .. }) if *run == len => {
                *fused = Some(gains.into());
            }
            _ => chain.stages.push(Stage::Diagonal(gains.into())),
        }
        let mut system = Self::new(chain, head_scale * scale, reductions);
        system.set_eigenvalues(eigenvalues, parts.signal);
        Ok(Some(system))
    }

    fn general(factors: &[Factor], parts: Parts, allowed: Balance) -> Result<Self> {
        let balanced = balance(factors, allowed)?;
        let balanced = if allowed.columns { level_constant_column(balanced)? } else { balanced };
        let (chain, gain) = lower(&balanced.factors, parts.signal)?;
        let (last, earlier) = balanced.factors.split_last().expect("an operator has a factor");
        let is_stored = matches!(last, Factor::Dense(_) | Factor::Sparse(_));
        // Lowering gave the last factor columns of unit mean square.
        let mass = last.shape().1 as f64 / chain.signal.len as f64;
        let mass = (is_stored && earlier.iter().all(Factor::has_orthonormal_rows)).then_some(mass);
        let is_coherent = allowed.columns && earlier.is_empty() && is_stored && is_coherent(last);
        let is_diagonal = earlier.is_empty() && is_selection(last) && chain.measurement().parts == parts.signal;
        let mut system = Self::new(chain, gain, balanced.reductions);
        system.layout.scales = balanced.scales;
        let mut system =
            Self { kept_columns: balanced.kept_columns, notes: balanced.notes, mass, is_coherent, ..system };
        if is_diagonal {
            let ones = planar((0..system.signal().len).map(|_| Complex64::ONE), parts.signal);
            let (gains, rows) = (Products::new(&system.layout.chain)?.forward(&ones)?, last.shape().0);
            system.set_eigenvalues((0..rows).map(|row| entry(&gains, rows, row).norm_sqr()).collect(), parts.signal);
        }
        Ok(system)
    }

    /// Declares G diagonal with these eigenvalues, each of which stands for `multiplicity` reals.
    pub fn set_eigenvalues(&mut self, eigenvalues: Vec<f64>, multiplicity: usize) {
        self.multiplicity = multiplicity;
        self.measurements = multiplicity * eigenvalues.iter().filter(|&&value| value > 0.0).count();
        self.mass = Some(eigenvalues.iter().sum::<f64>() * multiplicity as f64 / self.signal().reals() as f64);
        self.layout.eigenvalues = Some(eigenvalues);
    }

    pub fn signal(&self) -> Space {
        self.layout.chain.signal
    }

    /// The scales and bands of a column, with no r yet.
    pub fn unobserved(&self) -> Observed<'_> {
        Observed { r: &[], variances: &[], scales: self.layout.scales.as_deref(), bands: &self.layout.bands }
    }

    /// δ.
    pub fn ratio(&self) -> f64 {
        self.measurements as f64 / self.signal().reals() as f64
    }

    /// The spectrum, from eigenvalues of the chain's G that each stand for `multiplicity` reals.
    pub fn spectrum(&self, eigenvalues: &[f64], multiplicity: usize) -> Result<Spectrum> {
        ensure!(eigenvalues.iter().any(|&value| value > 0.0), "{ZERO_OPERATOR}");
        Ok(Spectrum::exact(eigenvalues, multiplicity as f64 / self.signal().reals() as f64, self.ratio()))
    }

    /// d_j for the real at this place of a planar column.
    pub fn scale(&self, place: usize) -> f64 {
        self.layout.scales.as_ref().map_or(1.0, |scales| scales[place % scales.len()])
    }

    /// Carries planar y into the system. What is left behind is pure noise.
    pub fn reduce(&self, mut y: Vec<f64>, mut parts: usize) -> (Vec<f64>, PureNoise) {
        let mut pure = PureNoise { energy: 0.0, count: y.len().saturating_sub(self.measurements) as f64 };
        y.iter_mut().for_each(|value| *value *= self.gain);
        for reduction in &self.reductions {
            let lost;
            (y, parts, lost) = reduction.apply(&y, parts);
            pure.energy += lost;
        }
        // Exact zeros, or rounding errors alone, mean that nothing was measured there.
        let is_empty = pure.count == 0.0 || pure.energy <= 1e-26 * y.iter().map(|value| value * value).sum::<f64>();
        (y, if is_empty { PureNoise::default() } else { pure })
    }
}

/// Whether this is a sparse matrix with one entry in each row and at most one in each column, so that G is diagonal.
fn is_selection(factor: &Factor) -> bool {
    let Factor::Sparse(matrix) = factor else { return false };
    let mut is_taken = vec![false; factor.shape().1];
    matrix.row_starts.windows(2).all(|row| row[1] - row[0] == 1)
        && matrix.column_indices.iter().all(|&column| !std::mem::replace(&mut is_taken[column as usize], true))
}

/// A product of selections alone mixes nothing, and is handled as any other stored matrix is.
fn selections_as_matrix(operator: &Operator) -> Result<Factor> {
    let outputs = compose_selections(&operator.factors, operator.shape().1);
    let rows: Vec<usize> = (0..outputs.len()).collect();
    let columns: Vec<usize> = outputs.iter().map(|output| output.0 as usize).collect();
    let values = crate::array::Values::collect(operator.is_complex(), outputs.iter().map(|output| output.1));
    Ok(Factor::Sparse(Arc::new(SparseMatrix::from_triplets(operator.shape(), &rows, &columns, values)?)))
}
