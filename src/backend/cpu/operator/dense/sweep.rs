//! Products with a few planes, which memory bounds: one sweep down the rows, a few at a time.
//!
//! Entry i of a round trip's measurement depends on row i alone, so the row joins the adjoint product while it is
//! still in the cache. Each slab of rows has its own sum for the adjoint, and these are added in order.

use super::entries::RealMatrix;
use super::strips;
use crate::backend::cpu::combine::weighted_sum;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::workers::{Load, RUN, Workers};
use faer::MatMut;
use pulp::Simd;
use std::ops::Range;

/// In one block of columns. Beyond this a blocked product is quicker.
pub(super) const MOST_PLANES: usize = 4;
/// Rows that are read side by side. A round trip reads two blocks at once, and with a width that is a power of two, all
/// their rows compete for the eight ways of one set of the cache.
const MOST_ROWS: usize = 4;
const ROUND_TRIP_ROWS: usize = 3;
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
    matrix.height.div_ceil(MOST_SLABS).max(LEAST_SLAB_HEIGHT).next_multiple_of(MOST_ROWS * ROUND_TRIP_ROWS)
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
        match sweep {
            Sweep::RoundTrip(_) => sweep_slab::<T, ROUND_TRIP_ROWS>(rows, sweep, signal, measurement, sums),
            _ => sweep_slab::<T, MOST_ROWS>(rows, sweep, signal, measurement, sums),
        }
    });
    if !partial.is_empty() {
        let len = signal.len();
        workers.run(Load::of(partial.len()), signal.chunks_mut(RUN).enumerate(), |(at, run), _| {
            weighted_sum(run, T::ZERO, partial.chunks(len).map(|sums| (&sums[at * RUN..], T::ONE)));
        });
    }
}

/// Each step takes the inner products of one block of rows while it adds the block before to the sums, so that the
/// memory bus is never idle.
fn sweep_slab<T: Real, const ROWS: usize>(
    slab: &[T],
    sweep: Sweep<T>,
    signal: &[T],
    mut measurement: MatMut<T>,
    sums: &mut [T],
) {
    let (height, width) = (measurement.nrows(), signal.len() / measurement.ncols());
    // The last block is filled up by repeating a row, with no weight.
    let block = |first: usize| std::array::from_fn(|row| &slab[(first + row).min(height - 1) * width..][..width]);
    sums.fill(T::ZERO);
    for first in (0..height + ROWS).step_by(ROWS) {
        for (plane, signal) in signal.chunks(width).enumerate() {
            let weight = match sweep {
                Sweep::Forward => T::ONE,
                Sweep::Adjoint => T::ZERO,
                Sweep::RoundTrip(weights) => weights[plane],
            };
            let ahead = (first < height && weight != T::ZERO).then(|| (block(first), signal));
            let behind = first.checked_sub(ROWS).zip(sums.chunks_mut(width).nth(plane)).map(|(first, sums)| {
                let weight = |row| if first + row < height { measurement[(first + row, plane)] } else { T::ZERO };
                Addition { rows: block(first), weights: std::array::from_fn(weight), sums }
            });
            let dots = step::<T, ROWS>(ahead, behind, width);
            for (row, dot) in (first..height).zip(dots).filter(|_| ahead.is_some()) {
                let before = if sums.is_empty() { T::ZERO } else { measurement[(row, plane)] };
                measurement[(row, plane)] = before + weight * T::of(dot);
            }
        }
    }
}

type Block<'a, T, const ROWS: usize> = [&'a [T]; ROWS];

/// sums += Σ weight·row.
struct Addition<'a, T, const ROWS: usize> {
    rows: Block<'a, T, ROWS>,
    weights: [T; ROWS],
    sums: &'a mut [T],
}

/// Returns the inner products of the rows ahead with their signal.
fn step<T: Real, const ROWS: usize>(
    ahead: Option<(Block<T, ROWS>, &[T])>,
    mut behind: Option<Addition<T, ROWS>>,
    width: usize,
) -> [f64; ROWS] {
    let mut dots = [0.0; ROWS];
    vectorize!(|simd| {
        // Separate calls, so that each loop is compiled without the others' work.
        let done = match (ahead, &mut behind) {
            (Some(ahead), Some(behind)) => step_over(simd, 0..width, Some(ahead), Some(behind), &mut dots),
            (Some(ahead), None) => step_over(simd, 0..width, Some(ahead), None, &mut dots),
            (None, behind) => step_over(simd, 0..width, None, behind.as_mut(), &mut dots),
        };
        step_over(pulp::Scalar::new(), done..width, ahead, behind.as_mut(), &mut dots);
    });
    dots
}

/// Covers the whole registers of a range of entries, and returns where they end.
#[inline(always)]
fn step_over<T: Real, S: Simd, const ROWS: usize>(
    simd: S,
    entries: Range<usize>,
    ahead: Option<(Block<T, ROWS>, &[T])>,
    mut behind: Option<&mut Addition<T, ROWS>>,
    dots: &mut [f64; ROWS],
) -> usize {
    let (lanes, zero) = (Pack::<T, S>::LANES, Pack::splat(simd, T::ZERO));
    let end = entries.end - entries.len() % lanes;
    for start in (entries.start..end).step_by(SEGMENT) {
        // Slices of one known length spare the loop its bounds checks.
        let len = SEGMENT.min(end - start);
        let ahead = ahead.map(|(rows, signal)| (segments(rows, start, len), &signal[start..][..len]));
        let mut behind = behind.as_mut().map(|behind| Addition {
            rows: segments(behind.rows, start, len),
            weights: behind.weights,
            sums: &mut behind.sums[start..][..len],
        });
        let (mut at, mut products) = (0, [zero; ROWS]);
        while at + lanes <= len {
            if let Some((rows, signal)) = ahead {
                let values = Pack::load(simd, signal, at);
                for (product, row) in products.iter_mut().zip(rows) {
                    *product = Pack::load(simd, row, at).mul_add(values, *product);
                }
            }
            if let Some(Addition { rows, weights, sums }) = &mut behind {
                let mut block = zero;
                for (row, &weight) in rows.iter().zip(&*weights) {
                    block = Pack::load(simd, row, at).mul_add(Pack::splat(simd, weight), block);
                }
                (Pack::load(simd, sums, at) + block).store(sums, at);
            }
            at += lanes;
        }
        for (dot, product) in dots.iter_mut().zip(products) {
            *dot += product.sum().wide();
        }
    }
    end
}

#[inline(always)]
fn segments<T, const ROWS: usize>(mut rows: Block<T, ROWS>, start: usize, len: usize) -> Block<T, ROWS> {
    for row in &mut rows {
        *row = &row[start..][..len];
    }
    rows
}
