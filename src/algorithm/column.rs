//! The scalars of one right-hand side during the iteration, and those that all of them share.

use crate::backend::MAX_DIVERGENCE;
use crate::estimator::Moments;
use crate::likelihood::gaussian::noise::Noise;
use crate::likelihood::gaussian::residual::ResidualFit;
use crate::prior::parameters::Unknowns;
use crate::recursion::spectrum::Spectrum;

/// What is the same for every column of a solve.
#[derive(Clone, Copy)]
pub(crate) struct Shared<'a> {
    pub spectrum: &'a Spectrum,
    /// N.
    pub reals: f64,
    /// What is being learned of the prior.
    pub unknowns: Unknowns,
    /// Whether the denoiser's variances may be so far off that measuring them is worth a product.
    pub distrusts_denoiser: bool,
}

/// Variances and energies are for one real of x.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub active: bool,
    /// ‖y‖²/N.
    pub energy: f64,
    pub noise: Noise,
    /// v_t, the variance of the newest estimate x_t that the prior has sent to the linear stage.
    pub x_variance: f64,
    /// What the denoiser predicted for that, before any damping or measurement.
    pub predicted_x_variance: f64,
    /// v^γ, the variance of the r that the linear stage has sent back.
    pub r_variance: f64,
    /// What the denoiser made of r.
    pub posterior: Moments,
    pub overflowed: bool,
}

impl Column {
    /// Makes the denoiser's extrinsic output φ the newest estimate.
    pub fn take_extrinsic(&mut self) {
        self.x_variance = self.posterior.extrinsic_variance;
        self.predicted_x_variance = self.x_variance;
    }

    /// As `take_extrinsic`, for a blend of `share` of φ and the rest of the estimate before.
    pub fn blend_extrinsic(&mut self, share: f64) {
        let old = self.x_variance;
        self.take_extrinsic();
        self.x_variance = (share * self.x_variance.sqrt() + (1.0 - share) * old.sqrt()).powi(2);
    }

    /// Takes σ² from a fit to the residual. `is_stuck` says that x_t is no longer changing.
    pub fn accept_noise(&mut self, fit: ResidualFit, shared: Shared<'_>, is_stuck: bool) {
        let is_denoiser_idle = self.posterior.divergence >= MAX_DIVERGENCE;
        if is_denoiser_idle && self.noise.can_hide(shared.spectrum.ratio, shared.reals) {
            self.noise.accept_unseen(fit, shared.spectrum, is_stuck);
        } else {
            self.noise.accept(fit, shared.spectrum);
        }
    }

    /// ε, the gain of an exact linear stage on x_t.
    pub fn lmmse_gain(&self, spectrum: &Spectrum) -> f64 {
        spectrum.lmmse_gain(self.noise.variance, self.x_variance)
    }

    /// The variance of the r that it would give, which no linear stage can beat.
    pub fn lmmse_variance(&self, spectrum: &Spectrum) -> f64 {
        spectrum.lmmse_variance(self.noise.variance, self.x_variance)
    }
}
