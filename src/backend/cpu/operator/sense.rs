//! SENSE in two dimensions, a strip of lines at a time, so that a coil's picture passes through memory only once.
//!
//! With c = ⌊n/2⌋ and ω = exp(−2πi/n), the centred DFT at k is ω^(−c·f) times the plain one at f = k − c mod n.
//! So centring costs one phase for each sample. The adjoint is the conjugate of the transpose, and the DFT is its
//! own transpose, so both products run the same FFTs.

use super::batch::Batch;
use super::map::{Context, Direction, Map, Needs};
use super::transpose::transpose;
use crate::backend::cpu::real::{Real, narrowed};
use crate::backend::cpu::simd::vectorize;
use crate::backend::cpu::workers::Load;
use crate::error::Result;
use crate::operator::chain::Coils;
use num_complex::{Complex, Complex64};
use rustfft::{Fft, FftPlanner};
use std::f64::consts::TAU;
use std::sync::Arc;

/// Lines that are transformed together.
const STRIP: usize = 16;

pub(super) struct Sense<T> {
    coils: usize,
    height: usize,
    width: usize,
    /// The real and the imaginary parts of all the maps.
    maps: [Vec<T>; 2],
    along_rows: Arc<dyn Fft<T>>,
    along_columns: Arc<dyn Fft<T>>,
    /// The samples in each strip of the columns of k-space.
    strips: Vec<Vec<Sample<T>>>,
    samples: usize,
}

#[derive(Clone)]
struct Sample<T> {
    /// Its place in the strip, which is held column by column, and among a coil's measurements.
    place: u32,
    measurement: u32,
    /// Centres the transform and makes it unitary.
    factor: Complex<T>,
}

/// A thread's room for one strip.
struct Lines<'a, T> {
    input: &'a mut [Complex<T>],
    output: &'a mut [Complex<T>],
    scratch: &'a mut [Complex<T>],
}

impl<T: Real> Lines<'_, T> {
    /// Transforms the first `len` inputs.
    fn transform(&mut self, fft: &dyn Fft<T>, len: usize) -> &[Complex<T>] {
        fft.process_outofplace_with_scratch(&mut self.input[..len], &mut self.output[..len], self.scratch);
        &self.output[..len]
    }
}

impl<T: Real> Sense<T> {
    pub fn new(coils: &Coils) -> Self {
        let (height, width) = (coils.shape[0], coils.shape[1]);
        let uncentred = |index: usize, side: usize| {
            let frequency = (index + side - side / 2) % side;
            let turns = (side / 2 * frequency % side) as f64 / side as f64;
            (frequency, Complex64::from_polar((side as f64).sqrt().recip(), TAU * turns))
        };
        let mut strips = vec![Vec::new(); width.div_ceil(STRIP)];
        for (measurement, &sample) in (0..).zip(&coils.samples) {
            let (row, row_factor) = uncentred(sample as usize / width, height);
            let (column, column_factor) = uncentred(sample as usize % width, width);
            let factor = row_factor * column_factor;
            let factor = Complex::new(T::of(factor.re), T::of(factor.im));
            let place = (column % STRIP * height + row) as u32;
            strips[column / STRIP].push(Sample { place, measurement, factor });
        }
        let (re, im): (Vec<f64>, Vec<f64>) = coils.maps.iter().map(|entry| (entry.re, entry.im)).unzip();
        let mut planner = FftPlanner::new();
        Self {
            coils: coils.count,
            height,
            width,
            maps: [narrowed(&re), narrowed(&im)],
            along_rows: planner.plan_fft_forward(width),
            along_columns: planner.plan_fft_forward(height),
            strips,
            samples: coils.samples.len(),
        }
    }

    fn pixels(&self) -> usize {
        self.height * self.width
    }

    /// The complex values in a strip, and in the FFTs' scratch.
    fn line_lens(&self) -> [usize; 2] {
        let scratch = [&self.along_rows, &self.along_columns].map(|fft| fft.get_outofplace_scratch_len());
        [STRIP * self.height.max(self.width), scratch[0].max(scratch[1]).next_multiple_of(STRIP)]
    }

    /// A thread's scratch holds its lines and one picture, in whole cache lines.
    fn load(&self) -> Load {
        let [strip, scratch] = self.line_lens();
        let scratch = 2 * (2 * strip + scratch + self.pixels().next_multiple_of(STRIP));
        Load { work: 16 * self.coils * self.pixels(), scratch }
    }

    fn divide<'a>(&self, scratch: &'a mut [T]) -> (Lines<'a, T>, &'a mut [Complex<T>]) {
        let [strip, fft_scratch] = self.line_lens();
        let (input, rest) = bytemuck::cast_slice_mut(scratch).split_at_mut(strip);
        let (output, rest) = rest.split_at_mut(strip);
        let (scratch, picture) = rest.split_at_mut(fft_scratch);
        (Lines { input, output, scratch }, &mut picture[..self.pixels()])
    }

    /// The planes of a coil's map, from this pixel on.
    fn map(&self, coil: usize, start: usize) -> [&[T]; 2] {
        self.maps.each_ref().map(|plane| &plane[coil * self.pixels() + start..])
    }

    /// One coil's measurements of x.
    fn measure(&self, coil: usize, x: &[T], [re, im]: [&mut [T]; 2], scratch: &mut [T]) {
        let (mut lines, transposed) = self.divide(scratch);
        let (height, width) = (self.height, self.width);
        for row in (0..height).step_by(STRIP) {
            let (rows, start) = (STRIP.min(height - row), row * width);
            let (x, map) = ([&x[start..], &x[self.pixels() + start..]], self.map(coil, start));
            let weighted = &mut lines.input[..rows * width];
            vectorize!(|_| weigh(x, map, weighted));
            let spectra = lines.transform(&*self.along_rows, rows * width);
            transpose((spectra, width), (&mut transposed[row..], height), [rows, width]);
        }
        let strips = transposed.chunks_mut(STRIP * height).zip(&self.strips);
        for (strip, samples) in strips.filter(|(_, samples)| !samples.is_empty()) {
            let spectra = &mut lines.output[..strip.len()];
            self.along_columns.process_outofplace_with_scratch(strip, spectra, lines.scratch);
            for sample in samples {
                let value = sample.factor * spectra[sample.place as usize];
                (re[sample.measurement as usize], im[sample.measurement as usize]) = (value.re, value.im);
            }
        }
    }

    /// The DFT along the columns of one coil's conjugated k-space, held column by column.
    fn spread(&self, [re, im]: [&[T]; 2], transposed: &mut [Complex<T>], scratch: &mut [T]) {
        let (lines, _) = self.divide(scratch);
        for (strip, samples) in transposed.chunks_mut(STRIP * self.height).zip(&self.strips) {
            if samples.is_empty() {
                strip.fill(Complex::default());
                continue;
            }
            let spectra = &mut lines.input[..strip.len()];
            spectra.fill(Complex::default());
            for sample in samples {
                let at = sample.measurement as usize;
                spectra[sample.place as usize] = sample.factor * Complex::new(re[at], -im[at]);
            }
            self.along_columns.process_outofplace_with_scratch(spectra, strip, lines.scratch);
        }
    }

    /// A strip of the adjoint from `row` on, summed over the coils in order.
    fn combine(&self, row: usize, spread: &[Complex<T>], [re, im]: [&mut [T]; 2], scratch: &mut [T]) {
        let (mut lines, _) = self.divide(scratch);
        let shape = [self.width, re.len() / self.width];
        re.fill(T::ZERO);
        im.fill(T::ZERO);
        for (coil, transposed) in spread.chunks(self.pixels()).enumerate() {
            transpose((&transposed[row..], self.height), (lines.input, self.width), shape);
            let (picture, map) = (lines.transform(&*self.along_rows, re.len()), self.map(coil, row * self.width));
            vectorize!(|_| add_conjugate_products(picture, map, re, im));
        }
    }
}

/// The planes of a column in runs of `len`.
fn runs<T>(column: &mut [T], len: usize) -> impl Iterator<Item = (usize, [&mut [T]; 2])> {
    let (re, im) = column.split_at_mut(column.len() / 2);
    re.chunks_mut(len).zip(im.chunks_mut(len)).map(Into::into).enumerate()
}

#[inline(always)]
fn weigh<T: Real>(x: [&[T]; 2], map: [&[T]; 2], output: &mut [Complex<T>]) {
    let len = output.len();
    let (x, map) = ([&x[0][..len], &x[1][..len]], [&map[0][..len], &map[1][..len]]);
    for at in 0..len {
        output[at] = Complex::new(x[0][at], x[1][at]) * Complex::new(map[0][at], map[1][at]);
    }
}

#[inline(always)]
fn add_conjugate_products<T: Real>(picture: &[Complex<T>], map: [&[T]; 2], re: &mut [T], im: &mut [T]) {
    let len = picture.len();
    let (map, re, im) = ([&map[0][..len], &map[1][..len]], &mut re[..len], &mut im[..len]);
    for at in 0..len {
        let product = picture[at] * Complex::new(map[0][at], map[1][at]);
        re[at] += product.re;
        im[at] += -product.im;
    }
}

impl<T: Real> Map<T> for Sense<T> {
    fn needs(&self, _columns: usize) -> Needs {
        let workers = rayon::current_num_threads() * self.load().scratch;
        Needs { shared: 2 * self.coils * self.pixels(), workers }
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let Context { workers, shared } = context;
        if direction == Direction::Forward {
            let load = Load { work: batch.count() * self.load().work, ..self.load() };
            let tasks = batch.columns().flat_map(|(x, y)| runs(y, self.samples).map(move |run| (x, run)));
            workers.run(load, tasks, |(x, (coil, y)), scratch| self.measure(coil, x, y, scratch));
            return Ok(());
        }
        let spread: &mut [Complex<T>] = bytemuck::cast_slice_mut(&mut shared[..2 * self.coils * self.pixels()]);
        for (y, x) in batch.columns() {
            let (re, im) = y.split_at(y.len() / 2);
            let coils = re.chunks(self.samples).zip(im.chunks(self.samples)).zip(spread.chunks_mut(self.pixels()));
            workers.run(self.load(), coils, |(y, transposed), scratch| self.spread(y.into(), transposed, scratch));
            workers.run(self.load(), runs(x, STRIP * self.width), |(strip, x), scratch| {
                self.combine(strip * STRIP, spread, x, scratch);
            });
        }
        Ok(())
    }
}
