//! The error against the true x, for the trace. It is kept here, where no algorithm can see it.

use crate::algorithm::batch::Batch;
use crate::algorithm::denoising::PriorEnd;
use crate::backend::{Backend, Measure, Ticket, Vector};
use crate::error::Result;
use crate::estimator::{Belief, Estimator, Moments, Outputs};
use crate::prior::model::Model;

/// Wraps a prior to measure each x̂ against the true x, if given. The result comes with the prior's own readback.
pub(super) struct Scored<'a> {
    prior: Box<PriorEnd<'a>>,
    estimate: Vector,
    truth: Option<Vector>,
    ticket: Option<Ticket>,
    /// Each column's last mean square error.
    errors: Vec<f64>,
    reals: f64,
}

impl<'a> Scored<'a> {
    pub fn new(prior: Box<PriorEnd<'a>>, batch: &Batch<'_>, truth: Option<Vector>) -> Self {
        let (estimate, errors) = (batch.vectors.estimate, vec![0.0; batch.columns.len()]);
        Self { prior, estimate, truth, ticket: None, errors, reals: batch.shared.reals }
    }

    pub fn error(&self, column: usize) -> Option<f64> {
        self.truth.map(|_| self.errors[column])
    }

    /// Measures an x̂ that an algorithm on the host has uploaded.
    pub fn score_now(&mut self, batch: &mut Batch<'_>) -> Result<()> {
        if let Some(truth) = self.truth {
            let ticket = batch.measure(&[Measure::UnscaledDistance(self.estimate, truth)])?;
            batch.read(ticket, |at, _, error| self.errors[at] = error[0]);
        }
        Ok(())
    }
}

impl Estimator for Scored<'_> {
    type Model = Model;

    fn estimate(&mut self, backend: &mut dyn Backend, belief: Belief<'_>, outputs: Outputs) -> Result<()> {
        self.prior.estimate(backend, belief, outputs)?;
        let truth = self.truth.filter(|_| outputs.mean == self.estimate);
        self.ticket = truth.map(|truth| backend.measure(&[Measure::UnscaledDistance(self.estimate, truth)]));
        Ok(())
    }

    fn moments(&mut self, fetched: &[f64], column: usize) -> Moments {
        if let Some(ticket) = self.ticket {
            self.errors[column] = ticket.column(fetched, column)[0] / self.reals;
        }
        self.prior.moments(fetched, column)
    }

    fn learn(&mut self, column: usize, slack: f64) {
        self.prior.learn(column, slack);
    }

    fn gains_from_extra_steps(&self) -> bool {
        self.prior.gains_from_extra_steps()
    }

    fn models(&mut self, column: usize) -> &mut [Model] {
        self.prior.models(column)
    }
}
