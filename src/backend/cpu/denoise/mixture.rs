//! Mixtures of any number of components, with each entry seen at its own variance v.
//!
//! A component's density is amplitude·exp(exponent), with amplitude = weight/(s + v)^(parts/2). Only the exponents
//! are taken relative to their peak, so that no logarithm is needed.

use super::tile::{TILE, Tile};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::workers::add_to;
use crate::prior::mixture::{COMPONENT_STATISTICS, Component};
use pulp::Simd;

/// A component's parameters, then what is known of it at each entry of a tile.
type Rows<T> = [[T; TILE]; 5];
/// The component's weight, variance s and centre, at the places below.
const PARAMETERS: usize = 0;
const WEIGHT: usize = 0;
const VARIANCE: usize = 1;
const CENTRE: usize = 2;
/// 1/(s + v).
const PRECISION: usize = 1;
const AMPLITUDE: usize = 2;
/// The exponent, then the density, then the posterior probability.
const SHARE: usize = 3;
/// v/(s + v), the weight of the centre in the component's posterior mean.
const PULL: usize = 4;

pub(in crate::backend::cpu) fn scratch(components: usize) -> usize {
    components * size_of::<Rows<u8>>()
}

/// Fills the scratch with the components as entries of unit scale see them.
pub(super) fn prepare<T: Real, const P: usize>(components: &[Component], v: f64, scratch: &mut [T]) {
    for (component, rows) in components.iter().zip(as_rows(scratch, components.len())) {
        let parameters = [component.weight, component.variance, component.mean[0], component.mean[1]];
        rows[PARAMETERS][..4].copy_from_slice(&parameters.map(T::of));
        let precision = (component.variance + v).recip();
        rows[PRECISION].fill(T::of(precision));
        rows[PULL].fill(T::of(v / (component.variance + v)));
        rows[AMPLITUDE].fill(T::of(component.weight * if P == 2 { precision } else { precision.sqrt() }));
    }
}

fn as_rows<T: Real>(scratch: &mut [T], components: usize) -> &mut [Rows<T>] {
    &mut scratch.as_chunks_mut().0.as_chunks_mut().0[..components]
}

pub(super) fn posteriors<T: Real, const P: usize>(
    components: usize,
    nominal: f64,
    scaled: bool,
    tile: &mut Tile<T, P>,
    statistics: &mut [f64],
    scratch: &mut [T],
) {
    let (components, nominal) = (as_rows(scratch, components), T::of(nominal));
    let noise = tile.inverse_scales.map(|inverse| nominal * inverse * inverse);
    vectorize!(|simd| {
        if scaled {
            for rows in components.iter_mut() {
                see_through(simd, tile, &noise, rows);
            }
        }
        find_shares(simd, tile, components);
        find_moments(simd, tile, &noise, components);
        for (rows, statistics) in components.iter().zip(statistics.chunks_mut(COMPONENT_STATISTICS)) {
            add_to(statistics, &component_statistics(simd, tile, nominal, rows));
        }
    });
}

#[inline(always)]
fn see_through<T: Real, S: Simd, const P: usize>(simd: S, tile: &Tile<T, P>, noise: &[T; TILE], rows: &mut Rows<T>) {
    let (weight, variance) = (parameter(simd, rows, WEIGHT), parameter(simd, rows, VARIANCE));
    for at in tile.places::<S>() {
        let noise = Pack::load(simd, noise, at);
        let precision = Pack::splat(simd, T::ONE) / (variance + noise);
        (noise / (variance + noise)).store(&mut rows[PULL], at);
        precision.store(&mut rows[PRECISION], at);
        (weight * if P == 2 { precision } else { precision.sqrt() }).store(&mut rows[AMPLITUDE], at);
    }
}

#[inline(always)]
fn find_shares<T: Real, S: Simd, const P: usize>(simd: S, tile: &Tile<T, P>, components: &mut [Rows<T>]) {
    let (mut peaks, mut totals) = ([T::of(f64::NEG_INFINITY); TILE], [T::ZERO; TILE]);
    for rows in components.iter_mut() {
        for at in tile.places::<S>() {
            let mut distance = Pack::splat(simd, T::ZERO);
            for part in 0..P {
                let offset = offset(simd, tile, rows, part, at);
                distance = offset.mul_add(offset, distance);
            }
            let exponent = distance * Pack::load(simd, &rows[PRECISION], at) * Pack::of(simd, -0.5);
            exponent.store(&mut rows[SHARE], at);
            Pack::load(simd, &peaks, at).max(exponent).store(&mut peaks, at);
        }
    }
    for rows in components.iter_mut() {
        for at in tile.places::<S>() {
            let exponent = Pack::load(simd, &rows[SHARE], at) - Pack::load(simd, &peaks, at);
            let density = exponent.exp() * Pack::load(simd, &rows[AMPLITUDE], at);
            density.store(&mut rows[SHARE], at);
            (Pack::load(simd, &totals, at) + density).store(&mut totals, at);
        }
    }
    // A true division makes a lone density's share exactly one, and so the mean exactly its component's. At a tiny
    // v, the square of a rounding error in the mean would swamp the variance.
    for rows in components {
        for at in tile.places::<S>() {
            (Pack::load(simd, &rows[SHARE], at) / Pack::load(simd, &totals, at)).store(&mut rows[SHARE], at);
        }
    }
}

/// The mean, then the variance as a sum of terms that are not negative.
///
/// Where v is small, the components' means lie within rounding of one another, so their spread is measured from r.
#[inline(always)]
fn find_moments<T: Real, S: Simd, const P: usize>(
    simd: S,
    tile: &mut Tile<T, P>,
    noise: &[T; TILE],
    components: &[Rows<T>],
) {
    let zero = Pack::splat(simd, T::ZERO);
    for at in tile.places::<S>() {
        let (noise, mut variance) = (Pack::load(simd, noise, at), zero);
        for part in 0..P {
            let (r, mut mean, mut mean_shift) = (Pack::load(simd, &tile.r[part], at), zero, zero);
            for rows in components {
                let (share, [own, shift]) =
                    (Pack::load(simd, &rows[SHARE], at), component_mean(simd, rows, r, noise, part, at));
                (mean, mean_shift) = (own.mul_add(share, mean), shift.mul_add(share, mean_shift));
            }
            mean.store(&mut tile.mean[part], at);
            for rows in components {
                let gap = component_mean(simd, rows, r, noise, part, at)[1] - mean_shift;
                let spread = gap.mul_add(gap, gain(simd, rows, at) * noise);
                variance = spread.mul_add(Pack::load(simd, &rows[SHARE], at), variance);
            }
        }
        variance.store(&mut tile.variance, at);
    }
}

/// As [`Model::add_statistics`](crate::prior::model::Model::add_statistics) defines them.
#[inline(always)]
fn component_statistics<T: Real, S: Simd, const P: usize>(
    simd: S,
    tile: &Tile<T, P>,
    nominal: T,
    rows: &Rows<T>,
) -> [f64; COMPONENT_STATISTICS] {
    let spread = rows[PARAMETERS][VARIANCE] + nominal;
    let standardise = Pack::of(simd, spread.wide().sqrt().recip());
    let mut sums = [Pack::splat(simd, T::ZERO); COMPONENT_STATISTICS];
    for at in tile.places::<S>() {
        let share = Pack::load(simd, &rows[SHARE], at) * Pack::load(simd, &tile.counted, at);
        let q = Pack::splat(simd, spread) * Pack::load(simd, &rows[PRECISION], at);
        sums[0] += share;
        sums[1] += share * q;
        sums[4] += share * q * q;
        for part in 0..P {
            let qe = q * offset(simd, tile, rows, part, at) * standardise;
            sums[2 + part] += share * qe;
            sums[5] += share * qe * qe;
        }
    }
    let mut totals = [0.0; COMPONENT_STATISTICS];
    for (total, sum) in totals.iter_mut().zip(sums) {
        *total = sum.sum().wide();
    }
    totals
}

#[inline(always)]
fn parameter<T: Real, S: Simd>(simd: S, rows: &Rows<T>, which: usize) -> Pack<T, S> {
    Pack::splat(simd, rows[PARAMETERS][which])
}

#[inline(always)]
fn gain<T: Real, S: Simd>(simd: S, rows: &Rows<T>, at: usize) -> Pack<T, S> {
    parameter(simd, rows, VARIANCE) * Pack::load(simd, &rows[PRECISION], at)
}

#[inline(always)]
fn offset<T: Real, S: Simd, const P: usize>(
    simd: S,
    tile: &Tile<T, P>,
    rows: &Rows<T>,
    part: usize,
    at: usize,
) -> Pack<T, S> {
    Pack::load(simd, &tile.r[part], at) - parameter(simd, rows, CENTRE + part)
}

/// The posterior mean within a component, and the same measured from r if the noise is below one.
#[inline(always)]
fn component_mean<T: Real, S: Simd>(
    simd: S,
    rows: &Rows<T>,
    r: Pack<T, S>,
    noise: Pack<T, S>,
    part: usize,
    at: usize,
) -> [Pack<T, S>; 2] {
    let (pull, centre) = (Pack::load(simd, &rows[PULL], at), parameter(simd, rows, CENTRE + part));
    let mean = r.mul_add(gain(simd, rows, at), pull * centre);
    [mean, noise.if_below(Pack::splat(simd, T::ONE), pull * (centre - r), mean)]
}
