//! What a family of priors has to say for itself.

use crate::error::Result;
use crate::prior::constellation::Constellation;
use crate::prior::filter::Filter;
use crate::prior::mixture::Component;
use crate::prior::model::Model;
use crate::prior::parameters::Parameters;
use crate::prior::units::Units;
use num_complex::Complex64;
use std::sync::Arc;

/// The density of a sparse family when a simulation leaves it out.
const DEFAULT_DENSITY: f64 = 0.1;

/// What the solver needs to know of a family, whatever its parameters.
#[derive(Clone, Copy)]
pub(crate) struct Profile {
    pub name: &'static str,
    /// What it calls its weights, its means and its variances, of those that it has.
    pub keys: [Option<&'static str>; 3],
    /// Whether its parameters are lists, with weights that sum to 1.
    pub has_lists: bool,
    /// Whether its model starts with a point at zero that is not among its parameters.
    pub has_spike: bool,
    /// Whether its model can be moved by a constant, so that the solver can take out its mean.
    pub can_shift: bool,
    /// Whether an unknown mean is one of x as a whole, which shows in y before any iteration.
    pub has_overall_mean: bool,
    /// Whether it is one Gaussian, so that the posterior mean is linear in y.
    pub is_gaussian: bool,
    /// Whether it has a density for one entry. A denoiser of whole signals does not.
    pub is_entrywise: bool,
    /// Whether it is a [`Filter`]. That has no scale of its own, needs x in order and unscaled, and gives no posterior.
    pub is_filter: bool,
    /// Whether it runs the caller's code.
    pub calls_back: bool,
    pub constellation: Option<Constellation>,
}

impl Profile {
    pub fn new(name: &'static str, keys: [Option<&'static str>; 3]) -> Self {
        Self {
            name,
            keys,
            has_lists: false,
            has_spike: false,
            can_shift: true,
            has_overall_mean: false,
            is_gaussian: false,
            is_entrywise: true,
            is_filter: false,
            calls_back: false,
            constellation: None,
        }
    }

    pub fn of_filter(name: &'static str) -> Self {
        Self { can_shift: false, is_entrywise: false, is_filter: true, ..Self::new(name, [None; 3]) }
    }
}

pub(crate) trait Family: Send + Sync {
    fn profile(&self) -> Profile;

    /// The model in the solver's units, once every parameter is set.
    fn model(&self, parameters: &Parameters, units: Units) -> Model;

    /// Its filter for a signal of this shape with `parts` planes, if it is one.
    fn filter(&self, _shape: &[usize], _parts: usize) -> Result<Option<Filter>> {
        Ok(None)
    }

    /// Whether the prior itself says that x is complex, or that it is real.
    fn is_complex(&self, parameters: &Parameters) -> Option<bool> {
        parameters.has_complex_mean().then_some(true)
    }

    /// The weights that a simulation takes when they are left out.
    fn default_weights(&self, _count: usize) -> Vec<f64> {
        vec![DEFAULT_DENSITY]
    }

    /// The weights that learning starts from, if about this share of x is expected to be in use.
    fn first_weights(&self, _count: usize, density: f64) -> Vec<f64> {
        vec![density]
    }

    /// The family that a setting other than a parameter makes of this one, if it has that setting.
    fn with_setting(&self, _key: &str, _items: &[&str]) -> Result<Option<Arc<dyn Family>>> {
        Ok(None)
    }

    /// Those settings as text, where the parameters do not imply them.
    fn setting(&self, _parameters: &Parameters) -> Option<String> {
        None
    }

    /// Completes parameters that were just read, such as their count, and checks what only this family demands.
    fn complete(&self, _parameters: &mut Parameters) -> Result<()> {
        Ok(())
    }

    /// The parameters with all that can be learned left out.
    #[cfg(feature = "cli")]
    fn unlearned(&self, parameters: &Parameters) -> Parameters {
        Parameters::unset(parameters.count)
    }
}

/// A component in the solver's units, from one in the caller's.
pub(super) fn component(weight: f64, mean: Complex64, variance: f64, units: Units) -> Component {
    let mean = (mean - units.offset) / units.unit;
    Component { weight, mean: [mean.re, mean.im], variance: variance / units.entry_power() }
}

/// The mixture that has a component for each of the listed means.
pub(super) fn listed_mixture(parameters: &Parameters, units: Units) -> Model {
    let Parameters { weights, means, variances, .. } = parameters;
    let item = |list: &Option<Vec<f64>>, at: usize, absent: f64| list.as_ref().map_or(absent, |list| list[at]);
    let listed = |(at, &mean)| component(item(weights, at, 1.0), mean, item(variances, at, 0.0), units);
    Model::Mixture { components: means.iter().flatten().enumerate().map(listed).collect(), joint: units.parts == 2 }
}
