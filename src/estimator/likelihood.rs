//! The likelihood's end of the iteration.

use super::{Belief, Estimator, Moments, Outputs};
use crate::backend::{Backend, Observe, Vector};
use crate::error::Result;
use crate::likelihood::channel::{Channel, Sums, Tables, divergence, sums};
use crate::likelihood::learning::Learner;

pub(crate) struct LikelihoodEnd {
    tables: Tables<Vector>,
    channels: Vec<Channel>,
    learners: Vec<Learner>,
    /// M.
    reals: f64,
    /// Each column's sums from the last estimate, NaN before the first, and the variance of its belief.
    totals: Vec<Sums>,
    variances: Vec<f64>,
    fetched: Vec<f64>,
    weights: Vec<f64>,
}

impl LikelihoodEnd {
    pub fn new(tables: Tables<Vector>, channels: Vec<Channel>, learners: Vec<Learner>, reals: f64) -> Self {
        let columns = channels.len();
        Self {
            tables,
            channels,
            learners,
            reals,
            totals: vec![[f64::NAN; sums::LEN]; columns],
            variances: vec![0.0; columns],
            fetched: Vec::with_capacity(columns * sums::LEN),
            weights: Vec::with_capacity(2 * columns),
        }
    }

    /// The Fisher information on ln σ in a column's last estimate, roughly.
    pub fn noise_information(&self, column: usize) -> f64 {
        let channel = &self.channels[column];
        channel.noise / channel.spread(self.variances[column]) * self.totals[column][sums::NOISE_FIT + 1]
    }
}

impl Estimator for LikelihoodEnd {
    type Model = Channel;

    /// Waits for the sums, since the extrinsic output needs α. Nothing else may be waiting to be fetched.
    fn estimate(&mut self, backend: &mut dyn Backend, belief: Belief<'_>, outputs: Outputs) -> Result<()> {
        let (Self { tables, channels, .. }, shift) = (&*self, outputs.mean);
        backend.observe(&Observe {
            belief: belief.mean,
            shift,
            tables: *tables,
            variances: belief.variances,
            channels,
        });
        backend.fetch(&mut self.fetched)?;
        self.variances.copy_from_slice(belief.variances);
        self.weights.clear();
        for totals in self.fetched.as_chunks().0 {
            self.weights.extend([1.0, divergence(totals, self.reals).1.recip()]);
        }
        backend.combine(outputs.extrinsic, &[belief.mean, shift], &self.weights);
        self.weights.fill(1.0);
        backend.combine(outputs.mean, &[belief.mean, shift], &self.weights);
        Ok(())
    }

    fn moments(&mut self, _: &[f64], column: usize) -> Moments {
        self.totals[column] = self.fetched.as_chunks().0[column];
        let (totals, v) = (&self.totals[column], self.variances[column]);
        let (kept, removed) = divergence(totals, self.reals);
        Moments {
            variance: kept * v,
            divergence: kept,
            extrinsic_variance: v * kept / removed,
            unscaled_variance: kept * v,
            shrinkage: v * totals[sums::MOVED] / self.reals,
            ..Moments::default()
        }
    }

    fn learn(&mut self, column: usize, _: f64) {
        let channel = &mut self.channels[column];
        let entries = self.reals / channel.parts as f64;
        self.learners[column].update(channel, &self.totals[column], entries, self.variances[column]);
    }

    fn gains_from_extra_steps(&self) -> bool {
        false
    }

    fn models(&mut self, column: usize) -> &mut [Channel] {
        &mut self.channels[column..=column]
    }
}
