//! Linear stages that solve for the LMMSE estimate anew in each iteration.

pub(super) mod conjugate_gradients;
pub(super) mod diagonal;
pub(crate) mod relaxation;
pub(super) mod stage;
