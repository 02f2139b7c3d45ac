//! A mixture of two components seen at one variance, as under the Bernoulli-Gaussian prior. Its posterior depends
//! on one log-odds, and so costs one exponential and one division.

use super::tile::{TILE, Tile};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::workers::add_to;
use crate::prior::mixture::COMPONENT_STATISTICS;
use crate::prior::model::Model;
use pulp::Simd;

/// The constants of two components of variance s, seen through noise of variance v.
pub(super) struct Pair<T> {
    centres: [[T; 2]; 2],
    /// 1/(2(s + v)).
    half_precisions: [T; 2],
    /// s/(s + v).
    gains: [T; 2],
    /// centre·v/(s + v). The posterior mean within a component is gain·r + pull, in which nothing cancels.
    pulls: [[T; 2]; 2],
    /// The second's gain less the first's, and likewise its pull. At a tiny v the gap between two slabs' means is far
    /// below their rounding errors, so it is not taken as their difference.
    gain_gap: T,
    pull_gap: [T; 2],
    /// The posterior variance within a component, summed over an entry's parts.
    narrowed: [T; 2],
    /// The log-odds of the second component, but for the terms in r.
    bias: T,
}

impl<T: Real> Pair<T> {
    pub fn new(model: &Model, v: f64) -> Option<Self> {
        let Model::Mixture { components, .. } = model else { return None };
        let (both, parts) = (*<&[_; 2]>::try_from(&components[..]).ok()?, model.entry_parts());
        let peaks = both.map(|component| component.log_density(parts, component.mean, v));
        let gains = both.map(|component| component.variance / (component.variance + v));
        let pulls = both.map(|component| component.mean.map(|centre| centre * (v / (component.variance + v))));
        Some(Self {
            centres: both.map(|component| component.mean.map(T::of)),
            half_precisions: both.map(|component| T::of(0.5 / (component.variance + v))),
            gains: gains.map(T::of),
            pulls: pulls.map(|pull| pull.map(T::of)),
            gain_gap: T::of(gains[1] - gains[0]),
            pull_gap: [0, 1].map(|part| T::of(pulls[1][part] - pulls[0][part])),
            narrowed: gains.map(|gain| T::of(parts as f64 * gain * v)),
            bias: T::of(peaks[1] - peaks[0]),
        })
    }

    pub fn posteriors<const P: usize>(&self, tile: &mut Tile<T, P>, statistics: &mut [f64]) {
        let mut shares = [[T::ZERO; TILE]; 2];
        vectorize!(|simd| {
            self.find_shares(simd, tile, &mut shares);
            self.find_moments(simd, tile, &shares);
            for (component, statistics) in statistics.chunks_mut(COMPONENT_STATISTICS).enumerate() {
                add_to(statistics, &self.statistics(simd, tile, component, &shares[component]));
            }
        });
    }

    /// Each component's posterior probability. Neither is taken as one minus the other, which would lose the smaller.
    #[inline(always)]
    fn find_shares<S: Simd, const P: usize>(&self, simd: S, tile: &Tile<T, P>, shares: &mut [[T; TILE]; 2]) {
        let (zero, one) = (Pack::splat(simd, T::ZERO), Pack::splat(simd, T::ONE));
        for at in tile.places::<S>() {
            let mut log_odds = Pack::splat(simd, self.bias);
            for part in 0..P {
                let r = Pack::load(simd, &tile.r[part], at);
                let first = r - Pack::splat(simd, self.centres[0][part]);
                let second = r - Pack::splat(simd, self.centres[1][part]);
                let lead = first * first * Pack::splat(simd, self.half_precisions[0]);
                log_odds += (second * second).mul_add(Pack::splat(simd, -self.half_precisions[1]), lead);
            }
            log_odds.store(&mut shares[0], at);
        }
        for at in tile.places::<S>() {
            let log_odds = Pack::load(simd, &shares[0], at);
            log_odds.if_below(zero, log_odds, zero - log_odds).exp().store(&mut shares[1], at);
        }
        for at in tile.places::<S>() {
            let (log_odds, ratio) = (Pack::load(simd, &shares[0], at), Pack::load(simd, &shares[1], at));
            let larger = one / (one + ratio);
            let smaller = ratio * larger;
            log_odds.if_below(zero, larger, smaller).store(&mut shares[0], at);
            log_odds.if_below(zero, smaller, larger).store(&mut shares[1], at);
        }
    }

    #[inline(always)]
    fn find_moments<S: Simd, const P: usize>(&self, simd: S, tile: &mut Tile<T, P>, shares: &[[T; TILE]; 2]) {
        for at in tile.places::<S>() {
            let (p, q) = (Pack::load(simd, &shares[0], at), Pack::load(simd, &shares[1], at));
            let mut variance = p.mul_add(Pack::splat(simd, self.narrowed[0]), q * Pack::splat(simd, self.narrowed[1]));
            for part in 0..P {
                let r = Pack::load(simd, &tile.r[part], at);
                let mut means = [r; 2];
                for (component, mean) in means.iter_mut().enumerate() {
                    let pull = Pack::splat(simd, self.pulls[component][part]);
                    *mean = mean.mul_add(Pack::splat(simd, self.gains[component]), pull);
                }
                let gap = r.mul_add(Pack::splat(simd, self.gain_gap), Pack::splat(simd, self.pull_gap[part]));
                variance = (p * gap).mul_add(q * gap, variance);
                p.mul_add(means[0], q * means[1]).store(&mut tile.mean[part], at);
            }
            variance.store(&mut tile.variance, at);
        }
    }

    /// [`Model::add_statistics`] where q = 1.
    #[inline(always)]
    fn statistics<S: Simd, const P: usize>(
        &self,
        simd: S,
        tile: &Tile<T, P>,
        component: usize,
        shares: &[T; TILE],
    ) -> [f64; COMPONENT_STATISTICS] {
        let zero = Pack::splat(simd, T::ZERO);
        let (mut mass, mut first, mut second) = (zero, [zero; 2], zero);
        for at in tile.places::<S>() {
            let share = Pack::load(simd, shares, at) * Pack::load(simd, &tile.counted, at);
            mass += share;
            for (part, r) in tile.r.iter().enumerate() {
                let offset = Pack::load(simd, r, at) - Pack::splat(simd, self.centres[component][part]);
                first[part] += share * offset;
                second += share * offset * offset;
            }
        }
        let (mass, precision) = (mass.sum().wide(), 2.0 * self.half_precisions[component].wide());
        let first = [first[0].sum(), first[1].sum()].map(|sum| sum.wide() * precision.sqrt());
        [mass, mass, first[0], first[1], mass, second.sum().wide() * precision]
    }
}
