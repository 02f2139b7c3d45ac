//! The prior that the caller's own denoiser stands for.

use super::interface::{Family, Profile};
use crate::prior::custom::{Custom, Denoiser};
use crate::prior::model::Model;
use crate::prior::parameters::Parameters;
use crate::prior::units::Units;
use std::sync::Arc;

pub(crate) struct ByDenoiser(pub Arc<dyn Denoiser>);

impl Family for ByDenoiser {
    fn profile(&self) -> Profile {
        Profile { can_shift: false, is_entrywise: false, calls_back: true, ..Profile::new("custom", [None; 3]) }
    }

    fn model(&self, _: &Parameters, units: Units) -> Model {
        Model::Custom(Custom { denoiser: self.0.clone(), unit: units.unit })
    }
}
