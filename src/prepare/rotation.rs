//! The eigenvalues of G by dense linear algebra, and the rotation of y and A that makes G diagonal.

use super::balance::Balance;
use super::explicit::{BLOCK, Explicit, Number};
use super::reduction::Reduction;
use super::system::System;
use crate::error::{Result, invalid};
use crate::operator::Operator;
use crate::operator::chain::{Chain, Space, Stage};
use crate::operator::dense::DenseMatrix;
use crate::problem::Parts;
use crate::threads::{pool, run_on};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par, Side};
use num_complex::Complex64;
use rayon::prelude::*;
use std::sync::Arc;

/// Eigenvalues from a Gram matrix mean nothing below this share of the largest.
const NEGLIGIBLE_EIGENVALUE: f64 = 1e-14;

/// The lower triangle of MMᴴ.
fn gram<T: Number>(matrix: MatRef<'_, T>) -> Mat<T> {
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

/// The eigenvalues of a chain's G. The rest are zero.
pub(super) fn eigenvalues(chain: &Chain) -> Result<Vec<f64>> {
    fn of<T: Number>(matrix: &Mat<T>) -> Result<Vec<f64>> {
        smaller_gram(matrix).self_adjoint_eigenvalues(Side::Lower).map_err(not_converged)
    }
    let explicit = Explicit::of(chain);
    let mut values =
        if explicit.complex { of(&explicit.matrix::<Complex64>(chain)?) } else { of(&explicit.matrix::<f64>(chain)?) }?;
    let least = NEGLIGIBLE_EIGENVALUE * values.iter().copied().fold(0.0, f64::max);
    values.iter_mut().filter(|value| **value < least).for_each(|value| *value = 0.0);
    Ok(values)
}

/// The left singular vectors U for the non-zero singular values, and the squares of those values.
fn left_vectors<T: Number>(matrix: &Mat<T>) -> Result<(Mat<T>, Vec<f64>)> {
    let eigen = smaller_gram(matrix).self_adjoint_eigen(Side::Lower).map_err(not_converged)?;
    let values: Vec<f64> = eigen.S().column_vector().iter().map(|value| value.widen().re).collect();
    let zeros = values.partition_point(|&value| value <= NEGLIGIBLE_EIGENVALUE * values[values.len() - 1]);
    let (values, vectors) = (values[zeros..].to_vec(), eigen.U().subcols(zeros, values.len() - zeros));
    let (rank, (rows, columns)) = (values.len(), matrix.shape());
    let left = if rows <= columns {
        vectors.to_owned()
    } else {
        let unscaled = matrix * vectors.conjugate();
        Mat::from_fn(rows, rank, |row, k| T::narrow(unscaled[(row, k)].widen() / values[k].sqrt()))
    };
    Ok((left, values))
}

/// Uᴴ, UᴴA and the eigenvalues.
fn decompose<T: Number>(matrix: Mat<T>) -> Result<(DenseMatrix, DenseMatrix, Vec<f64>)> {
    let ((left, values), (rows, columns)) = (left_vectors(&matrix)?, matrix.shape());
    let rank = values.len();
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

/// U as a chain on the measurements, and the eigenvalues, padded with zeros to one for each row.
fn rotation_of<T: Number>(matrix: Mat<T>, reals: usize) -> Result<(Chain, Vec<f64>)> {
    let ((left, mut values), rows) = (left_vectors(&matrix)?, matrix.nrows());
    let rank = values.len();
    let entries: Vec<T> = (0..rows * rank).map(|at| T::narrow(left[(at / rank, at % rank)].widen())).collect();
    let matrix = DenseMatrix { rows, columns: rank, entries: T::wrap(Arc::new(entries)) };
    let in_range = (rank < rows).then(|| Stage::Gather((0..rank as u32).collect()));
    let stages = in_range.into_iter().chain([Stage::Dense { matrix, scale: 1.0 }]).collect();
    values.resize(rows, 0.0);
    Ok((Chain { signal: Space { len: rows, parts: reals / rows }, stages }, values))
}

/// For a system whose rows must stay in place: stores U, so that the linear stage can rotate in each iteration.
fn with_rotation(system: &System) -> Result<System> {
    let (chain, mut system) = (&system.layout.chain, system.clone());
    let (explicit, reals) = (Explicit::of(chain), chain.measurement().reals());
    let (rotation, eigenvalues) = match system.free_rotation.take() {
        Some(free) => free,
        None if explicit.complex => rotation_of(explicit.matrix::<Complex64>(chain)?, reals)?,
        None => rotation_of(explicit.matrix::<f64>(chain)?, reals)?,
    };
    system.set_eigenvalues(eigenvalues, chain.signal.parts);
    (system.layout.rotation, system.measurements) = (Some(rotation), reals);
    Ok(system)
}

/// The same system, rotated so that its G is diagonal.
pub(super) fn rotated(system: &System) -> Result<System> {
    if system.row_gains.is_some() {
        return with_rotation(system);
    }
    let chain = &system.layout.chain;
    let explicit = Explicit::of(chain);
    let (rotation, matrix, eigenvalues) = if explicit.complex {
        decompose(explicit.matrix::<Complex64>(chain)?)
    } else {
        decompose(explicit.matrix::<f64>(chain)?)
    }?;
    let mut rotated = system.clone();
    rotated.reductions.push(Reduction::Rotate(rotation));
    rotated.layout.chain.stages = vec![Stage::Dense { matrix, scale: 1.0 }];
    rotated.set_eigenvalues(eigenvalues, chain.signal.parts);
    Ok(rotated)
}

impl Operator {
    /// The min(M, N) eigenvalues of AAᴴ that can be non-zero, largest first. They are free for ΣΠF, and take a dense
    /// decomposition otherwise.
    pub fn eigenvalues(&self) -> Result<Vec<f64>> {
        let (parts, (rows, columns)) = (1 + usize::from(self.is_complex()), self.shape());
        let system = System::prepare(self, Parts { signal: parts, measurement: parts }, Balance::NONE)?;
        let mut values = match system.layout.eigenvalues {
            Some(values) => values,
            None => run_on(&pool(None, rows.saturating_mul(columns))?, || eigenvalues(&system.layout.chain))?,
        };
        values.sort_unstable_by(|a, b| b.total_cmp(a));
        values.resize(rows.min(columns), 0.0);
        Ok(values.into_iter().map(|value| value / system.gain / system.gain).collect())
    }
}
