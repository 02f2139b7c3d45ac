//! The prior that the caller's function stands for, when that returns only an estimate.

use super::interface::{Family, Profile};
use crate::error::Result;
use crate::prior::filter::{CallersFilter, Filter, Function, unit_power};
use crate::prior::model::Model;
use crate::prior::parameters::Parameters;
use crate::prior::units::Units;
use std::sync::Arc;

pub(crate) struct ByEstimate(pub Arc<Function>);

impl Family for ByEstimate {
    fn profile(&self) -> Profile {
        Profile { calls_back: true, ..Profile::of_filter("denoiser") }
    }

    fn model(&self, _: &Parameters, _: Units) -> Model {
        unit_power()
    }

    fn filter(&self, shape: &[usize], _: usize) -> Result<Option<Filter>> {
        Ok(Some(Filter::Caller(CallersFilter { function: self.0.clone(), shape: shape.into() })))
    }
}
