//! Denoisers that the caller supplies as code.

use crate::error::CallbackError;
use std::sync::Arc;

/// A prior known by its denoiser. It runs on the CPU back end.
///
/// Slices hold a real signal's N entries, or a complex one's N real parts followed by its N imaginary parts.
/// Everything is in the caller's units, and each variance is that of one real number.
pub trait Denoiser: Send + Sync {
    /// The prior's mean and variance for one real number.
    fn moments(&self) -> (f64, f64);

    /// Given r = x + Gaussian noise of `noise_variance[i]` at place i, writes the posterior mean and variance
    /// of each place. For a denoiser that is not Bayesian, the variance is `noise_variance[i]` · ∂mean_i/∂r_i.
    fn denoise(
        &self,
        r: &[f64],
        noise_variance: &[f64],
        mean: &mut [f64],
        variance: &mut [f64],
    ) -> Result<(), CallbackError>;
}

/// A denoiser seen in the solver's units, where one of ours is `unit` of the caller's.
#[derive(Clone)]
pub(crate) struct Custom {
    pub denoiser: Arc<dyn Denoiser>,
    pub unit: f64,
}

impl Custom {
    /// [`Denoiser::denoise`] in the solver's units, with its results checked. The inputs are used as scratch.
    pub fn denoise(
        &self,
        r: &mut [f64],
        noise_variance: &mut [f64],
        mean: &mut [f64],
        variance: &mut [f64],
    ) -> crate::Result<()> {
        let power = self.unit * self.unit;
        if !r.iter().all(|value| value.is_finite()) {
            // The iteration has diverged: pass that on, rather than blame the caller's code for it.
            mean.fill(f64::NAN);
            variance.fill(f64::NAN);
            return Ok(());
        }
        r.iter_mut().for_each(|value| *value *= self.unit);
        noise_variance.iter_mut().for_each(|value| *value *= power);
        self.denoiser.denoise(r, noise_variance, mean, variance).map_err(crate::Error::Callback)?;
        for (place, (mean, variance)) in mean.iter_mut().zip(variance).enumerate() {
            crate::error::ensure!(
                mean.is_finite() && variance.is_finite() && *variance >= 0.0,
                "the denoiser gave the mean {mean} and variance {variance} at place {place}"
            );
            *mean /= self.unit;
            *variance /= power;
        }
        Ok(())
    }
}
