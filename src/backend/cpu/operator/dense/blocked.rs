//! Products with many planes, which arithmetic bounds rather than memory.
//!
//! A general matrix multiplication would round differently for different numbers of planes, and would leave the
//! processor idle while it fetched each block of so large a matrix for so few. Here the planes lie along the
//! registers, so that each sees the same operations, and the next block is prefetched during this one's arithmetic.

use super::entries::RealMatrix;
use super::strips;
use crate::backend::cpu::operator::Direction;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, prefetch, vectorize};
use crate::backend::cpu::workers::{Load, Workers};
use faer::MatMut;
use pulp::Simd;

pub(super) const PREFERRED_PLANES: usize = 128;
/// Planes that are interleaved.
const GROUP: usize = 16;
/// Output entries whose sums stay in registers, two each.
const TILE: usize = 6;
/// Output entries in one task. A block is this by `DEPTH` input entries.
const STRIP: usize = 34 * TILE;
const DEPTH: usize = 192;

/// One entry of each plane of a group.
type Entry<T> = [T; GROUP];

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
            Direction::Forward => vectorize!(|simd| task.multiply::<_, true>(simd, block, sums)),
            Direction::Adjoint => vectorize!(|simd| task.multiply::<_, false>(simd, block, sums)),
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
    #[inline(always)]
    fn block_rows<const FORWARD: bool>(&self, start: usize) -> impl ExactSizeIterator<Item = &[T]> {
        let (outputs, inputs) = (self.first..self.first + self.len, start..self.input_len.min(start + DEPTH));
        let (rows, columns) = if FORWARD { (outputs, inputs) } else { (inputs, outputs) };
        let (entries, width) = (self.matrix.entries(), self.matrix.width);
        rows.map(move |row| &entries[row * width..][columns.clone()])
    }

    #[inline(always)]
    fn multiply<S: Simd, const FORWARD: bool>(&self, simd: S, block: &mut [T], sums: &mut [Entry<T>]) {
        let lanes = 2 * Pack::<T, S>::LANES;
        let calls = self.len.div_ceil(TILE) * self.planes.div_ceil(lanes);
        for start in (0..self.input_len).step_by(DEPTH) {
            // Rows of the matrix itself may lie a power of two apart, and so evict one another from the cache.
            let copies = block.chunks_exact_mut(if FORWARD { DEPTH } else { STRIP });
            for (copy, row) in copies.zip(self.block_rows::<FORWARD>(start)) {
                copy[..row.len()].copy_from_slice(row);
            }
            let depth = DEPTH.min(self.input_len - start);
            let mut coming = self.block_rows::<FORWARD>(start + depth);
            let rows_per_call = coming.len().div_ceil(calls);
            for plane in (0..self.planes).step_by(lanes) {
                let inputs = &self.groups[plane / GROUP * self.input_len + start..][..depth];
                for tile in (0..self.len).step_by(TILE) {
                    coming.by_ref().take(rows_per_call).for_each(prefetch);
                    let sums = &mut sums[plane / GROUP * STRIP + tile..][..TILE];
                    add_tile::<T, S, FORWARD>(simd, block, tile, inputs, plane % GROUP, sums);
                }
            }
        }
    }
}

/// Adds a block's share to the output entries from `tile`, for two registers of planes from `lane`.
#[inline(always)]
fn add_tile<T: Real, S: Simd, const FORWARD: bool>(
    simd: S,
    block: &[T],
    tile: usize,
    inputs: &[Entry<T>],
    lane: usize,
    sums: &mut [Entry<T>],
) {
    let (entry_step, input_step) = if FORWARD { (DEPTH, 1) } else { (1, STRIP) };
    let block = &block[tile * entry_step..][..(TILE - 1) * entry_step + (DEPTH - 1) * input_step + 1];
    let lane = lane.min(GROUP - 2 * Pack::<T, S>::LANES);
    let (left_lane, right_lane) = (lane, lane + Pack::<T, S>::LANES);
    let mut products = [[Pack::splat(simd, T::ZERO); 2]; TILE];
    for (at, input) in inputs[..inputs.len().min(DEPTH)].iter().enumerate() {
        let (left, right) = (Pack::load(simd, input, left_lane), Pack::load(simd, input, right_lane));
        for (entry, products) in products.iter_mut().enumerate() {
            let factor = Pack::splat(simd, block[entry * entry_step + at * input_step]);
            *products = [factor.mul_add(left, products[0]), factor.mul_add(right, products[1])];
        }
    }
    for (sum, [left, right]) in sums.iter_mut().zip(products) {
        (Pack::load(simd, sum, left_lane) + left).store(sum, left_lane);
        (Pack::load(simd, sum, right_lane) + right).store(sum, right_lane);
    }
}
