//! How an iteration with an exact linear stage takes each new estimate.

use crate::algorithm::column::Column;

/// For each iteration while the prior is learned, since such iterations are few.
pub(crate) const EXTRA_EM_STEPS: usize = 2;
/// The share of each new estimate that a cautious attempt starts with, and the least that any falls to.
pub(crate) const CAUTIOUS_SHARE: f64 = 0.5;
const LEAST_SHARE: f64 = 0.25;

/// One column's damping. It sets in only when the iteration stops contracting.
#[derive(Clone)]
pub(crate) struct Relaxation {
    /// The share of each new estimate that is taken.
    share: f64,
    /// From the iteration before.
    movement: f64,
    r_variance: f64,
    /// Whether x was kept in place of φ, because the denoiser had nothing to add.
    pub is_stuck: bool,
}

impl Relaxation {
    pub fn new(share: f64) -> Self {
        Self { share, movement: f64::INFINITY, r_variance: f64::INFINITY, is_stuck: false }
    }

    /// The share of this iteration's φ to take.
    pub fn share(&mut self, column: &Column, least_progress: f64) -> f64 {
        let has_progressed = column.r_variance <= (1.0 - least_progress) * self.r_variance;
        let is_straying = column.posterior.movement > 0.9 * self.movement && !has_progressed;
        if is_straying {
            self.share = (0.8 * self.share).max(LEAST_SHARE);
        }
        (self.movement, self.r_variance) = (column.posterior.movement, column.r_variance);
        self.is_stuck = column.is_denoiser_idle();
        if self.is_stuck { 0.0 } else { self.share }
    }
}
