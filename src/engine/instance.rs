//! One problem with its measurements, and what all the instances of one call to `solve` share.

use crate::algorithm::Algorithm;
use crate::backend::GpuTraffic;
use crate::backend::gpu::Gpu;
use crate::columns::Columns;
use crate::diagnosis::warning::Warning;
use crate::options::Options;
use crate::prepare::plan::Plan;
use crate::problem::Problem;
use std::ops::ControlFlow;

/// The caller's problem, or one that `auto` derives from it: with another prior, fewer rows or a simulated y.
pub(crate) struct Instance<'a, 'b> {
    pub problem: &'a Problem,
    pub options: &'a Options,
    pub plan: &'a mut Plan,
    pub y: Columns<'a>,
    /// The true x, used only for reports.
    pub truth: Option<Columns<'a>>,
    pub context: &'a mut Context<'b>,
}

pub(crate) struct Context<'a> {
    pub gpu: &'a mut GpuSlot,
    pub watcher: Watcher<'a>,
    /// Set once the GPU has been used.
    pub traffic: Option<GpuTraffic>,
    pub setup_seconds: f64,
    /// Warnings about the solve as a whole.
    pub warnings: Vec<Warning>,
}

/// Whether a GPU has been looked for, and what was found.
#[derive(Clone)]
pub(crate) enum GpuSlot {
    Untried,
    Open(Gpu),
    Unavailable,
}

/// What an observer is told after each iteration, and now and then within a long one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The algorithm that is running.
    pub algorithm: Algorithm,
    /// Counted from 1. `auto` makes further attempts when one fails, or to check one.
    pub attempt: usize,
    /// Counted from 1, and anew for each batch of columns and each attempt.
    pub iteration: usize,
    /// Where the iteration stops at the latest.
    pub max_iterations: usize,
    /// The mean over the columns in progress.
    pub predicted_mse: f64,
    /// Right-hand sides that are done.
    pub finished_columns: usize,
    /// Right-hand sides in all.
    pub columns: usize,
    /// Products with A or Aᴴ in this attempt so far, for the column that has taken the most. Those of the spectrum are
    /// not counted.
    pub products: usize,
    /// Where they are expected to end, in a run that takes many linear steps for each denoising.
    pub expected_products: Option<usize>,
}

pub(crate) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + Send + 'a;

/// The caller's observer, and whether it has cancelled.
#[derive(Default)]
pub(crate) struct Watcher<'a> {
    pub observer: Option<&'a mut Observer<'a>>,
    pub is_cancelled: bool,
    /// How many attempts have been begun.
    pub attempts: usize,
    /// Right-hand sides that are done, before the batch in progress.
    pub finished_columns: usize,
    pub columns: usize,
}

impl Watcher<'_> {
    /// Tells the observer, if there is one and it has not cancelled.
    pub fn tell(&mut self, progress: impl FnOnce() -> Progress) {
        if let (Some(observer), false) = (&mut self.observer, self.is_cancelled) {
            self.is_cancelled = observer(&progress()).is_break();
        }
    }
}

impl Instance<'_, '_> {
    pub fn is_cancelled(&self) -> bool {
        self.context.watcher.is_cancelled
    }
}
