//! What the memory algorithms share. They replace VAMP's inverse by steps of an iterative solver that is never reset.

pub(super) mod cycles;
pub(super) mod descent;
pub(super) mod energies;
pub(super) mod generalised;
pub(super) mod history;
pub(super) mod memory_amp;
pub(super) mod polynomial;
pub(super) mod window;
