//! State evolution of generalised VAMP. Its state is the variance of x_t and that of the belief p about z.

use super::output_channel::OutputChannel;
use crate::recursion::spectrum::Spectrum;

/// The share of the power of z that the first belief explains under `magnitude`, where none would be a fixed point.
const FIRST_OVERLAP: f64 = 0.01;
/// The variance of x_t and p, relative to their power, from which the best fixed point is looked for.
const INFORMED: f64 = 1e-10;
/// The iteration is at rest when the variance of r changes by less than this share of itself.
const AT_REST: f64 = 1e-5;
const MOST_STEPS: usize = 1000;
/// Two fixed points whose variances are within this factor are one.
const SAME_POINT: f64 = 1.02;

/// In the solver's units.
pub(super) struct Generalised {
    pub channel: OutputChannel,
    /// The caller's variance of a real of z when the solver's is one.
    pub z_power: f64,
}

impl Generalised {
    /// The variance of r in each iteration. `extrinsic` gives the denoiser's output variance for it.
    fn r_variances<'a>(
        &'a self,
        spectrum: &'a Spectrum,
        extrinsic: &'a dyn Fn(f64) -> f64,
        mut x_variance: f64,
    ) -> impl Iterator<Item = f64> + 'a {
        let overlap = if self.channel.loses_phase() { FIRST_OVERLAP } else { 0.0 };
        let mut p_variance = (1.0 - overlap) * x_variance * spectrum.mass / spectrum.ratio;
        std::iter::repeat_with(move || {
            let belief = (p_variance * self.z_power).min((1.0 - overlap) * self.channel.power);
            let noise = self.channel.extrinsic_variance(belief) / self.z_power;
            let r_variance = spectrum.lmmse_variance(noise, x_variance);
            (p_variance, x_variance) = (spectrum.p_variance(noise, x_variance), extrinsic(r_variance));
            r_variance
        })
    }

    /// From the prior alone.
    pub fn trajectory<'a>(
        &'a self,
        spectrum: &'a Spectrum,
        extrinsic: &'a dyn Fn(f64) -> f64,
    ) -> impl Iterator<Item = f64> + 'a {
        self.r_variances(spectrum, extrinsic, 1.0)
    }

    /// The variance of r at the fixed point that is reached, and at the best one if that is another.
    pub fn fixed_points(&self, spectrum: &Spectrum, extrinsic: &dyn Fn(f64) -> f64) -> Vec<f64> {
        let rest = |x_variance: f64| {
            // Each variance depends on the other's from the step before, so one small change is not yet rest.
            let mut last = [f64::INFINITY; 2];
            for variance in self.r_variances(spectrum, extrinsic, x_variance).take(MOST_STEPS) {
                let is_at_rest = last.iter().all(|last| (variance / last - 1.0).abs() < AT_REST);
                last = [variance, last[0]];
                if is_at_rest {
                    break;
                }
            }
            last[0]
        };
        let (reached, best) = (rest(1.0), rest(INFORMED));
        if SAME_POINT * best < reached { vec![reached, best] } else { vec![reached] }
    }
}
