//! The prior's end of the iteration, for models that a back end denoises in one operation.

use super::{Belief, Estimator, Moments, Outputs, extrinsic_variance};
use crate::backend::{Backend, Denoise, Ticket, divergence, sums};
use crate::error::Result;
use crate::prior::learn::Learning;
use crate::prior::model::Model;

pub(crate) struct EntrywisePrior<'a> {
    /// The bands' models for each column in turn.
    models: Vec<Model>,
    learning: Learning,
    /// The number of entries in each band.
    band_entries: &'a [f64],
    reals: f64,
    /// Learning's sums for each model from the last estimate: NaN before the first.
    statistics: Vec<f64>,
    /// Each column's variance at the last estimate, and how much too low that may have been.
    variances: Vec<f64>,
    slacks: Vec<f64>,
    /// The variances of the estimate that is queued, which a column that is paused has no part in.
    queued: Vec<f64>,
    ticket: Option<Ticket>,
}

impl<'a> EntrywisePrior<'a> {
    pub fn new(models: Vec<Model>, learning: Learning, band_entries: &'a [f64], reals: f64) -> Self {
        let columns = models.len() / band_entries.len();
        let statistics = if learning.unknowns.any() { models.iter().map(Model::statistics_len).sum() } else { 0 };
        Self {
            models,
            learning,
            band_entries,
            reals,
            statistics: vec![f64::NAN; statistics],
            variances: vec![0.0; columns],
            slacks: vec![0.0; columns],
            queued: vec![0.0; columns],
            ticket: None,
        }
    }
}

impl Estimator for EntrywisePrior<'_> {
    type Model = Model;

    fn estimate(&mut self, backend: &mut dyn Backend, belief: Belief<'_>, outputs: Outputs) -> Result<()> {
        self.queued.copy_from_slice(belief.variances);
        self.ticket = Some(backend.denoise(&Denoise {
            input: belief.mean,
            estimate: outputs.mean,
            extrinsic: outputs.extrinsic,
            variances: belief.variances,
            models: &self.models,
            learn: self.learning.unknowns.any(),
        }));
        Ok(())
    }

    fn moments(&mut self, fetched: &[f64], column: usize) -> Moments {
        let totals = self.ticket.expect("an estimate is queued before it is read").column(fetched, column);
        self.variances[column] = self.queued[column];
        let width = self.statistics.len() / self.variances.len();
        self.statistics[column * width..][..width].copy_from_slice(&totals[sums::STATISTICS..]);
        let mean = |of: usize| totals[of] / self.reals;
        let alpha = divergence(mean(sums::VARIANCE), self.variances[column]);
        Moments {
            variance: mean(sums::VARIANCE),
            divergence: alpha,
            extrinsic_variance: extrinsic_variance(self.variances[column], alpha),
            unscaled_variance: mean(sums::UNSCALED_VARIANCE),
            shrinkage: mean(sums::SHRINKAGE),
            movement: mean(sums::MOVEMENT),
        }
    }

    fn learn(&mut self, column: usize, slack: f64) {
        // Sums that were taken while σ² was uncertain stay uncertain once it is known.
        let slack = std::mem::replace(&mut self.slacks[column], slack).max(slack);
        if !self.learning.unknowns.any() {
            return;
        }
        let width = self.models[0].statistics_len();
        for (place, &entries) in (column * self.band_entries.len()..).zip(self.band_entries) {
            let sums = &self.statistics[place * width..][..width];
            self.learning.update(&mut self.models[place], sums, entries, self.variances[column], slack);
        }
    }

    fn gains_from_extra_steps(&self) -> bool {
        self.learning.unknowns.has_shape()
    }

    fn models(&mut self, column: usize) -> &mut [Model] {
        &mut self.models[column * self.band_entries.len()..][..self.band_entries.len()]
    }
}
