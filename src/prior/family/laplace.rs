//! The density exp(−|x|/scale)/(2·scale). Its one value is the scale.

use super::interface::{Family, Profile};
use crate::prior::law::{Branches, Law, Posterior, Values};
use crate::prior::model::Model;
use crate::prior::parameters::{Parameters, Unknowns};
use crate::prior::truncated::Truncated;
use crate::prior::units::Units;
#[cfg(feature = "cli")]
use crate::random::{Generator, sign};
use std::f64::consts::PI;

pub(crate) struct Laplace;

impl Family for Laplace {
    fn profile(&self) -> Profile {
        Profile::new("laplace", [None, None, Some("variance")])
    }

    fn model(&self, parameters: &Parameters, units: Units) -> Model {
        let variance = parameters.variance() / units.entry_power();
        Model::Law { law: &Self, values: [(0.5 * variance).sqrt(), 0.0] }
    }
}

/// A Gaussian that is cut off at zero, on each side.
fn branches(scale: f64, r: f64, v: f64) -> Branches {
    let deviation = v.sqrt();
    let [above, below] = [r, -r].map(|r| Truncated::new(r / deviation - deviation / scale));
    Branches::new(
        [above.log_mass, below.log_mass],
        -0.5 * r * r / v - (2.0 * scale * (2.0 * PI).sqrt()).ln(),
        [deviation * above.mean, -deviation * below.mean],
        [v * above.variance, v * below.variance],
    )
}

impl Law for Laplace {
    fn kernel(&self) -> &'static str {
        "laplace"
    }

    fn shader_scalars(&self, [scale, _]: Values) -> Vec<f64> {
        vec![scale.recip()]
    }

    fn moments(&self, [scale, _]: Values) -> (f64, f64) {
        (0.0, 2.0 * scale * scale)
    }

    fn posterior(&self, [scale, _]: Values, r: f64, v: f64) -> Posterior {
        branches(scale, r, v).posterior()
    }

    fn widths(&self, [scale, _]: Values, v: f64) -> Vec<f64> {
        vec![v.sqrt(), scale, 3.0 * scale + v.sqrt()]
    }

    fn statistics_len(&self) -> usize {
        1
    }

    /// E|x|.
    fn add_statistics(&self, [scale, _]: Values, r: f64, v: f64, sums: &mut [f64]) {
        let Branches { shares, means, .. } = branches(scale, r, v);
        sums[0] += shares[0] * means[0] - shares[1] * means[1];
    }

    fn learn(&self, [scale, _]: &mut Values, unknowns: Unknowns, sums: &[f64], entries: f64, v: f64) {
        if unknowns.variances {
            *scale = (sums[0] / entries).max(1e-4 * v.sqrt());
        }
    }

    fn weight_and_variance(&self, values: Values) -> (f64, f64) {
        (1.0, self.moments(values).1)
    }

    #[cfg(feature = "cli")]
    fn draw(&self, [scale, _]: Values, uniform: f64, random: &mut Generator) -> f64 {
        -scale * (1.0 - uniform).ln() * sign(random)
    }
}
