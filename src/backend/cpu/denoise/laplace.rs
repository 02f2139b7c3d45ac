//! The CPU kernel of the Laplace prior.

use super::tile::{TILE, Tile};
use super::truncated::{Pieces, shares};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::workers::add_to;
use crate::prior::law::Values;
use pulp::Simd;

pub(super) fn posteriors<T: Real, const P: usize>(
    [scale, _]: Values,
    deviations: &[T; TILE],
    tile: &mut Tile<T, P>,
    statistics: &mut [f64],
) {
    add_to(statistics, &[vectorize!(|simd| laplace(simd, scale, deviations, tile))]);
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
