//! The Laplace and nonnegative priors, whose posteriors are made of Gaussians cut off at zero.
//!
//! For a unit Gaussian centred at −b ≤ 0, all follows without cancellation from s(b), its second moment over its
//! first: the mean is m = 1/(s + b), the mass 1/(m + b) and the variance m·(s − m). A positive centre is reflected.

use super::tile::{TILE, Tile};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::workers::add_to;
use crate::prior::model::Model;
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
struct Pieces<T> {
    mass: [T; TILE],
    divisor: [T; TILE],
    mean: [T; TILE],
    variance: [T; TILE],
}

impl<T: Real> Pieces<T> {
    fn new<const P: usize>(tile: &Tile<T, P>, centres: &[T; TILE]) -> Self {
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
    fn at<S: Simd>(&self, simd: S, at: usize, deviation: Pack<T, S>) -> [Pack<T, S>; 4] {
        let (mean, variance) = (Pack::load(simd, &self.mean, at), Pack::load(simd, &self.variance, at));
        let (mass, divisor) = (Pack::load(simd, &self.mass, at), Pack::load(simd, &self.divisor, at));
        [mass, divisor, deviation * mean, deviation * deviation * variance]
    }
}

pub(super) fn posteriors<T: Real, const P: usize>(
    model: &Model,
    nominal: f64,
    tile: &mut Tile<T, P>,
    statistics: &mut [f64],
) {
    let deviations = tile.inverse_scales.map(|inverse| T::of(nominal.sqrt()) * inverse);
    match *model {
        Model::Laplace { scale } => add_to(statistics, &[vectorize!(|simd| laplace(simd, scale, &deviations, tile))]),
        Model::Nonnegative { density, variance } => {
            add_to(statistics, &vectorize!(|simd| nonnegative(simd, density, variance, &deviations, tile)));
        }
        _ => unreachable!("only these two models are cut off at zero"),
    }
}

/// A piece on each side of zero. Returns Σ E|x|.
#[inline(always)]
fn laplace<T: Real, S: Simd, const P: usize>(
    simd: S,
    scale: f64,
    deviations: &[T; TILE],
    tile: &mut Tile<T, P>,
) -> f64 {
    let (zero, mut centres) = (Pack::of(simd, 0.0), [[T::ZERO; TILE]; 2]);
    for at in tile.places::<S>() {
        let deviation = Pack::load(simd, deviations, at);
        let (seen, shift) = (Pack::load(simd, &tile.r[0], at) / deviation, deviation * Pack::of(simd, -scale.recip()));
        (shift + seen).store(&mut centres[0], at);
        (shift - seen).store(&mut centres[1], at);
    }
    let (above, below, mut size) = (Pieces::new(tile, &centres[0]), Pieces::new(tile, &centres[1]), zero);
    for at in tile.places::<S>() {
        let deviation = Pack::load(simd, deviations, at);
        let [mass_above, divisor_above, a, variance_above] = above.at(simd, at, deviation);
        let [mass_below, divisor_below, b, variance_below] = below.at(simd, at, deviation);
        let (p, q) = shares(mass_above * divisor_below, mass_below * divisor_above);
        (p * a - q * b).store(&mut tile.mean[0], at);
        (p * variance_above + q * variance_below + p * (a + b) * q * (a + b)).store(&mut tile.variance, at);
        size += (p * a + q * b) * Pack::load(simd, &tile.counted, at);
    }
    size.sum().wide()
}

/// A piece above zero, and a point at it. Returns Σ P(x > 0) and Σ E x².
#[inline(always)]
fn nonnegative<T: Real, S: Simd, const P: usize>(
    simd: S,
    density: f64,
    variance: f64,
    deviations: &[T; TILE],
    tile: &mut Tile<T, P>,
) -> [f64; 2] {
    let (slab, mut narrowed, mut centres) = (Pack::of(simd, variance), [T::ZERO; TILE], [T::ZERO; TILE]);
    for at in tile.places::<S>() {
        let deviation = Pack::load(simd, deviations, at);
        let root_gain = (slab / deviation.mul_add(deviation, slab)).sqrt();
        (deviation * root_gain).store(&mut narrowed, at);
        (Pack::load(simd, &tile.r[0], at) * root_gain / deviation).store(&mut centres, at);
    }
    let odds = Pack::of(simd, density / (1.0 - density) * (2.0 / (PI * variance)).sqrt());
    let (pieces, [mut count, mut energy]) = (Pieces::new(tile, &centres), [Pack::of(simd, 0.0); 2]);
    for at in tile.places::<S>() {
        let deviation = Pack::load(simd, &narrowed, at);
        let [mass, divisor, mean, variance] = pieces.at(simd, at, deviation);
        let (p, q) = shares(odds * deviation * mass, divisor);
        (p * mean).store(&mut tile.mean[0], at);
        (p * (q * mean).mul_add(mean, variance)).store(&mut tile.variance, at);
        let counted = p * Pack::load(simd, &tile.counted, at);
        (count, energy) = (count + counted, energy + counted * mean.mul_add(mean, variance));
    }
    [count.sum().wide(), energy.sum().wide()]
}

#[inline(always)]
fn shares<T: Real, S: Simd>(first: Pack<T, S>, second: Pack<T, S>) -> (Pack<T, S>, Pack<T, S>) {
    (first / (first + second), second / (first + second))
}
