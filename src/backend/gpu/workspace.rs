//! The buffers that a solve's loop needs on the device, created before it starts.

use super::needs::Needs;
use super::picture::PatchDenoiser;
use super::product::Scratch;
use super::queue::Queue;
use super::store::{Shelf, Store};
use super::sums::Sums;
use crate::backend::{Allocation, Side};
use crate::error::Result;

pub(super) struct Workspace {
    allocation: Allocation,
    /// The columns that there is room for, and those in use.
    capacity: usize,
    pub columns: usize,
    pub store: Store,
    pub scratch: Scratch,
    pub sums: Sums,
    pub patches: Option<PatchDenoiser>,
}

impl Workspace {
    pub fn new(queue: &mut Queue, needs: &Needs, columns: usize) -> Result<Self> {
        let (gpu, allocation) = (&queue.gpu().clone(), needs.allocation);
        let store = Store {
            signals: Shelf::new(gpu, needs.signal, (allocation, Side::Signal), columns)?,
            measurements: Shelf::new(gpu, needs.measurement, (allocation, Side::Measurement), columns)?,
        };
        Ok(Self {
            allocation,
            capacity: columns,
            columns,
            scratch: Scratch::new(gpu, needs.between(gpu, columns), needs.spare(gpu, columns))?,
            sums: Sums::new(gpu, needs.sums(columns))?,
            patches: needs.picture.map(|tiling| PatchDenoiser::new(queue, tiling)).transpose()?,
            store,
        })
    }

    /// How many columns of this allocation fit without anything being created, if any do.
    pub fn capacity_for(&self, allocation: Allocation) -> Option<usize> {
        (allocation == self.allocation).then_some(self.capacity)
    }
}
