//! One column's σ², and every way in which it is learned.

use super::residual::{self, PureNoise, ResidualFit, plausible_noise};
use crate::recursion::spectrum::{Mode, Spectrum};
use std::f64::consts::FRAC_PI_2;

/// A learned σ² starts at this share of the power of y.
const FIRST_SHARE: f64 = 1e-3;
/// Below this σ², relative to the signal's power, f32's rounding errors begin to count.
pub(crate) const LEAST_IN_F32: f64 = 1e-9;
/// The least σ² to work with, as a share of the power of y: in f32, in f64, and in f64 when zero was stated, which
/// means "as little as the data has".
const FLOOR_IN_F32: f64 = 1e-12;
const FLOOR_IN_F64: f64 = 1e-22;
const FLOOR_FOR_ZERO: f64 = 1e-14;
/// The factor by which σ² falls in an iteration while nothing shows it.
const UNSEEN_DECAY: f64 = 0.01;
/// Fewer degrees of freedom in a residual are lost in rounding, and say nothing more of how large σ² could be.
const LEAST_FREEDOM: f64 = 1e-9;
/// The most that a robust update changes σ² by, as a factor, and that it discounts the residual's energy by.
const ROBUST_RANGE: f64 = 2.0;
/// It aims this much high, since a picture loses far more by too small a σ² than by too large a one.
const ROBUST_MARGIN: f64 = 1.04;

/// In the solver's units, for one real of y.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Noise {
    /// σ².
    pub variance: f64,
    pub is_learned: bool,
    /// The part of y that A cannot reach, which is in no residual.
    pub pure: PureNoise,
    /// Below this, rounding errors would outweigh the noise.
    pub floor: f64,
    /// How much larger a learned σ² could be and fit as well.
    pub slack: f64,
    /// How much larger the variance of r would then be.
    pub r_slack: f64,
    /// The relative standard error of the denoiser's predicted variance, if it is known to be less than usual.
    pub prediction_error: Option<f64>,
}

impl Noise {
    pub fn stated(variance: f64, pure: PureNoise) -> Self {
        Self { variance, pure, ..Self::default() }
    }

    /// To be learned from a y with this ‖y‖²/N, when M/N is `ratio`.
    pub fn unknown(energy: f64, ratio: f64, pure: PureNoise) -> Self {
        Self { is_learned: true, ..Self::stated(FIRST_SHARE * energy / ratio, pure) }
    }

    /// Kept above `least`, and above what the arithmetic resolves in a y with this ‖y‖²/N.
    pub fn with_floor(self, energy: f64, double: bool, least: f64) -> Self {
        let share = match (double, self.variance == 0.0) {
            (false, _) => FLOOR_IN_F32,
            (true, true) => FLOOR_FOR_ZERO,
            (true, false) => FLOOR_IN_F64,
        };
        let floor = (share * energy.max(1.0)).max(least);
        Self { variance: self.variance.max(floor), floor, ..self }
    }

    /// Whether σ² is learned although no reals of y are left to show it once x has taken its N.
    pub fn can_hide(&self, ratio: f64, reals: f64) -> bool {
        let spare = PureNoise { count: (ratio - 1.0).max(0.0) * reals + self.pure.count, ..self.pure };
        self.is_learned && !spare.shows_noise()
    }

    /// The variance of an estimate, and σ² if it is learned, from two weighted energies of its residual.
    pub fn fit(
        &self,
        modes: impl Iterator<Item = Mode> + Clone,
        energies: [f64; 2],
        reals: f64,
        predicted_variance: f64,
    ) -> ResidualFit {
        let pure_noise = self.is_learned.then_some(self.pure);
        let error = self.prediction_error.unwrap_or(residual::PREDICTION_ERROR);
        let prediction = residual::Prediction { variance: predicted_variance, error, noise: self.variance, pure_noise };
        residual::fit(modes, energies, reals, prediction)
    }

    /// The variance of an estimate from ‖y − Ax‖²/N alone, with σ² as it stands.
    pub fn measured_variance(&self, energy: f64, spectrum: &Spectrum, reals: f64, predicted_variance: f64) -> f64 {
        let modes = spectrum.counts().map(|(node, count)| (node, count, [1.0; 2]));
        Self { is_learned: false, ..*self }.fit(modes, [energy; 2], reals, predicted_variance).variance
    }

    /// Takes σ² from a fit.
    pub fn accept(&mut self, fit: ResidualFit, spectrum: &Spectrum) {
        self.variance = fit.noise.max(self.floor);
        self.slack = (fit.plausible_noise - self.variance).max(0.0);
        let r_variance = |noise: f64| spectrum.lmmse_variance(noise, fit.variance);
        self.r_slack = if self.slack > 0.0 { r_variance(fit.plausible_noise) - r_variance(self.variance) } else { 0.0 };
    }

    /// As `accept`, when neither the denoiser nor spare measurements can show the noise: the earlier slack remains.
    /// If the iteration `is_stuck` as well, σ² falls, which takes the estimate to the plain inverse.
    pub fn accept_unseen(&mut self, fit: ResidualFit, spectrum: &Spectrum, is_stuck: bool) {
        let before = *self;
        self.accept(fit, spectrum);
        (self.slack, self.r_slack) = (self.slack.max(before.slack), self.r_slack.max(before.r_slack));
        if is_stuck && before.r_slack > 0.0 {
            self.variance = self.variance.min(UNSEEN_DECAY * before.variance).max(self.floor);
        }
    }

    /// From ‖y − Ax̂‖²/N of a posterior mean, which is σ²(M/N − α) at a fixed point. Before that the residual is
    /// mostly signal, so σ² stays below what would explain half the variance of r.
    pub fn learn_from_posterior_mean(&mut self, energy: f64, ratio: f64, divergence: f64, r_variance: f64) {
        let freedom = (ratio - divergence).max(0.5 * ratio);
        self.variance = (energy / freedom).min(0.5 * ratio.max(1.0) * r_variance).max(self.floor);
    }

    /// MacKay's update, from the residual of an estimate at a fixed point whose linear stage sees the variance v.
    /// Errors in A, such as in coil maps, leave a few large residuals where y is large. The mean magnitude keeps most of
    /// that out of σ², and agrees with the energy on Gaussian noise.
    pub fn learn_robustly(&mut self, residual: ResidualSize, v: f64, spectrum: &Spectrum, reals: f64) {
        let ResidualSize { energy, magnitude, filled } = residual;
        let energy = (FRAC_PI_2 * magnitude * magnitude / filled).min(energy).max(energy / ROBUST_RANGE);
        let unfitted = |(node, count): (f64, f64)| count * self.variance / (self.variance + v * node);
        let freedom: f64 = spectrum.counts().map(unfitted).sum();
        let estimate = ROBUST_MARGIN * (energy * reals + self.pure.energy) / (freedom * reals + self.pure.count);
        self.variance = estimate.max(self.variance / ROBUST_RANGE).min(self.variance * ROBUST_RANGE).max(self.floor);
    }

    /// MacKay's update, from an exact Gaussian posterior.
    pub fn learn_from_exact_posterior(&mut self, posterior: ExactResidual, spectrum: &Spectrum, reals: f64) {
        let ExactResidual { noise, squared_norm, fitted, x_variance, y_energy } = posterior;
        let measurements = spectrum.ratio * reals;
        let freedom = (measurements - fitted).max(LEAST_FREEDOM);
        let estimate = (squared_norm + self.pure.energy) / (freedom + self.pure.count);
        // With C the covariance of y, the information on σ² is tr C⁻²/2, which is at least (tr C⁻¹)²/2M.
        let error = noise * (2.0 / (freedom * freedom / measurements + self.pure.count)).sqrt();
        let fit = ResidualFit {
            variance: x_variance,
            noise: estimate.clamp(0.1 * noise, 10.0 * noise),
            plausible_noise: plausible_noise(estimate, error).min(y_energy / spectrum.ratio),
        };
        if freedom + self.pure.count > LEAST_FREEDOM {
            self.accept(fit, spectrum);
        } else {
            self.accept_unseen(fit, spectrum, false);
        }
    }
}

/// Sums over the reals of a residual, each divided by N.
pub(crate) struct ResidualSize {
    pub energy: f64,
    pub magnitude: f64,
    /// Their number.
    pub filled: f64,
}

/// The residual of an exact Gaussian posterior's mean.
pub(crate) struct ExactResidual {
    /// The σ² that it was found with.
    pub noise: f64,
    pub squared_norm: f64,
    /// The degrees of freedom that the mean has used.
    pub fitted: f64,
    /// The mean variance of the Gaussian that stood for the prior.
    pub x_variance: f64,
    /// ‖y‖²/N.
    pub y_energy: f64,
}
