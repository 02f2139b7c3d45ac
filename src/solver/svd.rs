//! Dense linear algebra on a whole operator: its eigenvalues, and the rotation that makes G diagonal.

use super::balance::Balance;
use super::products::{Products, entry};
use super::reduction::Reduction;
use super::system::{Parts, System};
use crate::error::{Result, invalid};
use crate::memory::reserve_check;
use crate::operator::Operator;
use crate::operator::chain::{Chain, Space, Stage};
use crate::operator::dense::{DenseMatrix, Element};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::traits::ComplexField;
use faer::{Accum, Mat, MatRef, Par, Side};
use num_complex::Complex64;
use rayon::prelude::*;
use std::sync::Arc;

/// Eigenvalues from a Gram matrix mean nothing below this share of the largest.
const NEGLIGIBLE_EIGENVALUE: f64 = 1e-14;
/// Columns of the identity, or of a product, handled at once. Fixed, so that threads change no bit.
const BLOCK: usize = 128;

pub(super) trait Number: ComplexField<Real = f64> + Element {}
impl Number for f64 {}
impl Number for Complex64 {}

/// The smallest matrix that stands for a chain.
#[derive(Clone, Copy)]
pub(super) struct Explicit {
    pub rows: usize,
    pub columns: usize,
    complex: bool,
    /// The planes of the signal that the matrix is found with.
    parts: usize,
}

impl Explicit {
    pub fn of(chain: &Chain) -> Self {
        let complex = chain.signal.parts == 2 && chain.stages.iter().any(Stage::is_complex);
        let measurement = chain.measurement();
        let rows = if chain.signal.parts == 1 { measurement.reals() } else { measurement.len };
        Self { rows, columns: chain.signal.len, complex, parts: 1 + usize::from(complex) }
    }

    /// The chain as a real matrix on all the reals of x.
    pub fn in_reals(chain: &Chain) -> Self {
        Self {
            rows: chain.measurement().reals(),
            columns: chain.signal.reals(),
            complex: false,
            parts: chain.signal.parts,
        }
    }

    /// About how many real multiply-adds its decomposition takes.
    pub fn cost(self) -> f64 {
        let (short, long) = (self.rows.min(self.columns) as f64, self.rows.max(self.columns) as f64);
        short * short * (1.5 * long + 8.0 * short) * if self.complex { 4.0 } else { 1.0 }
    }

    pub fn matrix<T: Number>(self, chain: &Chain) -> Result<Mat<T>> {
        let Self { rows, columns, .. } = self;
        let what = format!("the decomposition of a {rows}×{columns} operator");
        reserve_check(4 * rows as u128 * columns as u128 * size_of::<T>() as u128, &what)?;
        let chain = Chain { signal: Space { parts: self.parts, ..chain.signal }, stages: chain.stages.clone() };
        let mut matrix = Mat::<T>::zeros(rows, columns);
        if let ([Stage::Dense { matrix: dense, scale }], true) = (chain.stages.as_slice(), columns == chain.signal.len)
        {
            (0..rows)
                .for_each(|row| dense.visit_row(row, |column, entry| matrix[(row, column)] = T::narrow(entry * scale)));
            return Ok(matrix);
        }
        // Products with the identity, from whichever side is shorter.
        let mut products = Products::with_precision(&chain, true)?;
        let (signal, measurement) = (chain.signal.reals(), chain.measurement().reals());
        let by_rows = rows < columns;
        let (count, input, output) = if by_rows { (rows, measurement, signal) } else { (columns, signal, measurement) };
        for start in (0..count).step_by(BLOCK) {
            let width = BLOCK.min(count - start);
            let mut identity = vec![0.0; width * input];
            (0..width).for_each(|line| identity[line * input + start + line] = 1.0);
            let lines = if by_rows { products.adjoint(&identity) } else { products.forward(&identity) }?;
            for (line, values) in (start..).zip(lines.chunks_exact(output)) {
                if by_rows {
                    (0..columns).for_each(|at| matrix[(line, at)] = T::narrow(entry(values, columns, at).conj()));
                } else {
                    (0..rows).for_each(|at| matrix[(at, line)] = T::narrow(entry(values, rows, at)));
                }
            }
        }
        Ok(matrix)
    }
}

/// The lower triangle of MMᴴ.
pub(super) fn gram<T: Number>(matrix: MatRef<'_, T>) -> Mat<T> {
    let mut gram = Mat::zeros(matrix.nrows(), matrix.nrows());
    let (lower, full, one) = (BlockStructure::TriangularLower, BlockStructure::Rectangular, T::narrow(Complex64::ONE));
    matmul(&mut gram, lower, Accum::Replace, matrix, full, matrix.adjoint(), full, one, Par::Seq);
    gram
}

/// AAᴴ, or the conjugate of AᴴA if that is smaller.
fn smaller_gram<T: Number>(matrix: &Mat<T>) -> Mat<T> {
    gram(if matrix.nrows() <= matrix.ncols() { matrix.as_ref() } else { matrix.transpose() })
}

fn not_converged<E>(_: E) -> crate::Error {
    invalid!("the operator's eigenvalues could not be found: it holds a NaN or an infinity")
}

/// The eigenvalues of a chain's G, of which the rest are zero, and how many reals each stands for.
pub(super) fn eigenvalues(chain: &Chain) -> Result<(Vec<f64>, usize)> {
    fn of<T: Number>(matrix: &Mat<T>) -> Result<Vec<f64>> {
        smaller_gram(matrix).self_adjoint_eigenvalues(Side::Lower).map_err(not_converged)
    }
    let explicit = Explicit::of(chain);
    let mut values =
        if explicit.complex { of(&explicit.matrix::<Complex64>(chain)?) } else { of(&explicit.matrix::<f64>(chain)?) }?;
    let least = NEGLIGIBLE_EIGENVALUE * values.iter().copied().fold(0.0, f64::max);
    values.iter_mut().filter(|value| **value < least).for_each(|value| *value = 0.0);
    Ok((values, chain.signal.parts))
}

/// Uᴴ, UᴴA and the eigenvalues, for the left singular vectors U of the singular values that are not zero.
fn decompose<T: Number>(matrix: Mat<T>) -> Result<(DenseMatrix, DenseMatrix, Vec<f64>)> {
    let eigen = smaller_gram(&matrix).self_adjoint_eigen(Side::Lower).map_err(not_converged)?;
    let values: Vec<f64> = eigen.S().column_vector().iter().map(|value| value.widen().re).collect();
    let zeros = values.partition_point(|&value| value <= NEGLIGIBLE_EIGENVALUE * values[values.len() - 1]);
    let (values, vectors) = (values[zeros..].to_vec(), eigen.U().subcols(zeros, values.len() - zeros));
    let (rank, (rows, columns)) = (values.len(), matrix.shape());
    let left = if rows <= columns {
        vectors.to_owned()
    } else {
        let unscaled = &matrix * vectors.conjugate();
        Mat::from_fn(rows, rank, |row, k| T::narrow(unscaled[(row, k)].widen() / values[k].sqrt()))
    };
    let mut rotated = vec![T::narrow(Complex64::ZERO); rank * columns];
    rotated.par_chunks_mut(BLOCK * columns).enumerate().for_each(|(block, rotated)| {
        let height = rotated.len() / columns;
        let (output, one) =
            (faer::MatMut::from_row_major_slice_mut(rotated, height, columns), T::narrow(Complex64::ONE));
        faer::linalg::matmul::matmul(
            output,
            Accum::Replace,
            left.subcols(block * BLOCK, height).adjoint(),
            &matrix,
            one,
            Par::Seq,
        );
    });
    let rotation = (0..rank * rows).map(|at| T::narrow(left[(at % rows, at / rows)].widen().conj())).collect();
    let stored = |columns, entries: Vec<T>| DenseMatrix { rows: rank, columns, entries: T::wrap(Arc::new(entries)) };
    Ok((stored(rows, rotation), stored(columns, rotated), values))
}

impl System {
    /// The same system, turned so that its G is diagonal.
    pub fn diagonalised(&self) -> Result<Self> {
        let chain = &self.layout.chain;
        let explicit = Explicit::of(chain);
        let (rotation, matrix, eigenvalues) = if explicit.complex {
            decompose(explicit.matrix::<Complex64>(chain)?)
        } else {
            decompose(explicit.matrix::<f64>(chain)?)
        }?;
        let mut system = self.clone();
        system.reductions.push(Reduction::Rotate(rotation));
        system.layout.chain.stages = vec![Stage::Dense { matrix, scale: 1.0 }];
        system.set_eigenvalues(eigenvalues, chain.signal.parts);
        Ok(system)
    }
}

impl Operator {
    /// The min(M, N) eigenvalues of AAᴴ that can be non-zero, largest first. They are free for ΣΠF, and take a dense
    /// decomposition otherwise.
    pub fn eigenvalues(&self) -> Result<Vec<f64>> {
        let (parts, (rows, columns)) = (1 + usize::from(self.is_complex()), self.shape());
        let untouched = Balance { mean: false, columns: false };
        let system = System::prepare(self, Parts { signal: parts, measurement: parts }, untouched)?;
        let mut values = match system.layout.eigenvalues {
            Some(values) => values,
            None => {
                super::run_on(&super::pool(None, rows.saturating_mul(columns))?, || eigenvalues(&system.layout.chain))?
                    .0
            }
        };
        values.sort_unstable_by(|a, b| b.total_cmp(a));
        values.resize(rows.min(columns), 0.0);
        Ok(values.into_iter().map(|value| value / system.gain / system.gain).collect())
    }
}
