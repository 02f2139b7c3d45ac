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
    /// Whether y and σ² are a likelihood's extrinsic output. The residual then cannot tell its error from that of x_t.
    pub has_likelihood: bool,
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
    /// The variance of the belief about z that it has sent to a likelihood that is not Gaussian.
    pub p_variance: f64,
    /// ‖r‖²/N where it is measured, and otherwise zero. It is the power of x plus the true variance of r.
    pub r_power: f64,
    /// What the denoiser made of r.
    pub posterior: Moments,
    /// Set if the next iteration needs a deeper spectrum: one that resolves this σ²/v.
    pub wanted_resolution: Option<f64>,
    /// Set if its cycle would take far more steps than conjugate gradients.
    pub prefers_conjugate_gradients: bool,
    /// Whether the model has changed so much that the variances of earlier iterates cannot be compared with this one's.
    pub outdates_earlier: bool,
    pub overflowed: bool,
    /// Products with A or Aᴴ so far, and how many it may take if that is limited.
    pub products: usize,
    pub product_budget: Option<usize>,
}

impl Column {
    /// Makes the denoiser's extrinsic output φ the newest estimate.
    pub fn take_extrinsic(&mut self) {
        self.x_variance = self.posterior.extrinsic_variance;
        self.predicted_x_variance = self.x_variance;
    }

    /// As `take_extrinsic`, for a blend of `share` of φ and the rest of the estimate before.
    pub fn blend_extrinsic(&mut self, share: f64) {
        self.predicted_x_variance = self.posterior.extrinsic_variance;
        self.x_variance = self.blended_variance(self.predicted_x_variance, share);
    }

    /// The most variance that such a blend can have, for a φ of this variance.
    pub fn blended_variance(&self, variance: f64, share: f64) -> f64 {
        (share * variance.sqrt() + (1.0 - share) * self.x_variance.sqrt()).powi(2)
    }

    /// An inner loop ends when this holds, and the solver then drops the iterate.
    pub fn is_over_budget(&self) -> bool {
        self.product_budget.is_some_and(|budget| self.products > budget)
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

    /// Whether the denoiser all but returns r. Its α is then capped, which leaves r's own error in φ.
    pub fn is_denoiser_idle(&self) -> bool {
        (self.posterior.variance / self.r_variance - 1.0).abs() <= 1.0 - MAX_DIVERGENCE
    }

    /// ρ = σ²/v, below which eigenvalues count for little.
    pub fn rho(&self) -> f64 {
        self.noise.variance / self.x_variance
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
