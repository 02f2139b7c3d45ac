//! One Gaussian, under which the best estimate is the LMMSE one.

use super::interface::{Family, Profile, listed_mixture};
use crate::prior::model::Model;
use crate::prior::parameters::Parameters;
use crate::prior::units::Units;

pub(crate) struct Gaussian;

impl Family for Gaussian {
    fn profile(&self) -> Profile {
        let keys = [None, Some("mean"), Some("variance")];
        Profile { has_overall_mean: true, is_gaussian: true, ..Profile::new("gaussian", keys) }
    }

    fn model(&self, parameters: &Parameters, units: Units) -> Model {
        listed_mixture(parameters, units)
    }
}
