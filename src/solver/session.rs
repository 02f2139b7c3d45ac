//! What the attempts of one call to `solve` have in common.

use super::options::Options;
use super::watcher::Watcher;
use crate::backend::GpuTraffic;
use crate::backend::gpu::Gpu;
use crate::columns::Columns;
use crate::prepare::plan::Plan;
use crate::problem::Problem;

/// Whether a GPU has been looked for, and what was found.
#[derive(Clone, Default)]
pub(super) enum GpuSlot {
    #[default]
    Untried,
    Open(Gpu),
    Unavailable,
}

pub(super) struct Session<'a, 'b> {
    pub problem: &'a Problem,
    pub options: &'a Options,
    pub plan: &'a mut Plan,
    pub gpu: &'a mut GpuSlot,
    pub y: Columns<'a>,
    /// For reports alone.
    pub truth: Option<Columns<'a>>,
    pub watcher: Watcher<'b>,
    /// Set once the GPU has been used.
    pub traffic: Option<GpuTraffic>,
    pub setup_seconds: f64,
    /// Warnings about the solve as a whole.
    pub warnings: Vec<String>,
}
