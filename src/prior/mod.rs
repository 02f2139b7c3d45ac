//! Descriptions of priors.
pub(crate) mod custom;
pub(crate) mod model;
pub(crate) mod truncated;
