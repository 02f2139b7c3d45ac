//! The caller's observer, and whether it has cancelled.

use super::solution::Progress;
use std::ops::ControlFlow;

pub(super) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + Send + 'a;

#[derive(Default)]
pub(super) struct Watcher<'a> {
    pub observer: Option<&'a mut Observer<'a>>,
    pub is_cancelled: bool,
    /// How many attempts have been begun.
    pub attempts: usize,
    /// Right-hand sides that are done, before the batch in progress.
    pub finished_columns: usize,
    pub columns: usize,
}

impl Watcher<'_> {
    /// Tells the observer, if there is one.
    pub fn tell(&mut self, progress: impl FnOnce() -> Progress) {
        if let Some(observer) = &mut self.observer {
            self.is_cancelled |= observer(&progress()).is_break();
        }
    }
}
