//! A long DFT as short ones that fit the cache, which threads can share.
//!
//! Read the input as R rows of w values, and let ω = exp(−2πi/Rw). Take the DFT of each column, turn entry j of row r
//! by ω^{jr}, and take the DFT of each row. Entry k of row r is then output Rk + r (Cooley and Tukey).

use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::vectorize;
use crate::backend::cpu::store::split_each;
use crate::backend::cpu::workers::{Load, Workers};
use num_complex::{Complex, Complex64};
use rustfft::{Fft, FftPlanner};
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

/// A shorter DFT fits the cache as it is.
const SHORTEST: usize = 1 << 16;
/// A row of about this many values fits the second-level cache together with its scratch.
const WIDTH: usize = 1 << 14;
/// Rows that are read side by side to put the outputs in order: a cache line's worth.
const LEAST_ROWS: usize = 8;
const MOST_ROWS: usize = 256;
/// Columns that are transformed together, and that make one task.
const TILE: usize = 64;
const STRIP: usize = 16 * TILE;

/// The real and the imaginary parts of one row of a tile.
type Planes<T> = [[T; TILE]; 2];

pub(super) struct SplitFft<T> {
    rows: usize,
    row_fft: Arc<dyn Fft<T>>,
    /// The first half of the roots of unity of order R.
    roots: Vec<Complex<T>>,
    /// ω^{jr} is a product of one for the tile's first column, by tile and row, and one for the place in it, by row.
    coarse: Vec<Complex<T>>,
    fine: Vec<Planes<T>>,
}

/// The rows to cut a DFT into, if it is worth cutting and has enough factors of two.
pub(super) fn rows_for(len: usize) -> Option<usize> {
    let wanted = (len / WIDTH).next_power_of_two().clamp(LEAST_ROWS, MOST_ROWS);
    (len >= SHORTEST && len.is_multiple_of(LEAST_ROWS)).then(|| wanted.min(1 << len.trailing_zeros()))
}

impl<T: Real> SplitFft<T> {
    pub fn new(len: usize, rows: usize) -> Self {
        let root = |power: usize| {
            let root = Complex64::cis(-TAU * (power % len) as f64 / len as f64);
            Complex::new(T::of(root.re), T::of(root.im))
        };
        let width = len / rows;
        let fine = |row: usize| {
            let roots: [_; TILE] = std::array::from_fn(|column| root(column * row));
            [roots.map(|root| root.re), roots.map(|root| root.im)]
        };
        Self {
            rows,
            row_fft: FftPlanner::new().plan_fft_forward(width),
            roots: (0..rows / 2).map(|power| root(power * width)).collect(),
            coarse: (0..width).step_by(TILE).flat_map(|first| (0..rows).map(move |row| root(first * row))).collect(),
            fine: (0..rows).map(fine).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.rows * self.row_fft.len()
    }

    /// The reals of a thread's scratch.
    pub fn scratch(&self) -> usize {
        2 * self.row_fft.get_inplace_scratch_len().max(self.rows * TILE)
    }

    /// Transforms in place, and leaves the outputs in an order that [`Self::outputs`] undoes.
    pub fn run(&self, values: &mut [Complex<T>], workers: &mut Workers<T>) {
        let (width, load) = (self.row_fft.len(), Load { work: 16 * values.len(), scratch: self.scratch() });
        let mut rows = values.chunks_mut(width);
        let mut rest: [_; MOST_ROWS] = std::array::from_fn(|_| rows.next().unwrap_or_default());
        let strips = (0..width).step_by(STRIP).map(|first| (first, split_each(&mut rest, STRIP)));
        workers.run(load, strips, |(first, mut strip), scratch| {
            let tile = &mut scratch.as_chunks_mut().0.as_chunks_mut().0[..self.rows];
            vectorize!(|_| self.transform_columns(first, &mut strip[..self.rows], tile));
        });
        workers.run(load, values.chunks_mut(width), |row, scratch| {
            self.row_fft.process_with_scratch(row, bytemuck::cast_slice_mut(&mut scratch[..self.scratch()]));
        });
    }

    /// Where [`Self::run`] leaves an output.
    pub fn place_of(&self, output: usize) -> usize {
        output % self.rows * self.row_fft.len() + output / self.rows
    }

    /// The values of room in which so many outputs can be put in order.
    pub fn room_for(&self, outputs: usize) -> usize {
        outputs + 2 * self.rows
    }

    /// A run of the outputs that [`Self::run`] left in `values`.
    pub fn outputs<'a>(
        &self,
        values: &[Complex<T>],
        run: Range<usize>,
        room: &'a mut [Complex<T>],
    ) -> &'a [Complex<T>] {
        let (first, end) = (run.start / self.rows, run.end.div_ceil(self.rows));
        let (width, ordered) = (self.row_fft.len(), &mut room[..(end - first) * self.rows]);
        for top in (0..self.rows).step_by(LEAST_ROWS) {
            let rows: [_; LEAST_ROWS] = std::array::from_fn(|row| &values[(top + row) * width..][first..end]);
            for (column, outputs) in (0..end - first).zip(ordered.chunks_exact_mut(self.rows)) {
                for (output, row) in outputs[top..][..LEAST_ROWS].iter_mut().zip(&rows) {
                    *output = row[column];
                }
            }
        }
        &ordered[run.start - first * self.rows..][..run.len()]
    }

    /// The first two steps, for the columns from `first` on. A last tile may have columns to spare, which are ignored.
    #[inline(always)]
    fn transform_columns(&self, first: usize, strip: &mut [&mut [Complex<T>]], tile: &mut [Planes<T>]) {
        let len = strip[0].len();
        for start in (0..len).step_by(TILE) {
            let columns = start..len.min(start + TILE);
            for (row, planes) in strip.iter().zip(tile.iter_mut()) {
                load(&row[columns.clone()], planes);
            }
            self.butterflies(tile);
            let coarse = &self.coarse[(first + start) / TILE * self.rows..];
            for (at, row) in strip.iter_mut().enumerate() {
                let reversed = at.reverse_bits() >> (usize::BITS - self.rows.ilog2());
                store_turned(&tile[reversed], coarse[at], &self.fine[at], &mut row[columns.clone()]);
            }
        }
    }

    /// The DFT down each column by decimation in frequency, which leaves the rows in bit-reversed order.
    #[inline(always)]
    fn butterflies(&self, tile: &mut [Planes<T>]) {
        for stage in 0..self.rows.ilog2() {
            for block in tile.chunks_exact_mut(self.rows >> stage) {
                let (upper, lower) = block.split_at_mut(block.len() / 2);
                for (at, (upper, lower)) in upper.iter_mut().zip(lower).enumerate() {
                    butterfly(upper, lower, self.roots[at << stage]);
                }
            }
        }
    }
}

#[inline(always)]
fn load<T: Real>(values: &[Complex<T>], [re, im]: &mut Planes<T>) {
    for ((value, re), im) in values.iter().zip(re).zip(im) {
        (*re, *im) = (value.re, value.im);
    }
}

#[inline(always)]
fn butterfly<T: Real>(upper: &mut Planes<T>, lower: &mut Planes<T>, root: Complex<T>) {
    for at in 0..TILE {
        let (a, b) = (Complex::new(upper[0][at], upper[1][at]), Complex::new(lower[0][at], lower[1][at]));
        let (sum, turned) = (a + b, (a - b) * root);
        (upper[0][at], upper[1][at], lower[0][at], lower[1][at]) = (sum.re, sum.im, turned.re, turned.im);
    }
}

#[inline(always)]
fn store_turned<T: Real>(planes: &Planes<T>, coarse: Complex<T>, fine: &Planes<T>, values: &mut [Complex<T>]) {
    for at in 0..values.len().min(TILE) {
        values[at] = Complex::new(planes[0][at], planes[1][at]) * (coarse * Complex::new(fine[0][at], fine[1][at]));
    }
}
