//! What an opened file holds: one array, or variables with names.

use super::data::Data;
use super::variable::{Loader, Variable};
use crate::error::Result;

pub(super) enum Contents {
    Single(Loader),
    Variables(Vec<Variable>),
}

impl Contents {
    pub(super) fn single(load: impl FnOnce() -> Result<Data> + 'static) -> Self {
        Self::Single(Box::new(load))
    }
}
