//! A few values of the caller's choice, each with its probability.

use super::interface::{Family, Profile, listed_mixture};
use crate::error::{Result, ensure};
use crate::prior::mixture::MAX_LEARNED_COMPONENTS;
use crate::prior::model::Model;
use crate::prior::parameters::Parameters;
use crate::prior::units::Units;

pub(crate) struct Discrete;

impl Family for Discrete {
    fn profile(&self) -> Profile {
        Profile { has_lists: true, ..Profile::new("discrete", [Some("probabilities"), Some("values"), None]) }
    }

    fn model(&self, parameters: &Parameters, units: Units) -> Model {
        listed_mixture(parameters, units)
    }

    fn is_complex(&self, parameters: &Parameters) -> Option<bool> {
        Some(parameters.has_complex_mean())
    }

    fn default_weights(&self, count: usize) -> Vec<f64> {
        vec![1.0 / count as f64; count]
    }

    fn first_weights(&self, count: usize, _density: f64) -> Vec<f64> {
        self.default_weights(count)
    }

    /// Values that are too many to learn the probabilities of are equally likely.
    fn complete(&self, parameters: &mut Parameters) -> Result<()> {
        let count = parameters.means.as_ref().map_or(0, Vec::len);
        ensure!(count >= 2, "the discrete prior needs at least two values, as in discrete:values=-1/0/1");
        parameters.count = count;
        if count > MAX_LEARNED_COMPONENTS {
            parameters.weights.get_or_insert_with(|| self.default_weights(count));
        }
        Ok(())
    }

    #[cfg(feature = "cli")]
    fn unlearned(&self, parameters: &Parameters) -> Parameters {
        Parameters { weights: None, ..parameters.clone() }
    }
}
