//! The CPU kernel of the nonnegative prior.

use super::tile::{TILE, Tile};
use super::truncated::{Pieces, shares};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::workers::add_to;
use crate::prior::law::Values;
use pulp::Simd;
use std::f64::consts::PI;

pub(super) fn posteriors<T: Real, const P: usize>(
    [density, variance]: Values,
    deviations: &[T; TILE],
    tile: &mut Tile<T, P>,
    statistics: &mut [f64],
) {
    add_to(statistics, &vectorize!(|simd| nonnegative(simd, density, variance, deviations, tile)));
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
