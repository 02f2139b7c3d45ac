//! Takes a column through its prior's denoiser, a tile at a time.

use super::tile::{TILE, Tile};
use super::{mixture, two_components};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::prefetch;
use crate::backend::cpu::workers::add_to;
use crate::backend::sums;
use crate::prior::family::with_laws;
use crate::prior::model::Model;

/// One column, seen under one model.
pub(super) struct Job<'a, T> {
    pub model: &'a Model,
    pub variance: f64,
    pub input: &'a [T],
    /// As long as the input, or empty.
    pub inverse_scales: &'a [T],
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
