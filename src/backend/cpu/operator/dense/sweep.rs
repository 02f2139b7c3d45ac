//! Products with a few planes, which memory bounds: one sweep down the rows, a few at a time.
//!
//! Entry i of a round trip's measurement depends on row i alone, so the row joins the adjoint product while it is
//! still in the cache. Each slab of rows has its own sum for the adjoint, and these are added in order.

use super::blocked::strips;
use super::entries::RealMatrix;
use crate::backend::cpu::combine::weighted_sum;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::workers::{Load, RUN, Workers};
use faer::MatMut;
use pulp::Simd;

/// In one block of columns. Beyond this a matrix multiplication is quicker.
pub(super) const MOST_PLANES: usize = 4;
/// Rows that are read side by side.
const ROWS: usize = 4;
/// Entries of a row in a running sum, which then joins the row's total.
const SEGMENT: usize = 2048;
const MOST_SLABS: usize = 32;
/// Below this, a slab's own sum would cost a fair part of what its rows do.
const LEAST_SLAB_HEIGHT: usize = 128;

#[derive(Clone, Copy)]
pub(super) enum Sweep<'a, T> {
    /// measurement ← A·signal.
    Forward,
    /// signal ← Aᵀ·measurement.
    Adjoint,
    /// measurement += weight·A·signal with a weight for each plane, then signal ← Aᵀ·measurement.
    RoundTrip(&'a [T]),
}

fn slab_height<T>(matrix: &RealMatrix<T>) -> usize {
    matrix.height.div_ceil(MOST_SLABS).max(LEAST_SLAB_HEIGHT).next_multiple_of(ROWS)
}

/// The room for the slabs' sums.
pub(super) fn partial_len<T>(matrix: &RealMatrix<T>, planes: usize) -> usize {
    matrix.height.div_ceil(slab_height(matrix)) * planes * matrix.width
}

pub(super) fn run<T: Real>(
    matrix: &RealMatrix<T>,
    sweep: Sweep<T>,
    signal: &mut [T],
    measurement: &mut [T],
    partial: &mut [T],
    workers: &mut Workers<T>,
) {
    let (planes, entries) = (signal.len() / matrix.width, matrix.entries());
    if planes == 0 {
        return;
    }
    let partial = if matches!(sweep, Sweep::Forward) { &mut [] } else { &mut partial[..partial_len(matrix, planes)] };
    let mut sums = partial.chunks_mut(signal.len());
    let slabs = strips(MatMut::from_column_major_slice_mut(measurement, matrix.height, planes), slab_height(matrix));
    let tasks = slabs.map(|slab| (slab, sums.next().unwrap_or_default()));
    workers.run(Load::of(entries.len() * planes), tasks, |((first, measurement), sums), _| {
        let rows = &entries[first * matrix.width..][..measurement.nrows() * matrix.width];
        sweep_slab(rows, sweep, signal, measurement, sums);
    });
    if !partial.is_empty() {
        let len = signal.len();
        workers.run(Load::of(partial.len()), signal.chunks_mut(RUN).enumerate(), |(at, run), _| {
            weighted_sum(run, T::ZERO, partial.chunks(len).map(|sums| (&sums[at * RUN..], T::ONE)));
        });
    }
}

fn sweep_slab<T: Real>(rows: &[T], sweep: Sweep<T>, signal: &[T], mut measurement: MatMut<T>, sums: &mut [T]) {
    let width = signal.len() / measurement.ncols();
    sums.fill(T::ZERO);
    for (first, block) in (0..).step_by(ROWS).zip(rows.chunks(ROWS * width)) {
        let count = block.len() / width;
        let rows: [_; ROWS] = std::array::from_fn(|row| &block[row.min(count - 1) * width..][..width]);
        for (plane, signal) in signal.chunks(width).enumerate() {
            let weight = match sweep {
                Sweep::Forward => T::ONE,
                Sweep::Adjoint => T::ZERO,
                Sweep::RoundTrip(weights) => weights[plane],
            };
            if weight != T::ZERO {
                for (row, dot) in (first..first + count).zip(vectorize!(|simd| dots(simd, rows, signal))) {
                    let before = if sums.is_empty() { T::ZERO } else { measurement[(row, plane)] };
                    measurement[(row, plane)] = before + weight * dot;
                }
            }
            if let Some(sums) = sums.chunks_mut(width).nth(plane) {
                weighted_sum(sums, T::ONE, (0..count).map(|row| (rows[row], measurement[(first + row, plane)])));
            }
        }
    }
}

#[inline(always)]
fn dots<T: Real, S: Simd>(simd: S, rows: [&[T]; ROWS], signal: &[T]) -> [T; ROWS] {
    let lanes = Pack::<T, S>::LANES;
    let (whole, mut totals) = (signal.len() / lanes * lanes, [0.0; ROWS]);
    for start in (0..whole).step_by(SEGMENT) {
        let mut sums = [Pack::splat(simd, T::ZERO); ROWS];
        for at in (start..whole.min(start + SEGMENT)).step_by(lanes) {
            let values = Pack::load(simd, signal, at);
            for (sum, row) in sums.iter_mut().zip(rows) {
                *sum = Pack::load(simd, row, at).mul_add(values, *sum);
            }
        }
        for (total, sum) in totals.iter_mut().zip(sums) {
            *total += sum.sum().wide();
        }
    }
    for at in whole..signal.len() {
        totals.iter_mut().zip(rows).for_each(|(total, row)| *total += (row[at] * signal[at]).wide());
    }
    totals.map(T::of)
}
