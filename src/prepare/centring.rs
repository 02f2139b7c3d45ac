//! A matrix whose columns have been centred measures nothing along the constant direction of y, and a y that was
//! centred with it is exactly zero there. Counted as a measurement, that would say that there is no noise. So the
//! direction is left out.

use super::host_products::HostProducts;
use crate::error::Result;
use crate::operator::chain::{Chain, Stage};
use crate::recursion::dot::dot;
use crate::sparse::SparseMatrix;
use std::sync::Arc;

/// The constant direction is unmeasured if it has less than this share of the mean eigenvalue. Centring in f32 leaves
/// far less.
const UNMEASURED: f64 = 1e-7;

/// Whether the columns sum to zero. They must have about unit norm.
pub(super) fn is_centred(chain: &Chain) -> Result<bool> {
    let rows = chain.measurement();
    if rows.len < 3 || rows.parts != chain.signal.parts {
        return Ok(false);
    }
    let ones: Vec<f64> = (0..rows.reals()).map(|at| f64::from(at < rows.len)).collect();
    let sums = HostProducts::new(chain)?.adjoint(&ones)?;
    Ok(dot(&sums, &sums) < UNMEASURED * chain.signal.len as f64)
}

/// The Householder reflection that takes the constant direction to the last axis gives the coordinates y_i + t, for i <
/// M − 1. These are the weights w in t = w·y.
fn shift_weights(rows: usize) -> impl Iterator<Item = f64> {
    let root = (rows as f64).sqrt();
    (0..rows).map(move |row| (f64::from(row == rows - 1) - 1.0 / root) / (root - 1.0))
}

/// The M − 1 coordinates y_i + t, for the real or the imaginary parts of y.
pub(super) fn without_constant(plane: &[f64]) -> impl Iterator<Item = f64> + '_ {
    let shift: f64 = shift_weights(plane.len()).zip(plane).map(|(weight, value)| weight * value).sum();
    plane[..plane.len() - 1].iter().map(move |value| value + shift)
}

/// The same map as two stages: one puts t in the last place, and the other adds it to the rest.
pub(super) fn stages(rows: usize) -> Result<[Stage; 2]> {
    let last = rows - 1;
    let (kept, lasts): (Vec<usize>, _) = ((0..last).collect(), vec![last; rows]);
    let weights: Vec<f64> = std::iter::repeat_n(1.0, last).chain(shift_weights(rows)).collect();
    let columns: Vec<usize> = (0..last).chain(0..rows).collect();
    let find = SparseMatrix::from_triplets((rows, rows), &[&kept[..], &lasts].concat(), &columns, weights)?;
    let add = SparseMatrix::from_triplets(
        (last, rows),
        &kept.repeat(2),
        &[&kept[..], &lasts[1..]].concat(),
        vec![1.0; 2 * last],
    )?;
    Ok([find, add].map(|matrix| Stage::Sparse { matrix: Arc::new(matrix), scale: 1.0 }))
}
