//! The solver that callers build and hold. `docs/architecture.md` follows y from here.

mod builder;
mod solution;
mod solve;
#[cfg(test)]
mod tests;

pub use builder::SolverBuilder;
pub use solution::Solution;
pub use solve::{Solver, Watch};
