//! Shrinks the DCT of the patch at every pixel. Each lane holds one patch, and neighbours share their columns' DCT.

use super::band::Band;
use super::dct::{Lanes, accumulate, dct, gather, inverse_dct, scatter};
use super::shrink::keep_noise;
use crate::prior::patches::{MARGIN, PATCH, Rule, WINDOW};
use pulp::Simd;

/// Patches side by side in one block of coefficients: as many as the widest register has lanes.
const ABREAST: usize = 8;
const BLOCK: usize = PATCH * PATCH * ABREAST;
/// The patches of a row that are worked on together, so that their buffers stay in the first-level cache.
const RUN: usize = 64;
/// The columns that they cover, rounded up.
const COVER: usize = RUN + PATCH;
/// A line of patches' values, with zeros on both sides.
const LINE: usize = PATCH + COVER;

/// For each vertical frequency and each column of a patch, that value of every patch in the run.
type Lines = [f32; PATCH * PATCH * LINE];

#[inline(always)]
pub(super) fn filter<S: Simd, const PARTS: usize>(simd: S, band: &mut Band<'_, PARTS>) {
    let mut run = Run {
        columns: [[[0.0; PATCH * COVER]; PARTS]; 2],
        blocks: [[[0.0; BLOCK]; PARTS]; 2],
        lines: [[0.0; _]; PARTS],
        weights: [0.0; LINE],
    };
    let (first, canvas) = (MARGIN - PATCH, band.canvas);
    let end = (MARGIN + canvas.width).next_multiple_of(ABREAST);
    for left in (first..end).step_by(RUN) {
        let count = RUN.min(end - left);
        if count < RUN {
            (run.lines, run.weights) = ([[0.0; _]; PARTS], [0.0; LINE]);
        }
        for top in band.rows.start.max(first + 1)..band.rows.end.min(MARGIN + canvas.height) {
            let corner = top * canvas.stride + left;
            run.transform_columns(simd, band, corner, count);
            for patch in (0..count).step_by(Lanes::<S>::LANES) {
                run.shrink(simd, band.rule, patch);
            }
            run.add_to(simd, band, corner - band.origin, count);
        }
    }
}

struct Run<const PARTS: usize> {
    /// The DCT of each column, of the noisy picture and of the pilot.
    columns: [[[f32; PATCH * COVER]; PARTS]; 2],
    blocks: [[[f32; BLOCK]; PARTS]; 2],
    lines: [Lines; PARTS],
    weights: [f32; LINE],
}

impl<const PARTS: usize> Run<PARTS> {
    #[inline(always)]
    fn transform_columns<S: Simd>(&mut self, simd: S, band: &Band<'_, PARTS>, corner: usize, count: usize) {
        for (planes, columns) in band.sources[..band.rule.sources()].iter().zip(&mut self.columns) {
            for (plane, columns) in planes.iter().zip(columns) {
                for at in (0..count + PATCH).step_by(Lanes::<S>::LANES) {
                    scatter(dct(simd, gather(simd, plane, corner + at, band.canvas.stride)), columns, at, COVER);
                }
            }
        }
    }

    /// Finds the weighted noise of one register of patches, transformed back along the rows.
    #[inline(always)]
    fn shrink<S: Simd>(&mut self, simd: S, rule: Rule, patch: usize) {
        let lanes = Lanes::<S>::LANES;
        for (columns, blocks) in self.columns[..rule.sources()].iter().zip(&mut self.blocks) {
            for (columns, block) in columns.iter().zip(blocks) {
                for frequency in 0..PATCH {
                    let row = dct(simd, gather(simd, columns, frequency * COVER + patch, 1));
                    scatter(row, block, frequency * PATCH * lanes, lanes);
                }
            }
        }
        let [noisy, pilot] = &mut self.blocks;
        let weight = Lanes::of(simd, 1.0) / keep_noise(simd, rule, noisy, pilot, PATCH * PATCH * lanes, lanes);
        weight.store(&mut self.weights, PATCH + patch);
        for (block, lines) in noisy.iter().zip(&mut self.lines) {
            for frequency in 0..PATCH {
                let mut row = inverse_dct(simd, gather(simd, block, frequency * PATCH * lanes, lanes));
                for value in &mut row {
                    *value = *value * weight;
                }
                scatter(row, lines, frequency * PATCH * LINE + PATCH + patch, LINE);
            }
        }
    }

    /// Sums the patches that overlap in each column, and only then transforms the column back.
    #[inline(always)]
    fn add_to<S: Simd>(&self, simd: S, band: &mut Band<'_, PARTS>, corner: usize, count: usize) {
        let stride = band.canvas.stride;
        for at in (0..count + PATCH).step_by(Lanes::<S>::LANES) {
            for (lines, noise) in self.lines.iter().zip(&mut band.noise) {
                let mut column = [Lanes::of(simd, 0.0); PATCH];
                for (frequency, sum) in column.iter_mut().enumerate() {
                    *sum = windowed(simd, gather(simd, lines, frequency * PATCH * LINE + PATCH + at, LINE - 1));
                }
                for (row, &value) in inverse_dct(simd, column).iter().enumerate() {
                    accumulate(simd, value * Lanes::splat(simd, WINDOW[row]), noise, corner + row * stride + at);
                }
            }
            let weight = windowed(simd, gather(simd, &self.weights, at + 1, 1));
            for (row, &window) in WINDOW.iter().enumerate() {
                accumulate(simd, weight * Lanes::splat(simd, window), band.weights, corner + row * stride + at);
            }
        }
    }
}

#[inline(always)]
fn windowed<S: Simd>(simd: S, values: [Lanes<S>; PATCH]) -> Lanes<S> {
    let mut sum = Lanes::of(simd, 0.0);
    for at in 0..PATCH / 2 {
        sum = (values[at] + values[PATCH - 1 - at]).mul_add(Lanes::splat(simd, WINDOW[at]), sum);
    }
    sum
}
