//! The error that the algorithms reach on a large problem, without running them.

mod generalised;
pub(crate) mod outlook;
mod output_channel;
pub(crate) mod state_evolution;
