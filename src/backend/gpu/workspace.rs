//! The buffers that a solve's loop needs on the device, created before it starts.

use super::device::Gpu;
use super::needs::Needs;
use super::product::Scratch;
use super::store::{Shelf, Store};
use super::sums::Sums;
use crate::backend::Allocation;
use crate::error::Result;

pub(super) struct Workspace {
    allocation: Allocation,
    /// The columns that there is room for, and those in use.
    capacity: usize,
    pub columns: usize,
    pub store: Store,
    pub scratch: Scratch,
    pub sums: Sums,
}

impl Workspace {
    pub fn new(gpu: &Gpu, needs: &Needs, columns: usize) -> Result<Self> {
        let allocation = needs.allocation;
        let store = Store {
            signals: Shelf::new(gpu, needs.signal, allocation.signals, columns)?,
            measurements: Shelf::new(gpu, needs.measurement, allocation.measurements, columns)?,
        };
        Ok(Self {
            allocation,
            capacity: columns,
            columns,
            scratch: Scratch::new(gpu, needs.between(gpu, columns), needs.spare(gpu, columns))?,
            sums: Sums::new(gpu, needs.sums(columns))?,
            store,
        })
    }

    /// How many columns of this allocation fit without anything being created, if any do.
    pub fn capacity_for(&self, allocation: Allocation) -> Option<usize> {
        (allocation == self.allocation).then_some(self.capacity)
    }
}
