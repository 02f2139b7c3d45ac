//! Products with many planes, which arithmetic bounds rather than memory.
//!
//! A general matrix multiplication would round differently for different numbers of planes, and would leave the
//! processor idle while it fetched each block of so large a matrix for so few. Here the planes lie along the
//! registers, so that each sees the same operations, and the next block is prefetched during this one's arithmetic.

use super::entries::RealMatrix;
use super::kernel::most_planes;
use super::strips::strips;
use super::tile::{DEPTH, Entry, GROUP, STRIP, TILE, Tile};
use crate::backend::cpu::operator::map::Direction;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::prefetch;
use crate::backend::cpu::workers::{Load, Workers};
use faer::MatMut;

pub(super) const PREFERRED_PLANES: usize = 128;

/// The room for interleaving input planes of this length.
pub(super) fn interleaved_len(planes: usize, len: usize) -> usize {
    planes.next_multiple_of(GROUP) * len
}

/// For one task: a block of the matrix, and a strip of each output.
pub(super) fn scratch(planes: usize) -> usize {
    STRIP * DEPTH + interleaved_len(planes, STRIP)
}

pub(super) fn multiply<T: Real>(
    matrix: &RealMatrix<T>,
    direction: Direction,
    input: &[T],
    output: &mut [T],
    interleaved: &mut [T],
    workers: &mut Workers<T>,
) {
    let [input_len, output_len] = direction.order([matrix.width, matrix.height]);
    let planes = input.len() / input_len;
    let groups = interleaved[..interleaved_len(planes, input_len)].as_chunks_mut().0;
    let tasks = groups.chunks_mut(input_len).zip(input.chunks(GROUP * input_len));
    workers.run(Load::of(6 * input.len()), tasks, |(group, planes), _| interleave(planes, group));

    let load = Load { work: matrix.entries().len() * planes / 4, scratch: scratch(planes) };
    let output = MatMut::from_column_major_slice_mut(output, output_len, planes);
    workers.run(load, strips(output, STRIP), |(first, mut strip), scratch| {
        let (block, sums) = scratch.split_at_mut(STRIP * DEPTH);
        sums.fill(T::ZERO);
        let (sums, len) = (sums.as_chunks_mut().0, strip.nrows());
        let task = Task { matrix, groups, planes, input_len, first, len };
        match direction {
            Direction::Forward => task.multiply::<true>(block, sums),
            Direction::Adjoint => task.multiply::<false>(block, sums),
        }
        for plane in 0..planes {
            let sums = sums[plane / GROUP * STRIP..][..len].iter().enumerate();
            sums.for_each(|(at, entry)| strip[(at, plane)] = entry[plane % GROUP]);
        }
    });
}

fn interleave<T: Real>(planes: &[T], group: &mut [Entry<T>]) {
    let len = group.len();
    for (start, entries) in (0..).step_by(DEPTH).zip(group.chunks_mut(DEPTH)) {
        entries.fill([T::ZERO; GROUP]);
        for (lane, plane) in planes.chunks(len).take(GROUP).enumerate() {
            entries.iter_mut().zip(&plane[start..]).for_each(|(entry, &value)| entry[lane] = value);
        }
    }
}

/// The output entries from `first`, `len` of them.
struct Task<'a, T> {
    matrix: &'a RealMatrix<T>,
    groups: &'a [Entry<T>],
    planes: usize,
    input_len: usize,
    first: usize,
    len: usize,
}

impl<T: Real> Task<'_, T> {
    /// The pieces of the matrix's rows that meet the input entries from `start`.
    fn block_rows<const FORWARD: bool>(&self, start: usize) -> impl ExactSizeIterator<Item = &[T]> {
        let (outputs, inputs) = (self.first..self.first + self.len, start..self.input_len.min(start + DEPTH));
        let (rows, columns) = if FORWARD { (outputs, inputs) } else { (inputs, outputs) };
        let (entries, width) = (self.matrix.entries(), self.matrix.width);
        rows.map(move |row| &entries[row * width..][columns.clone()])
    }

    fn multiply<const FORWARD: bool>(&self, block: &mut [T], sums: &mut [Entry<T>]) {
        let planes_at_once = most_planes::<T>();
        let tiles = self.len.div_ceil(TILE) * self.planes.div_ceil(planes_at_once);
        for start in (0..self.input_len).step_by(DEPTH) {
            // Rows of the matrix itself may lie a power of two apart, and so evict one another from the cache.
            let copies = block.chunks_exact_mut(if FORWARD { DEPTH } else { STRIP });
            for (copy, row) in copies.zip(self.block_rows::<FORWARD>(start)) {
                copy[..row.len()].copy_from_slice(row);
            }
            let depth = DEPTH.min(self.input_len - start);
            let mut coming = self.block_rows::<FORWARD>(start + depth);
            let rows_per_tile = coming.len().div_ceil(tiles);
            for plane in (0..self.planes).step_by(planes_at_once) {
                let planes = planes_at_once.min(self.planes - plane);
                let inputs = [plane, plane + planes - 1]
                    .map(|plane| &self.groups[plane / GROUP * self.input_len + start..][..depth]);
                for first in (0..self.len).step_by(TILE) {
                    coming.by_ref().take(rows_per_tile).for_each(prefetch);
                    let tile = Tile::<T, FORWARD> { block, first, inputs, planes };
                    tile.add_to(&mut sums[plane / GROUP * STRIP..]);
                }
            }
        }
    }
}
