//! The caller's own denoiser, which takes whole columns in f64.

use super::job::Job;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::workers::add_to;
use crate::error::Result;
use crate::prior::model::Model;

/// The denoiser's four arguments. Their pages are never touched under any other prior.
pub(super) struct CustomScratch([Vec<f64>; 4]);

impl CustomScratch {
    pub fn new(reals: usize) -> Self {
        Self(std::array::from_fn(|_| Vec::with_capacity(reals)))
    }

    pub fn denoise<T: Real>(&mut self, job: &Job<T>, estimate: &mut [T], sums: &mut [f64]) -> Result<()> {
        let Model::Custom(custom) = job.model else { unreachable!("all of a denoising's models are of one kind") };
        self.0.iter_mut().for_each(|values| values.resize(estimate.len(), 0.0));
        let [r, noise, mean, variance] = &mut self.0;
        let inverse_scale = |place: usize| job.inverse_scales.get(place).map_or(1.0, |inverse| inverse.wide());
        for (place, input) in job.input.iter().enumerate() {
            r[place] = input.wide() * inverse_scale(place);
            noise[place] = job.variance * inverse_scale(place).powi(2);
        }
        custom.denoise(r, noise, mean, variance)?;
        for (place, (estimate, input)) in estimate.iter_mut().zip(job.input).enumerate() {
            let scale = inverse_scale(place).recip();
            let previous = std::mem::replace(estimate, T::of(scale * mean[place]));
            let [shrinkage, movement] = [*input, previous].map(|other| (other - *estimate).wide().powi(2));
            add_to(
                sums,
                &super::tile::in_ticket_order(scale * scale * variance[place], variance[place], shrinkage, movement),
            );
        }
        Ok(())
    }
}
