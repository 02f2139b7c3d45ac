//! The inputs of a verdict, and the quantities that several checks derive from them.

use super::evidence::{Evidence, STANDARD_ERRORS};
use super::status::Ending;
use crate::algorithm::column::Column;
use crate::algorithm::iteration::Record;
use crate::likelihood::gaussian::noise::Noise;
use crate::recursion::spectrum::Spectrum;

/// The share of the power of y that rounding and a binned spectrum may leave in the residual.
pub(super) const ROUNDING: f64 = 1e-10;
/// A learned σ² gets a warning above this many times the stated one, or the one seen outside the range of A.
pub(super) const NOISE_MISMATCH: f64 = 1.5;
/// The expected residual lies between σ²(M/N − α) and σ²M/N. The limit is this many times the sum of the two.
const RESIDUAL_ALLOWANCE: f64 = 0.65;
/// A further factor for a whole-signal denoiser: it is biased, and a learned σ² leaves errors in A out.
const FILTER_ALLOWANCE: f64 = 3.0;
/// A weighted χ² is taken to stay below twice its mean plus this.
const CHI_SQUARED_TAIL: f64 = 24.0;
/// The degrees of freedom, over N, that an estimated spectrum may overlook.
const OVERLOOKED_FREEDOM: f64 = 0.03;

/// One column's run, in the solver's units.
pub(crate) struct Case<'a> {
    pub evidence: &'a Evidence,
    /// The scalars of the best iterate.
    pub state: &'a Column,
    pub spectrum: &'a Spectrum,
    pub algorithm: &'a Record,
    pub ending: Ending,
    pub iterations: usize,
    /// v^γ divided by the v^γ of an exact linear stage.
    pub lag: f64,
    /// Set if the run was stopped on its slow way to the fixed point: about how many more products that would take.
    pub products_needed: Option<usize>,
    /// The [`narrow_peak`](super::evidence::narrow_peak) of the last iterate.
    pub last_peak: Option<f64>,
    /// The caller's σ², even if the run learned its own.
    pub stated_noise: Option<f64>,
    /// The likelihood's name, if it is not Gaussian. The checks then take its extrinsic output as y and σ².
    pub likelihood: Option<&'static str>,
    /// Whether such a likelihood learns its own noise.
    pub likelihood_learns_noise: bool,
    /// Whether the prior states the power of x, which is then 1 in the solver's units.
    pub is_power_stated: bool,
    /// Whether the prior is one Gaussian, so that x̂ is the LMMSE estimate.
    pub is_gaussian: bool,
    /// Whether many columns of A are strongly correlated with another.
    pub has_alike_columns: bool,
    /// Whether the prior is a denoiser of whole signals, which need not be Bayesian.
    pub is_filter: bool,
    /// As in [`System`](crate::prepare::system::System).
    pub leaves_pictures_unmixed: bool,
    /// Whether y was all zeros.
    pub is_silent: bool,
}

impl Case<'_> {
    /// The relative deviation that chance allows a mean of N squares.
    pub(super) fn sampling_allowance(&self) -> f64 {
        STANDARD_ERRORS * (2.0 / self.evidence.reals).sqrt()
    }

    /// (M − Nα)/N. At a fixed point x̂ uses Nα of the M degrees of freedom, and the residual is the noise in the rest.
    pub(super) fn freedom(&self) -> f64 {
        (self.spectrum.ratio - self.evidence.divergence).max(0.0)
    }

    /// The degrees of freedom of y that are left to estimate the noise, including those outside the range of A.
    pub(super) fn spare_reals(&self) -> f64 {
        self.freedom() * self.evidence.reals + self.state.noise.pure.count
    }

    /// The largest ‖y − Ax̂‖²/N that this noise variance explains.
    pub(super) fn allowed_residual(&self, noise: f64) -> f64 {
        let ratio = self.spectrum.ratio;
        let usual = RESIDUAL_ALLOWANCE * (ratio + self.freedom()) + self.sampling_allowance() * ratio.sqrt();
        let exact = 2.0 * self.freedom() + CHI_SQUARED_TAIL / self.evidence.reals + OVERLOOKED_FREEDOM;
        let usual = if self.is_filter { FILTER_ALLOWANCE * usual } else { usual };
        noise * if self.is_exact() { exact.min(usual) } else { usual } + ROUNDING * self.state.energy
    }

    /// Whether x̂ is the LMMSE estimate under a stated noise, whose residual follows a known law.
    pub(super) fn is_exact(&self) -> bool {
        let is_finished = self.ending == Ending::Settled && self.algorithm.reaches_lmmse_estimate;
        self.is_gaussian && !self.state.noise.is_learned && is_finished
    }

    /// Whether the linear stage can lag behind an exact one.
    pub(super) fn has_memory(&self) -> bool {
        self.algorithm.has_memory && !self.is_gaussian
    }

    /// The part of σ² that is certainly noise. Whatever was learned above a stated σ² may be error in x̂ instead.
    pub(super) fn least_noise(&self) -> f64 {
        let noise = self.state.noise;
        self.stated_noise.map_or(noise.variance, |stated| stated.max(noise.floor).min(noise.variance))
    }

    /// Whether σ² was learned in place of a stated one, and came out clearly larger.
    pub(super) fn exceeds_stated_noise(&self) -> bool {
        self.state.noise.variance > NOISE_MISMATCH * self.least_noise()
    }

    /// The variance of r from noise of unit variance, when σ² is this.
    pub(super) fn noise_gain(&self, noise: f64) -> f64 {
        self.spectrum.noise_gain(noise, self.state.x_variance)
    }

    /// The variance of a narrow peak of the learned prior, if it could as well be noise.
    pub(super) fn ambiguous_peak(&self) -> Option<f64> {
        let noise =
            Noise { is_learned: self.state.noise.is_learned || self.likelihood_learns_noise, ..self.state.noise };
        self.evidence.peak_variance.filter(|_| noise.can_hide(self.spectrum.ratio, self.evidence.reals))
    }
}
