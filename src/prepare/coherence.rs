//! Whether the columns of a stored matrix are so alike that one variance for all entries of x will not do.

use super::stored::Stored;
use crate::operator::factor::Factor;
use num_complex::Complex64;

/// The correlation at which two columns count as alike.
const COHERENT: f64 = 0.65;
/// With fewer rows, chance alone makes columns that alike.
const FEWEST_ROWS: usize = 64;
/// The most entries of a matrix that is looked at, since acting on the answer takes a dense copy.
const LARGEST_MATRIX: usize = 1 << 24;

/// Whether any of a few sampled columns of a balanced matrix is strongly correlated with another column. Their sum is
/// tested in one pass, and has so few terms that chance correlations stay near 0.1.
pub(super) fn is_coherent(factor: &Factor) -> bool {
    let (rows, columns) = factor.shape();
    let fits = rows >= FEWEST_ROWS && rows.saturating_mul(columns) <= LARGEST_MATRIX;
    let Some(matrix) = fits.then(|| Stored::of(factor)).flatten() else { return false };
    let stride = columns.div_ceil((rows / 100).clamp(1, 16));
    let is_tried = |column: usize| column % stride == stride / 2;
    let (mut sum, mut norms) = (vec![Complex64::ZERO; rows], vec![0.0; columns]);
    matrix.visit(|row, column, entry| {
        norms[column] += entry.norm_sqr();
        if is_tried(column) {
            sum[row] += entry;
        }
    });
    let mut overlaps = vec![Complex64::ZERO; columns];
    matrix.visit(|row, column, entry| overlaps[column] += entry.conj() * sum[row]);
    (0..columns).any(|column| !is_tried(column) && overlaps[column].norm() > COHERENT * norms[column])
}
