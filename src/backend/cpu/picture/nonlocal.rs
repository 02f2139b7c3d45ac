//! Shrinks the 3-D transform of each group of similar patches: a DCT within the patches and Haar across them.

use super::band::Band;
use super::dct::{Lanes, accumulate, dct, gather, haar, inverse_dct, scatter};
use super::matching::Group;
use super::shrink::keep_noise;
use crate::prior::patches::{GROUP, PATCH, SPAN, STEP, WINDOW, cosine};
use pulp::Simd;

const AREA: usize = PATCH * PATCH;
type Stack = [f32; GROUP * AREA];
type Matrix = [f32; AREA];

#[inline(always)]
pub(super) fn filter<S: Simd, const PARTS: usize>(simd: S, band: &mut Band<'_, PARTS>, groups: &[Group]) {
    let (canvas, stride) = (band.canvas, band.canvas.stride);
    let analysis: Matrix = std::array::from_fn(|at| cosine(PATCH, at % PATCH, at / PATCH) as f32);
    let synthesis: Matrix = std::array::from_fn(|at| cosine(PATCH, at / PATCH, at % PATCH) as f32 * WINDOW[at % PATCH]);
    let mut stacks = [[[0.0; GROUP * AREA]; PARTS]; 2];
    let rows = groups.chunks(canvas.references()[1]).enumerate();
    for (row, groups) in rows.skip(band.rows.start / STEP).take(band.rows.len() / STEP) {
        for (column, group) in groups.iter().enumerate() {
            let window = (row * stride + column) * STEP;
            let corners = group.map(|place| window + usize::from(place) / SPAN * stride + usize::from(place) % SPAN);
            for (planes, stacks) in band.sources[..band.rule.sources()].iter().zip(&mut stacks) {
                for (plane, stack) in planes.iter().zip(stacks) {
                    for (patch, &corner) in stack.as_chunks_mut().0.iter_mut().zip(&corners) {
                        analyse(simd, &analysis, &plane[corner..], stride, patch);
                    }
                    across(simd, stack, false);
                }
            }
            let [noisy, pilot] = &mut stacks;
            let weight = keep_noise(simd, band.rule, noisy, pilot, GROUP * AREA, 1).sum().recip();
            for (stack, noise) in noisy.iter_mut().zip(&mut band.noise) {
                across(simd, stack, true);
                for (patch, &corner) in stack.as_chunks_mut().0.iter_mut().zip(&corners) {
                    synthesise(simd, &synthesis, patch, weight, &mut noise[corner - band.origin..], stride);
                }
            }
            for corner in corners {
                add_window(simd, weight, &mut band.weights[corner - band.origin..], stride);
            }
        }
    }
}

/// Some columns of patch·matrix, for a patch whose rows start `stride` apart. This saves a transposition.
#[inline(always)]
fn times<S: Simd>(simd: S, patch: &[f32], stride: usize, matrix: &Matrix, column: usize) -> [Lanes<S>; PATCH] {
    let matrix: [_; PATCH] = gather(simd, matrix, column, PATCH);
    let mut product = [Lanes::of(simd, 0.0); PATCH];
    for (row, sum) in product.iter_mut().enumerate() {
        for (&value, &factors) in patch[row * stride..][..PATCH].iter().zip(&matrix) {
            *sum = Lanes::splat(simd, value).mul_add(factors, *sum);
        }
    }
    product
}

#[inline(always)]
fn analyse<S: Simd>(simd: S, analysis: &Matrix, pixels: &[f32], stride: usize, patch: &mut Matrix) {
    for column in (0..PATCH).step_by(Lanes::<S>::LANES) {
        scatter(dct(simd, times(simd, pixels, stride, analysis, column)), patch, column, PATCH);
    }
}

#[inline(always)]
fn across<S: Simd>(simd: S, stack: &mut Stack, inverse: bool) {
    for at in (0..AREA).step_by(Lanes::<S>::LANES) {
        let mut values = gather(simd, stack, at, AREA);
        haar(simd, &mut values, inverse);
        scatter(values, stack, at, AREA);
    }
}

#[inline(always)]
fn synthesise<S: Simd>(simd: S, synthesis: &Matrix, patch: &Matrix, weight: f32, sums: &mut [f32], stride: usize) {
    for column in (0..PATCH).step_by(Lanes::<S>::LANES) {
        for (row, &values) in inverse_dct(simd, times(simd, patch, PATCH, synthesis, column)).iter().enumerate() {
            accumulate(simd, values * Lanes::splat(simd, weight * WINDOW[row]), sums, row * stride + column);
        }
    }
}

#[inline(always)]
fn add_window<S: Simd>(simd: S, weight: f32, sums: &mut [f32], stride: usize) {
    for column in (0..PATCH).step_by(Lanes::<S>::LANES) {
        let across = Lanes::load(simd, &WINDOW, column) * Lanes::splat(simd, weight);
        for (row, &window) in WINDOW.iter().enumerate() {
            accumulate(simd, across * Lanes::splat(simd, window), sums, row * stride + column);
        }
    }
}
