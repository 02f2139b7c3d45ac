//! Everything that a solve's loop needs on the device, created before it starts.

use super::device::Gpu;
use super::needs::Needs;
use super::pipeline::Pipeline;
use super::product::Scratch;
use super::shader::{Prior, Shader};
use super::store::{Shelf, Store};
use super::sums::Sums;
use super::{combine, denoise, measure, resolve};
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
    pub kernels: Kernels,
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
            kernels: Kernels::new(gpu, store.banks())?,
            store,
        })
    }

    /// How many columns of this allocation fit without anything being created, if any do.
    pub fn capacity_for(&self, allocation: Allocation) -> Option<usize> {
        (allocation == self.allocation).then_some(self.capacity)
    }
}

/// The kernels that work on vectors, each able to reach as many banks as it has bindings for.
pub(super) struct Kernels {
    pub combine: Pipeline,
    pub fold: Pipeline,
    pub resolve: Pipeline,
    pub measure: Pipeline,
    pub extrinsic: Pipeline,
    pub statistics: Pipeline,
    /// For each prior, without and with learning.
    estimates: [[Pipeline; 2]; 3],
}

impl Kernels {
    fn new(gpu: &Gpu, banks: usize) -> Result<Self> {
        let estimate =
            |prior, learn| gpu.pipeline(Shader::Estimate { prior, learn, banks: banks.min(denoise::MAX_BANKS) });
        let estimates = |prior| -> Result<_> { Ok([estimate(prior, false)?, estimate(prior, true)?]) };
        Ok(Self {
            combine: gpu.pipeline(Shader::Combine { banks: banks.min(combine::MAX_BANKS) })?,
            fold: gpu.pipeline(Shader::Fold { banks: banks.min(combine::MAX_BANKS) })?,
            resolve: gpu.pipeline(Shader::Resolve { banks: banks.min(resolve::MAX_BANKS) })?,
            measure: gpu.pipeline(Shader::Measure { banks: banks.min(measure::MAX_BANKS) })?,
            extrinsic: gpu.pipeline(Shader::Extrinsic { banks: banks.min(denoise::MAX_BANKS) })?,
            statistics: gpu.pipeline(Shader::Statistics)?,
            estimates: [estimates(Prior::Mixture)?, estimates(Prior::Laplace)?, estimates(Prior::Nonnegative)?],
        })
    }

    pub fn estimate(&self, prior: Prior, learn: bool) -> &Pipeline {
        &self.estimates[prior as usize][usize::from(learn)]
    }
}
