//! An operator prepared for the algorithms: of unit scale, balanced, and with a diagonal G where that is free.

use super::balance::{Balance, Change, balance, level_constant_column};
use super::centring;
use super::coherence::is_coherent;
use super::host_products::HostProducts;
use super::likeness::of_alike_columns;
use super::reduction::{DROPPED, Reduction, pooled_gains};
use super::row_gains::RowGains;
use crate::array::{Values, root_mean_square};
use crate::backend::Layout;
use crate::columns::{entry, planar};
use crate::error::{Result, ensure};
use crate::likelihood::gaussian::residual::PureNoise;
use crate::operator::Operator;
use crate::operator::chain::{Chain, Space, Stage};
use crate::operator::factor::Factor;
use crate::operator::rows::FreeSvd;
use crate::operator::structure::{OrthogonalRows, Product};
use crate::problem::Parts;
use crate::recursion::spectrum::Spectrum;
use crate::sparse::SparseMatrix;
use num_complex::Complex64;
use std::sync::Arc;

/// The chain is `gain`·R·A·D⁻¹, for the reductions R and the column scales D. Its unknown is Dx.
#[derive(Clone)]
pub(crate) struct System {
    pub layout: Layout,
    pub gain: f64,
    pub reductions: Vec<Reduction>,
    /// The entries of x that A sees at all, if that is not all of them.
    pub kept_columns: Option<Vec<usize>>,
    pub empty_columns: usize,
    /// How many real measurements remain after the reductions.
    pub measurements: usize,
    /// How many real dimensions each of the layout's eigenvalues stands for.
    pub multiplicity: usize,
    /// tr G/N, if known.
    pub mass: Option<f64>,
    /// Whether many columns of A are strongly correlated with another.
    pub is_coherent: bool,
    /// Whether that correlation is more than correlated rows or a mean explain. The theory still holds for those two.
    pub has_alike_columns: bool,
    /// Whether x is a picture, or the like, whose errors A does not turn into white noise.
    pub leaves_pictures_unmixed: bool,
    /// Set if the likelihood is not Gaussian. The chain then keeps the rows of A in place, with these gains taken out.
    pub row_gains: Option<RowGains>,
    /// With `row_gains`: U and the eigenvalues, if the factors of A give them without a decomposition.
    pub free_rotation: Option<(Chain, Vec<f64>)>,
    pub notes: Vec<Change>,
}

/// The share of the energy of y that rounding leaves in directions where it is zero.
const ROUNDING: f64 = 1e-22;
/// The same share for each direction, if there are too few to estimate the noise, as after a weighted centring or with
/// a repeated row. It is at the level of f32's rounding, since so few could not prove so low a noise.
const ROUNDING_IN_FEW: f64 = 1e-9;

pub(super) const ZERO_OPERATOR: &str = "the operator is zero, so y says nothing about x";

impl System {
    pub fn prepare(operator: &Operator, parts: Parts, allowed: Balance) -> Result<Self> {
        let product = &operator.product;
        // A real signal's DFT is symmetric, and any other complex transform mixes its rows in an unknown way.
        let stays_orthogonal = |rows: &OrthogonalRows| {
            parts.signal == 2 || !rows.orthonormal.is_complex() || rows.fourier_of_real.is_some()
        };
        let mut system = if let Some(rows) = product.orthogonal_rows().filter(stays_orthogonal) {
            Self::row_orthogonal(rows, parts)?
        } else if let Some(basis) = product.eigenbasis()?
            && let Some(rows) = basis.spectral.orthogonal_rows().filter(stays_orthogonal)
        {
            let mut system = Self::row_orthogonal(rows, parts)?;
            system.reductions.insert(0, Reduction::Transform(basis.transform));
            system
        } else if let Some(selected) = product.selection() {
            Self::general(&selection_as_matrix(operator, &selected)?, parts, allowed, true)?
        } else {
            Self::general(product, parts, allowed, true)?
        };
        if parts.measurement > system.layout.chain.measurement().parts {
            system.reductions.push(Reduction::RealPart);
        }
        if let Some(bands) = product.sub_bands() {
            system.layout.bands = bands.offsets();
        }
        Ok(system)
    }

    /// For a likelihood that is not Gaussian. y cannot be rotated, pooled or shrunk, so each row stays what it is.
    pub fn row_by_row(operator: &Operator, parts: Parts, allowed: Balance) -> Result<Self> {
        let (rows, product) = RowGains::split(&operator.product, parts.signal)?;
        let product = match product.selection() {
            Some(selected) => selection_as_matrix(&operator.with_product(product), &selected)?,
            None => product,
        };
        let mut system = Self::general(&product, parts, Balance { mean: false, ..allowed }, false)?;
        if let Some(bands) = product.sub_bands() {
            system.layout.bands = bands.offsets();
        }
        // The real and the imaginary part of a row are not orthogonal under a real signal.
        let is_linear = system.layout.chain.measurement().parts == parts.signal && system.layout.scales.is_none();
        if let Some(FreeSvd { left, singular_values }) = product.free_svd().filter(|_| is_linear) {
            let eigenvalues: Vec<f64> = singular_values.iter().map(|value| (system.gain * value).powi(2)).collect();
            match left {
                None => system.set_eigenvalues(eigenvalues, parts.signal),
                Some(left) => {
                    let mut rotation = left.lower(parts.signal)?.0;
                    if eigenvalues.contains(&0.0) {
                        let in_range = eigenvalues.iter().map(|&value| f64::from(value > 0.0)).collect();
                        rotation.stages.insert(0, Stage::Diagonal(in_range));
                    }
                    system.free_rotation = Some((rotation, eigenvalues));
                }
            }
        }
        if !rows.gains.is_empty() {
            system.notes.push(Change::RowGainsMoved);
        }
        Ok(Self { row_gains: Some(rows), ..system })
    }

    /// Whether G is diagonal, or can be made so without a decomposition.
    pub fn is_svd_free(&self) -> bool {
        self.layout.eigenvalues.is_some() || self.free_rotation.is_some()
    }

    fn new(chain: Chain, gain: f64, reductions: Vec<Reduction>) -> Self {
        Self {
            gain,
            reductions,
            kept_columns: None,
            empty_columns: 0,
            measurements: chain.measurement().reals(),
            multiplicity: 1,
            mass: None,
            is_coherent: false,
            has_alike_columns: false,
            leaves_pictures_unmixed: false,
            row_gains: None,
            free_rotation: None,
            notes: Vec::new(),
            layout: Layout { bands: vec![0, chain.signal.len], chain, eigenvalues: None, rotation: None, scales: None },
        }
    }

    /// For A with orthogonal rows, such as ΣΠF: gains, a selection and a unitary F. Measurements are held in F's own
    /// order, with a gain of zero for unselected rows, so the loop needs no gather and G is diagonal.
    fn row_orthogonal(rows: OrthogonalRows, parts: Parts) -> Result<Self> {
        let OrthogonalRows { orthonormal, selected: outputs, fourier_of_real } = rows;
        let ((mut chain, head_scale), len) = (orthonormal.lower(parts.signal)?, orthonormal.shape().0);
        let size = root_mean_square(|| outputs.iter().map(|output| output.1));
        ensure!(size > 0.0, "{ZERO_OPERATOR}");
        let scale = (chain.signal.len as f64 / outputs.len() as f64).sqrt() / size;

        let mut gains = vec![0.0; len];
        let is_seen = |gain: Complex64| gain.norm() * scale > 1e-15;
        outputs
            .iter()
            .filter(|output| is_seen(output.1))
            .for_each(|&(at, gain)| gains[at as usize] = scale * gain.norm());
        let has_phases = outputs.iter().any(|(_, gain)| gain.im != 0.0 || gain.re < 0.0);
        let mut reductions = vec![Reduction::Scatter {
            places: outputs.iter().map(|&(at, gain)| if is_seen(gain) { at } else { DROPPED }).collect(),
            phases: has_phases.then(|| outputs.iter().map(|(_, gain)| Complex64::cis(-gain.arg())).collect()),
            len,
        }];
        if let Some(dft) = fourier_of_real.filter(|_| parts.signal == 1) {
            let pooled = pooled_gains(&gains, &dft.mirror_images());
            reductions.push(Reduction::Hermitian(dft, std::mem::replace(&mut gains, pooled).into()));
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
        Ok(system)
    }

    fn general(product: &Product, parts: Parts, allowed: Balance, may_centre: bool) -> Result<Self> {
        let balanced = balance(product, allowed)?;
        let mut balanced = if allowed.columns { level_constant_column(balanced)? } else { balanced };
        let (mut chain, gain) = balanced.product.lower(parts.signal)?;
        let stored = balanced.product.stored_matrix();
        let is_centred = may_centre && stored.is_some() && centring::is_centred(&chain)?;
        // Lowering gave the matrix columns of unit mean square.
        let mass = stored.as_ref().filter(|stored| stored.has_orthonormal_input);
        let mass = mass.map(|stored| stored.matrix.shape().1 as f64 / chain.signal.len as f64);
        let whole = stored.filter(|stored| stored.is_whole).map(|stored| stored.matrix);
        let is_coherent = allowed.columns && whole.is_some_and(is_coherent);
        let has_alike_columns = is_coherent && of_alike_columns(&balanced.product)?.is_some();
        let is_diagonal = !is_centred && whole.is_some_and(is_selection) && chain.measurement().parts == parts.signal;
        let rows = chain.measurement().len;
        if is_centred {
            chain.stages.extend(centring::stages(rows)?);
            balanced.reductions.push(Reduction::Centred);
            balanced.notes.push(Change::Centred);
        }
        let mut system = Self::new(chain, gain, balanced.reductions);
        system.layout.scales = balanced.scales;
        let mut system = Self {
            kept_columns: balanced.kept_columns,
            empty_columns: balanced.empty_columns,
            notes: balanced.notes,
            mass,
            is_coherent,
            has_alike_columns,
            ..system
        };
        if is_diagonal {
            let ones = planar((0..system.signal().len).map(|_| Complex64::ONE), parts.signal);
            let gains = HostProducts::new(&system.layout.chain)?.forward(&ones)?;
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

    /// Multiply-adds in one product, roughly.
    pub fn product_cost(&self) -> f64 {
        let chain = &self.layout.chain;
        let cost = |stage: &Stage| match stage {
            Stage::Dense { matrix, .. } => (matrix.rows * matrix.columns) as f64,
            Stage::Sparse { matrix, .. } => 4.0 * matrix.values.len() as f64,
            Stage::Filter(taps) => (taps.len() * chain.signal.len) as f64,
            Stage::Tiled(matrix) => (matrix.rows * chain.signal.len) as f64,
            Stage::Sense(coils) => 20.0 * coils.maps.len() as f64,
            _ => 20.0 * chain.signal.len as f64,
        };
        let planes = |stage: &Stage| (chain.signal.parts * (1 + usize::from(stage.is_complex()))) as f64;
        chain.stages.iter().flat_map(Stage::leaves).map(|stage| cost(stage) * planes(stage)).sum()
    }

    /// M/N.
    pub fn ratio(&self) -> f64 {
        self.measurements as f64 / self.signal().reals() as f64
    }

    /// The spectrum, from eigenvalues of the chain's G that each stand for `multiplicity` reals.
    pub fn spectrum(&self, eigenvalues: &[f64], multiplicity: usize) -> Result<Spectrum> {
        ensure!(eigenvalues.iter().any(|&value| value > 0.0), "{ZERO_OPERATOR}");
        Ok(Spectrum::exact(eigenvalues, multiplicity as f64 / self.signal().reals() as f64, self.ratio()))
    }

    /// The column scale d_j at this index of a vector of real parts and then imaginary parts.
    pub fn scale(&self, place: usize) -> f64 {
        self.layout.scales.as_ref().map_or(1.0, |scales| scales[place % scales.len()])
    }

    /// Undoes the SVD's rotation of a residual, so that its entries are those of the rows of A up to order and a
    /// factor. `y` is the caller's (real parts, then imaginary parts), and `unit` is the right-hand side's unit.
    pub fn residual_in_rows(&self, residual: &[f64], y: &[f64], mut parts: usize, unit: f64) -> Result<Vec<f64>> {
        let Some((Reduction::Rotate(rotation), earlier)) = self.reductions.split_last() else {
            return Ok(residual.into());
        };
        let mut y: Vec<f64> = y.iter().map(|value| value * self.gain / unit).collect();
        for reduction in earlier {
            (y, parts, _) = reduction.apply(&y, parts)?;
        }
        // y − Uᴴ(Uy − residual), which keeps the part of y that the rotation leaves behind.
        let (len, parts) = (rotation.columns, y.len() / rotation.columns);
        let y: Vec<Complex64> = (0..len).map(|at| entry(&y, len, at)).collect();
        let mut rows = y.clone();
        for row in 0..rotation.rows {
            let mut fitted = -entry(residual, rotation.rows, row);
            rotation.visit_row(row, |at, weight| fitted += weight * y[at]);
            rotation.visit_row(row, |at, weight| rows[at] -= weight.conj() * fitted);
        }
        Ok(planar(rows.into_iter(), parts))
    }

    pub fn is_rotated(&self) -> bool {
        matches!(self.reductions.last(), Some(Reduction::Rotate(_)))
    }

    /// Applies the gain and the reductions to y (real parts, then imaginary parts). What they drop is pure noise.
    pub fn reduce(&self, mut y: Vec<f64>, mut parts: usize) -> Result<(Vec<f64>, PureNoise)> {
        let left_out = if self.reductions.iter().any(|step| matches!(step, Reduction::Centred)) { parts } else { 0 };
        let mut pure = PureNoise { energy: 0.0, count: y.len().saturating_sub(self.measurements + left_out) as f64 };
        y.iter_mut().for_each(|value| *value *= self.gain);
        for reduction in &self.reductions {
            let lost;
            (y, parts, lost) = reduction.apply(&y, parts)?;
            pure.energy += lost;
        }
        // Exact zeros, or rounding errors alone, mean that nothing was measured there.
        let rounding = if pure.shows_noise() { ROUNDING } else { ROUNDING_IN_FEW * pure.count / y.len() as f64 };
        let is_empty = pure.count == 0.0 || pure.energy <= rounding * y.iter().map(|value| value * value).sum::<f64>();
        Ok((y, if is_empty { PureNoise::default() } else { pure }))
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
fn selection_as_matrix(operator: &Operator, outputs: &[(u32, Complex64)]) -> Result<Product> {
    let rows: Vec<usize> = (0..outputs.len()).collect();
    let columns: Vec<usize> = outputs.iter().map(|output| output.0 as usize).collect();
    let values = Values::collect(operator.is_complex(), outputs.iter().map(|output| output.1));
    Ok(Factor::Sparse(Arc::new(SparseMatrix::from_triplets(operator.shape(), &rows, &columns, values)?)).into())
}
