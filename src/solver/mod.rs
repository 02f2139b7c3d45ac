//! From the caller's problem to the caller's answer. `docs/architecture.md` follows y through these files.

mod advice;
mod answer;
mod attempt;
mod budget;
mod builder;
mod choice;
mod device;
mod driver;
mod fallback;
mod findings;
mod floor;
mod held_out;
mod inclusion;
pub(crate) mod options;
mod outcome;
mod precision;
mod refine;
mod run;
mod sampling;
mod scoring;
mod session;
pub(crate) mod solution;
mod solve;
mod stopping;
mod strategy;
#[cfg(test)]
mod tests;
mod trial;
mod watcher;

pub use builder::SolverBuilder;
pub use solve::{Solver, Watch};
