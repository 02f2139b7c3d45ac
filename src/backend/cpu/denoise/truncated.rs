//! Gaussians that are cut off at zero, of which the posteriors of the Laplace and nonnegative priors are made.
//!
//! For a unit Gaussian centred at −b ≤ 0, all follows without cancellation from s(b), its second moment over its
//! first: the mean is m = 1/(s + b), the mass 1/(m + b) and the variance m·(s − m). A positive centre is reflected.

use super::tile::{TILE, Tile};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::prior::truncated::Truncated;
use pulp::Simd;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

/// The b that t = (b − KNEE)/(b + KNEE) maps to zero.
const KNEE: f64 = 4.0;
const NODES: usize = 28;
/// The terms of the series that matter in f32.
const SINGLE_TERMS: usize = 12;

/// The Chebyshev series in t of s(b)·(b + KNEE), which is smooth from b = 0 to infinity.
static SERIES: LazyLock<[f64; NODES]> = LazyLock::new(|| {
    let angles: [f64; NODES] = std::array::from_fn(|node| PI * (node as f64 + 0.5) / NODES as f64);
    let values = angles.map(|angle| {
        let b = KNEE * (1.0 + angle.cos()) / (1.0 - angle.cos());
        let Truncated { mean, variance, .. } = Truncated::new(-b);
        (variance / mean + mean) * (b + KNEE)
    });
    std::array::from_fn(|degree| {
        let sum: f64 = angles.iter().zip(values).map(|(angle, value)| value * (degree as f64 * angle).cos()).sum();
        sum * if degree == 0 { 1.0 } else { 2.0 } / NODES as f64
    })
});

/// [`Truncated`] over a tile. Its mass is `mass`/`divisor`, so that neither overflows.
pub(super) struct Pieces<T> {
    mass: [T; TILE],
    divisor: [T; TILE],
    mean: [T; TILE],
    variance: [T; TILE],
}

impl<T: Real> Pieces<T> {
    pub fn new<const P: usize>(tile: &Tile<T, P>, centres: &[T; TILE]) -> Self {
        let zeros = [T::ZERO; TILE];
        let mut pieces = Self { mass: zeros, divisor: zeros, mean: zeros, variance: zeros };
        let series = SERIES.map(T::of);
        vectorize!(|simd| pieces.fill(
            simd,
            tile,
            centres,
            &series[..if size_of::<T>() == 4 { SINGLE_TERMS } else { NODES }]
        ));
        pieces
    }

    #[inline(always)]
    fn fill<S: Simd, const P: usize>(&mut self, simd: S, tile: &Tile<T, P>, centres: &[T; TILE], series: &[T]) {
        let (zero, one, knee) = (Pack::of(simd, 0.0), Pack::of(simd, 1.0), Pack::of(simd, KNEE));
        for at in tile.places::<S>() {
            let a = Pack::load(simd, centres, at);
            let b = a.if_below(zero, zero - a, a);
            let inverse = one / (b + knee);
            let t = (b - knee) * inverse;
            // Clenshaw's recurrence.
            let (mut next, mut after) = (zero, zero);
            for &term in series[1..].iter().rev() {
                (next, after) = ((t + t).mul_add(next, Pack::splat(simd, term) - after), next);
            }
            (t.mul_add(next, Pack::splat(simd, series[0]) - after) * inverse).store(&mut self.variance, at);
            (a * a * Pack::of(simd, -0.5)).exp().store(&mut self.divisor, at);
        }
        for at in tile.places::<S>() {
            let (a, s) = (Pack::load(simd, centres, at), Pack::load(simd, &self.variance, at));
            let (b, bell) = (a.if_below(zero, zero - a, a), Pack::load(simd, &self.divisor, at));
            let mean = one / (s + b);
            let mass = one / (mean + b);
            let reflected_mass = Pack::of(simd, TAU.sqrt()) - mass * bell;
            let hazard = bell / reflected_mass;
            a.if_below(zero, mass, reflected_mass).store(&mut self.mass, at);
            a.if_below(zero, one, bell).store(&mut self.divisor, at);
            a.if_below(zero, mean, a + hazard).store(&mut self.mean, at);
            a.if_below(zero, mean * (s - mean), one - hazard * (a + hazard)).store(&mut self.variance, at);
        }
    }

    /// (mass, divisor, mean, variance) after stretching by `deviation`.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, at: usize, deviation: Pack<T, S>) -> [Pack<T, S>; 4] {
        let (mean, variance) = (Pack::load(simd, &self.mean, at), Pack::load(simd, &self.variance, at));
        let (mass, divisor) = (Pack::load(simd, &self.mass, at), Pack::load(simd, &self.divisor, at));
        [mass, divisor, deviation * mean, deviation * deviation * variance]
    }
}

#[inline(always)]
pub(super) fn shares<T: Real, S: Simd>(first: Pack<T, S>, second: Pack<T, S>) -> (Pack<T, S>, Pack<T, S>) {
    (first / (first + second), second / (first + second))
}
