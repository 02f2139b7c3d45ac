//! What all denoisers of single entries share: scaling a tile of entries in and out, and the sums over it.

use super::{mixture, two_components};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, prefetch, vectorize};
use crate::backend::cpu::workers::add_to;
use crate::backend::sums;
use crate::prior::family::with_laws;
use crate::prior::model::Model;
use pulp::Simd;

/// Entries that are summed in the vectors' precision before their sums join totals in f64.
pub(super) const TILE: usize = 256;

/// One column, seen under one model.
pub(super) struct Job<'a, T> {
    pub model: &'a Model,
    pub variance: f64,
    pub input: &'a [T],
    /// As long as the input, or empty.
    pub inverse_scales: &'a [T],
}

/// Entries of `P` reals in the prior's units. Past `len` all is finite, and nothing counts.
#[repr(align(64))]
pub(super) struct Tile<T, const P: usize> {
    pub r: [[T; TILE]; P],
    pub inverse_scales: [T; TILE],
    /// One up to `len`, then zero.
    pub counted: [T; TILE],
    pub mean: [[T; TILE]; P],
    /// Summed over an entry's parts.
    pub variance: [T; TILE],
    pub len: usize,
}

impl<T: Real> Job<'_, T> {
    /// Denoises the entries whose parts begin at `starts`. Adds to the usual sums and, if `sums` goes on, to one
    /// band's statistics.
    pub fn denoise(&self, starts: [usize; 2], [first, second]: [&mut [T]; 2], sums: &mut [f64], scratch: &mut [T]) {
        if self.model.entry_parts() == 2 {
            self.denoise_parts(starts, [first, second], sums, scratch);
        } else {
            self.denoise_parts([starts[0]], [first], sums, scratch);
        }
    }

    fn denoise_parts<const P: usize>(
        &self,
        starts: [usize; P],
        mut estimates: [&mut [T]; P],
        sums: &mut [f64],
        scratch: &mut [T],
    ) {
        let (zeros, ones, len) = ([T::ZERO; TILE], [T::ONE; TILE], estimates[0].len());
        let mut tile =
            Tile { r: [zeros; P], inverse_scales: ones, counted: ones, mean: [zeros; P], variance: zeros, len };
        let (sums, statistics) = sums.split_at_mut(sums::STATISTICS);
        let scaled = !self.inverse_scales.is_empty();
        let pair = two_components::Pair::new(self.model, self.variance).filter(|_| !scaled);
        if let (None, Model::Mixture { components, .. }) = (&pair, self.model) {
            mixture::prepare::<T, P>(components, self.variance, scratch);
        }
        for offset in (0..len).step_by(TILE) {
            let count = TILE.min(len - offset);
            let inputs = starts.map(|start| &self.input[start + offset..][..count]);
            // These arrive while this tile's posteriors are computed.
            for (start, estimate) in starts.iter().zip(&estimates) {
                prefetch(&estimate[offset..][..count]);
                prefetch(self.input.get(start + offset + TILE..start + offset + 2 * TILE).unwrap_or_default());
            }
            tile.load(inputs, scaled.then(|| &self.inverse_scales[starts[0] + offset..][..count]));
            match (&pair, self.model) {
                (Some(pair), _) => pair.posteriors(&mut tile, statistics),
                (None, Model::Mixture { components, .. }) => {
                    mixture::posteriors(components.len(), self.variance, scaled, &mut tile, statistics, scratch);
                }
                (None, Model::Law { law, values }) => {
                    let deviations = tile.inverse_scales.map(|inverse| T::of(self.variance.sqrt()) * inverse);
                    macro_rules! run_kernel {
                        ($($file:ident::$law:ident,)*) => {$(
                            if law.kernel() == stringify!($file) {
                                super::$file::posteriors(*values, &deviations, &mut tile, statistics);
                            }
                        )*};
                    }
                    with_laws!(run_kernel);
                }
                (None, Model::Custom(_)) => unreachable!("a custom denoiser takes whole columns"),
            }
            let estimates = estimates.each_mut().map(|estimate| &mut estimate[offset..][..count]);
            add_to(sums, &tile.store(inputs, estimates, scaled));
        }
    }
}

impl<T: Real, const P: usize> Tile<T, P> {
    /// Where the registers that cover the entries start.
    #[inline(always)]
    pub fn places<S: Simd>(&self) -> impl Iterator<Item = usize> + use<T, P, S> {
        (0..self.len.min(TILE).div_ceil(Pack::<T, S>::LANES)).map(|register| register * Pack::<T, S>::LANES)
    }

    fn load(&mut self, inputs: [&[T]; P], inverse_scales: Option<&[T]>) {
        self.len = inputs[0].len();
        self.counted[self.len..].fill(T::ZERO);
        for (r, input) in self.r.iter_mut().zip(inputs) {
            r[..input.len()].copy_from_slice(input);
        }
        if let Some(inverse_scales) = inverse_scales {
            self.inverse_scales[..self.len].copy_from_slice(inverse_scales);
            self.r.iter_mut().for_each(|r| r.iter_mut().zip(inverse_scales).for_each(|(r, &inverse)| *r *= inverse));
        }
    }

    /// Writes the estimates in the signal's units, and returns the sums.
    fn store(&self, inputs: [&[T]; P], mut estimates: [&mut [T]; P], scaled: bool) -> [f64; sums::STATISTICS] {
        let mut sums = [0.0; sums::STATISTICS];
        vectorize!(|simd| {
            let done = self.store_from(simd, 0, inputs, &mut estimates, scaled, &mut sums);
            self.store_from(pulp::Scalar::new(), done, inputs, &mut estimates, scaled, &mut sums);
        });
        sums
    }

    /// Covers as many whole registers as follow `at`, and returns where they end.
    #[inline(always)]
    fn store_from<S: Simd>(
        &self,
        simd: S,
        mut at: usize,
        inputs: [&[T]; P],
        estimates: &mut [&mut [T]; P],
        scaled: bool,
        sums: &mut [f64],
    ) -> usize {
        let one = Pack::splat(simd, T::ONE);
        let [mut variance, mut unscaled, mut shrinkage, mut movement] = [Pack::splat(simd, T::ZERO); 4];
        while at + Pack::<T, S>::LANES <= self.len.min(TILE) {
            let scale = if scaled { one / Pack::load(simd, &self.inverse_scales, at) } else { one };
            let own = Pack::load(simd, &self.variance, at);
            (variance, unscaled) = (variance + own * scale * scale, unscaled + own);
            for (part, estimate) in estimates.iter_mut().enumerate() {
                let mean = scale * Pack::load(simd, &self.mean[part], at);
                let (shrunk, moved) =
                    (Pack::load(simd, inputs[part], at) - mean, Pack::load(simd, estimate, at) - mean);
                (shrinkage, movement) = (shrinkage + shrunk * shrunk, movement + moved * moved);
                mean.store(estimate, at);
            }
            at += Pack::<T, S>::LANES;
        }
        add_to(sums, &in_ticket_order(variance.sum(), unscaled.sum(), shrinkage.sum(), movement.sum()).map(T::wide));
        at
    }
}

pub(super) fn in_ticket_order<T: Copy>(variance: T, unscaled: T, shrinkage: T, movement: T) -> [T; sums::STATISTICS] {
    let mut ordered = [variance; sums::STATISTICS];
    ordered[sums::UNSCALED_VARIANCE] = unscaled;
    ordered[sums::SHRINKAGE] = shrinkage;
    ordered[sums::MOVEMENT] = movement;
    ordered
}
