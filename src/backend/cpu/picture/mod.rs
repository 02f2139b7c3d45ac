//! The picture denoisers, which `prior::patches` describes. They work in f32 at either precision, since they
//! compute only the noise, which is then taken from the input.

mod band;
mod dct;
mod matching;
mod nonlocal;
mod planes;
mod shrink;
mod sliding;

use super::real::Real;
use super::simd::vectorize;
use super::workers::{Load, Workers};
use crate::prior::patches::{Canvas, Grouping, Rule, STEP, Stage};
use band::Band;
use matching::Group;

/// The rows in which one task's patches or search windows start. It writes to fewer than twice as many, so every
/// other band can run at once, and each pixel's terms are added in one order however many threads there are.
const BAND_ROWS: usize = 32;
/// The time that a stage takes for a pixel, in the units of [`Load::work`].
const WORK_PER_PIXEL: usize = 64;

pub(super) struct PatchDenoiser {
    canvas: Canvas,
    /// A plane for each channel and part.
    noisy: Vec<f32>,
    pilot: Vec<f32>,
    noise: Vec<f32>,
    /// One plane.
    weights: Vec<f32>,
    groups: Vec<Group>,
}

impl PatchDenoiser {
    pub fn new(canvas: Canvas) -> Self {
        let planes = || vec![0.0; canvas.planes() * canvas.area()];
        let groups = vec![Group::default(); canvas.references().iter().product()];
        let weights = vec![0.0; canvas.area()];
        Self { canvas, noisy: planes(), pilot: planes(), noise: planes(), weights, groups }
    }

    pub fn bytes(canvas: Canvas) -> u128 {
        let groups: usize = canvas.references().iter().product();
        ((3 * canvas.planes() + 1) * canvas.area() * size_of::<f32>() + groups * size_of::<Group>()) as u128
    }

    /// Denoises one column, whose noise has this deviation in each real.
    pub fn denoise<T: Real>(
        &mut self,
        workers: &mut Workers<T>,
        grouping: Grouping,
        (input, deviation): (&[T], f64),
        output: &mut [T],
    ) {
        let canvas = self.canvas;
        planes::spread(canvas, input, deviation, &mut self.noisy);
        if grouping == Grouping::Similar {
            self.match_patches(workers);
        }
        for stage in Stage::both(grouping) {
            if stage.rule == Rule::Wiener {
                self.update_pilot();
            }
            for channel in 0..canvas.channels {
                match canvas.parts {
                    1 => self.filter::<T, 1>(workers, stage, channel),
                    _ => self.filter::<T, 2>(workers, stage, channel),
                }
            }
        }
        planes::subtract(canvas, input, (&self.noise, deviation), output);
    }

    /// Groups the patches by their likeness in luminance. Matching on the pilot would confirm its artefacts.
    fn match_patches<T: Real>(&mut self, workers: &mut Workers<T>) {
        let canvas = self.canvas;
        let luminance = &self.noisy[..canvas.parts * canvas.area()];
        let tasks = self.groups.chunks_mut(canvas.references()[1]).enumerate();
        workers.run(Load::of(WORK_PER_PIXEL * canvas.area()), tasks, |(row, groups), _| {
            match_row(canvas, luminance, row * STEP, groups);
        });
    }

    /// Leaves in `noise` the weighted mean of what the patches over each pixel take for its noise.
    fn filter<T: Real, const PARTS: usize>(&mut self, workers: &mut Workers<T>, stage: Stage, channel: usize) {
        let (canvas, area) = (self.canvas, self.canvas.area());
        let own = channel * PARTS * area..(channel + 1) * PARTS * area;
        let sources = [&self.noisy, &self.pilot]
            .map(|source| std::array::from_fn(|part| &source[own.start + part * area..][..area]));
        let noise = &mut self.noise[own];
        noise.fill(0.0);
        self.weights.fill(0.0);
        for first in [0, BAND_ROWS] {
            let (start, len) = (first * canvas.stride, 2 * BAND_ROWS * canvas.stride);
            let mut parts = noise.chunks_mut(area).map(|plane| plane[start..].chunks_mut(len));
            let mut parts: [_; PARTS] = std::array::from_fn(|_| parts.next().expect("each part has a plane"));
            let bands = self.weights[start..].chunks_mut(len).enumerate().map(|(index, weights)| {
                let top = first + 2 * BAND_ROWS * index;
                let noise = parts.each_mut().map(|bands| bands.next().expect("the planes are of one size"));
                let (rows, origin) = (top..top + BAND_ROWS, top * canvas.stride);
                Band { canvas, rule: stage.rule, rows, sources, origin, noise, weights }
            });
            workers.run(Load::of(WORK_PER_PIXEL * area), bands, |mut band, _| {
                filter_band(&mut band, stage.grouping, &self.groups);
            });
        }
        for plane in noise.chunks_mut(area) {
            plane.iter_mut().zip(&self.weights).for_each(|(noise, weight)| *noise /= weight.max(f32::MIN_POSITIVE));
        }
    }

    fn update_pilot(&mut self) {
        for ((pilot, noisy), noise) in self.pilot.iter_mut().zip(&self.noisy).zip(&self.noise) {
            *pilot = noisy - noise;
        }
        self.pilot.chunks_mut(self.canvas.area()).for_each(|plane| planes::mirror_margins(self.canvas, plane));
    }
}

// The kernels are reached through functions that know nothing of the vectors' precision, to be compiled once.

fn match_row(canvas: Canvas, guide: &[f32], top: usize, groups: &mut [Group]) {
    vectorize!(|simd| matching::match_row(simd, canvas, guide, top, groups));
}

fn filter_band<const PARTS: usize>(band: &mut Band<'_, PARTS>, grouping: Grouping, groups: &[Group]) {
    match grouping {
        Grouping::Single => vectorize!(|simd| sliding::filter(simd, band)),
        Grouping::Similar => vectorize!(|simd| nonlocal::filter(simd, band, groups)),
    }
}
