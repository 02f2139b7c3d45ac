//! The buffers that a solve's loop needs on the device, created before it starts.

use super::picture::PatchDenoiser;
use super::scratch::Scratch;
use super::store::Store;
use super::sums::Sums;
use crate::backend::Allocation;

pub(super) struct Workspace {
    pub allocation: Allocation,
    /// The columns that there is room for, and those in use.
    pub capacity: usize,
    pub columns: usize,
    pub store: Store,
    pub scratch: Scratch,
    pub sums: Sums,
    pub patches: Option<PatchDenoiser>,
}

impl Workspace {
    /// How many columns of this allocation fit without anything being created, if any do.
    pub fn capacity_for(&self, allocation: Allocation) -> Option<usize> {
        (allocation == self.allocation).then_some(self.capacity)
    }
}
