//! Products with many planes, which arithmetic bounds rather than memory: faer's matmul, on strips of fixed size.

use super::entries::RealMatrix;
use crate::backend::cpu::operator::Direction;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::workers::{Load, Workers};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

pub(super) const PREFERRED_PLANES: usize = 128;
/// Entries of each output plane in one task.
const STRIP: usize = 192;

/// Planes are multiplied in eights, since faer rounds differently in its kernels for thinner products.
pub(super) fn padded(planes: usize) -> usize {
    planes.next_multiple_of(8)
}

/// The input and output have room for the padding.
pub(super) fn multiply<T: Real>(
    matrix: &RealMatrix<T>,
    direction: Direction,
    planes: usize,
    input: &mut [T],
    output: &mut [T],
    workers: &mut Workers<T>,
) {
    let entries = MatRef::from_row_major_slice(matrix.entries(), matrix.height, matrix.width);
    let entries = if direction == Direction::Forward { entries } else { entries.transpose() };
    input[planes * entries.ncols()..].fill(T::ZERO);
    let input = MatRef::from_column_major_slice(input, entries.ncols(), padded(planes));
    let output = MatMut::from_column_major_slice_mut(output, entries.nrows(), padded(planes));
    let load = Load::of(matrix.entries().len() * padded(planes) / 4);
    workers.run(load, strips(output, STRIP), |(first, strip), _| {
        let rows = entries.subrows(first, strip.nrows());
        matmul(strip, Accum::Replace, rows, input, T::ONE, Par::Seq);
    });
}

/// Cuts a matrix into strips of `height` rows, each with the number of its first row.
pub(super) fn strips<T>(matrix: MatMut<T>, height: usize) -> impl Iterator<Item = (usize, MatMut<T>)> {
    let (rows, mut rest) = (matrix.nrows(), Some(matrix));
    (0..rows).step_by(height).filter_map(move |first| {
        let (strip, below) = rest.take()?.split_at_row_mut(height.min(rows - first));
        rest = Some(below);
        Some((first, strip))
    })
}
