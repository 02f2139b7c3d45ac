//! What all denoisers of single entries share: scaling a tile of entries in and out, and the sums over it.

use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::workers::add_to;
use crate::backend::sums;
use pulp::Simd;

/// Entries that are summed in the vectors' precision before their sums join totals in f64.
pub(super) const TILE: usize = 256;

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

impl<T: Real, const P: usize> Tile<T, P> {
    /// Where the registers that cover the entries start.
    #[inline(always)]
    pub fn places<S: Simd>(&self) -> impl Iterator<Item = usize> + use<T, P, S> {
        (0..self.len.min(TILE).div_ceil(Pack::<T, S>::LANES)).map(|register| register * Pack::<T, S>::LANES)
    }

    pub fn load(&mut self, inputs: [&[T]; P], inverse_scales: Option<&[T]>) {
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
    pub fn store(&self, inputs: [&[T]; P], mut estimates: [&mut [T]; P], scaled: bool) -> [f64; sums::STATISTICS] {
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
