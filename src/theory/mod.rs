//! The error that the algorithms reach on a large problem, without running them.

pub(crate) mod state_evolution;
