//! Zero, or the size of a zero-mean Gaussian. Its values are the probability of the latter, and that Gaussian's
//! variance.

use super::interface::{Family, Profile};
use crate::prior::law::{Branches, Law, NEGLIGIBLE_VARIANCE, Posterior, Values};
use crate::prior::model::Model;
use crate::prior::parameters::{MAX_DENSITY, Parameters, Unknowns};
use crate::prior::truncated::Truncated;
use crate::prior::units::Units;
#[cfg(feature = "cli")]
use crate::random::{Generator, normal};
use std::f64::consts::{FRAC_2_PI, PI};

pub(crate) struct Nonnegative;

impl Family for Nonnegative {
    fn profile(&self) -> Profile {
        Profile { can_shift: false, ..Profile::new("nonnegative", [Some("density"), None, Some("variance")]) }
    }

    fn model(&self, parameters: &Parameters, units: Units) -> Model {
        Model::Law { law: &Self, values: [parameters.density(), parameters.variance() / units.entry_power()] }
    }

    fn is_complex(&self, _: &Parameters) -> Option<bool> {
        Some(false)
    }
}

/// A Gaussian that is cut off at zero, and the point at zero.
fn branches([density, variance]: Values, r: f64, v: f64) -> Branches {
    let narrowed = variance * v / (variance + v);
    let slab = Truncated::new(r * narrowed.sqrt() / v);
    let slab_factor = density * (2.0 * narrowed / (PI * variance)).sqrt();
    Branches::new(
        [slab_factor.ln() + slab.log_mass, (1.0 - density).ln()],
        -0.5 * (r * r / v + (2.0 * PI * v).ln()),
        [narrowed.sqrt() * slab.mean, 0.0],
        [narrowed * slab.variance, 0.0],
    )
}

impl Law for Nonnegative {
    fn kernel(&self) -> &'static str {
        "nonnegative"
    }

    fn shader_scalars(&self, [density, variance]: Values) -> Vec<f64> {
        vec![FRAC_2_PI.sqrt() * density / (1.0 - density), variance]
    }

    fn moments(&self, [density, variance]: Values) -> (f64, f64) {
        let mean = density * (variance * FRAC_2_PI).sqrt();
        (mean, density * variance - mean * mean)
    }

    fn posterior(&self, values: Values, r: f64, v: f64) -> Posterior {
        branches(values, r, v).posterior()
    }

    fn widths(&self, [_, variance]: Values, v: f64) -> Vec<f64> {
        vec![v.sqrt(), (variance + v).sqrt()]
    }

    fn statistics_len(&self) -> usize {
        2
    }

    /// P(x > 0) and E x².
    fn add_statistics(&self, values: Values, r: f64, v: f64, sums: &mut [f64]) {
        let Branches { shares, means, variances, .. } = branches(values, r, v);
        sums[0] += shares[0];
        sums[1] += shares[0] * (means[0] * means[0] + variances[0]);
    }

    fn learn(&self, [density, variance]: &mut Values, unknowns: Unknowns, sums: &[f64], entries: f64, v: f64) {
        if unknowns.weights {
            *density = ((sums[0] + 0.1) / (entries + 0.2)).min(MAX_DENSITY);
        }
        if unknowns.variances && sums[0] > 1e-3 {
            *variance = (sums[1] / sums[0]).max(NEGLIGIBLE_VARIANCE * v);
        }
    }

    fn weight_and_variance(&self, values: Values) -> (f64, f64) {
        values.into()
    }

    #[cfg(feature = "cli")]
    fn draw(&self, [density, variance]: Values, uniform: f64, random: &mut Generator) -> f64 {
        if uniform < density { variance.sqrt() * normal(random).abs() } else { 0.0 }
    }
}
