//! Products with a few planes, which memory bounds: one sweep down the rows, a few at a time.
//!
//! Entry i of a round trip's measurement depends on row i alone, so the row joins the adjoint product while it is
//! still in the cache. Each slab of rows has its own sum for the adjoint, and these are added in order.

use super::entries::RealMatrix;
use super::strips::strips;
use crate::backend::cpu::combine::weighted_sum;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, prefetch, vectorize};
use crate::backend::cpu::workers::{Load, RUN, Workers};
use faer::MatMut;
use pulp::Simd;

/// In one block of columns. Beyond this a blocked product is quicker.
pub(super) const MOST_PLANES: usize = 4;
/// Rows that are read side by side.
const ROWS: usize = 4;
/// Entries of each row between two requests for the rows to come: few enough that the requests do not queue.
const STRIDE: usize = 64;
/// A larger block of rows would be pushed out of the cache before its turn, and so is not asked for.
const MOST_PREFETCHED_BYTES: usize = 1 << 20;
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

/// Only the first pass over a block of rows would wait for memory. So that the bus is never idle, each pass asks for
/// its share of the next block.
fn sweep_slab<T: Real>(slab: &[T], sweep: Sweep<T>, signal: &[T], mut measurement: MatMut<T>, sums: &mut [T]) {
    let (height, planes) = measurement.shape();
    let (width, passes) = (signal.len() / planes, planes * if matches!(sweep, Sweep::RoundTrip(_)) { 2 } else { 1 });
    let prefetches = passes > 1 && ROWS * width * size_of::<T>() <= MOST_PREFETCHED_BYTES;
    sums.fill(T::ZERO);
    for first in (0..height).step_by(ROWS) {
        // The last block is filled up by repeating a row, with no weight.
        let rows = std::array::from_fn(|row| &slab[(first + row).min(height - 1) * width..][..width]);
        let next = slab.get((first + ROWS) * width..).filter(|_| prefetches).unwrap_or_default();
        let mut upcoming = Upcoming { entries: next, share: ROWS * STRIDE / passes };
        for (plane, signal) in signal.chunks(width).enumerate() {
            let weight = match sweep {
                Sweep::Forward => T::ONE,
                Sweep::Adjoint => T::ZERO,
                Sweep::RoundTrip(weights) => weights[plane],
            };
            if weight != T::ZERO {
                for (row, dot) in (first..height).zip(inner_products(rows, signal, &mut upcoming)) {
                    let before = if sums.is_empty() { T::ZERO } else { measurement[(row, plane)] };
                    measurement[(row, plane)] = before + weight * T::of(dot);
                }
            }
            if let Some(sums) = sums.chunks_mut(width).nth(plane) {
                let weight = |row| if first + row < height { measurement[(first + row, plane)] } else { T::ZERO };
                add_rows(rows, std::array::from_fn(weight), sums, &mut upcoming);
            }
        }
    }
}

type Block<'a, T> = [&'a [T]; ROWS];

/// The entries of the matrix that have not been asked for yet, and how many to ask for at each stride.
#[derive(Clone, Copy)]
struct Upcoming<'a, T> {
    entries: &'a [T],
    share: usize,
}

impl<T> Upcoming<'_, T> {
    #[inline(always)]
    fn ask(&mut self) {
        if let Some((asked, rest)) = self.entries.split_at_checked(self.share) {
            prefetch(asked);
            self.entries = rest;
        }
    }
}

fn inner_products<T: Real>(rows: Block<T>, signal: &[T], upcoming: &mut Upcoming<T>) -> [f64; ROWS] {
    let (mut dots, width) = ([0.0; ROWS], signal.len());
    vectorize!(|simd| {
        let (mut ahead, mut at) = (*upcoming, 0);
        while at + STRIDE <= width {
            let (mut products, end) = ([Pack::splat(simd, T::ZERO); ROWS], width.min(at + SEGMENT));
            while at + STRIDE <= end {
                ahead.ask();
                multiply(simd, segments(rows, at, STRIDE), &signal[at..][..STRIDE], &mut products);
                at += STRIDE;
            }
            add_totals(&mut dots, products);
        }
        let mut products = [Pack::splat(simd, T::ZERO); ROWS];
        at += multiply(simd, segments(rows, at, width - at), &signal[at..], &mut products);
        add_totals(&mut dots, products);
        let (scalar, rest) = (pulp::Scalar::new(), segments(rows, at, width - at));
        let mut products = [Pack::splat(scalar, T::ZERO); ROWS];
        multiply(scalar, rest, &signal[at..], &mut products);
        add_totals(&mut dots, products);
        *upcoming = ahead;
    });
    dots
}

/// Covers the whole registers of the signal, and returns where they end.
#[inline(always)]
fn multiply<T: Real, S: Simd>(simd: S, rows: Block<T>, signal: &[T], products: &mut [Pack<T, S>; ROWS]) -> usize {
    let (mut at, lanes) = (0, Pack::<T, S>::LANES);
    while at + lanes <= signal.len() {
        let values = Pack::load(simd, signal, at);
        for (product, row) in products.iter_mut().zip(rows) {
            *product = Pack::load(simd, row, at).mul_add(values, *product);
        }
        at += lanes;
    }
    at
}

#[inline(always)]
fn add_totals<T: Real, S: Simd>(dots: &mut [f64; ROWS], products: [Pack<T, S>; ROWS]) {
    for (dot, product) in dots.iter_mut().zip(products) {
        *dot += product.sum().wide();
    }
}

/// sums += Σ weight·row.
fn add_rows<T: Real>(rows: Block<T>, weights: [T; ROWS], sums: &mut [T], upcoming: &mut Upcoming<T>) {
    let width = sums.len();
    vectorize!(|simd| {
        let (mut ahead, mut at) = (*upcoming, 0);
        while at + STRIDE <= width {
            ahead.ask();
            at += accumulate(simd, segments(rows, at, STRIDE), weights, &mut sums[at..][..STRIDE]);
        }
        at += accumulate(simd, segments(rows, at, width - at), weights, &mut sums[at..]);
        accumulate(pulp::Scalar::new(), segments(rows, at, width - at), weights, &mut sums[at..]);
        *upcoming = ahead;
    });
}

/// Covers the whole registers of the sums, and returns where they end.
#[inline(always)]
fn accumulate<T: Real, S: Simd>(simd: S, rows: Block<T>, weights: [T; ROWS], sums: &mut [T]) -> usize {
    let (mut at, lanes) = (0, Pack::<T, S>::LANES);
    while at + lanes <= sums.len() {
        let mut block = Pack::splat(simd, T::ZERO);
        for (row, weight) in rows.iter().zip(weights) {
            block = Pack::load(simd, row, at).mul_add(Pack::splat(simd, weight), block);
        }
        (Pack::load(simd, sums, at) + block).store(sums, at);
        at += lanes;
    }
    at
}

/// Slices of one known length spare a loop its bounds checks.
#[inline(always)]
fn segments<T>(mut rows: Block<T>, start: usize, len: usize) -> Block<T> {
    for row in &mut rows {
        *row = &row[start..][..len];
    }
    rows
}
