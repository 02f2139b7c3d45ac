//! The likelihood's half of an iteration, when it is not Gaussian.
//!
//! The linear stage sends a belief p about z = Ax. The likelihood answers with its extrinsic output, which then stands
//! in for (y, σ²), so that the linear stage and the prior run as they do under Gaussian noise.
//!
//! Schniter, Rangan and Fletcher, "Vector approximate message passing for the generalized linear model" (2016); Tian,
//! Liu and Chen, "Generalized memory approximate message passing" (2022).

use super::batch::{Batch, Common};
use crate::backend::{Allocation, Backend, Vector};
use crate::error::Result;
use crate::estimator::likelihood::LikelihoodEnd;
use crate::estimator::{Estimator, Outputs};
use crate::likelihood::channel::Tables;
use crate::likelihood::gaussian::noise::Noise;
use crate::likelihood::readings::Readings;

/// A rise in σ² by this share of the variance of z + n means that earlier iterates had overlooked the noise.
const NOTABLE_RISE: f64 = 0.1;

/// The vectors that a likelihood needs.
#[derive(Clone, Copy)]
pub(crate) struct ObservingVectors {
    pub p: Vector,
    extrinsic: Vector,
    tables: Tables<Vector>,
}

impl ObservingVectors {
    /// For columns that have these tables.
    pub fn new(tables: Tables<()>, vectors: &mut Allocation) -> Self {
        let (p, extrinsic) = (vectors.measurement(), vectors.measurement());
        Self { p, extrinsic, tables: tables.map(|()| vectors.measurement()) }
    }
}

pub(crate) struct Observing {
    vectors: ObservingVectors,
    end: LikelihoodEnd,
    /// The share of each new extrinsic output that is taken.
    share: f64,
}

impl Observing {
    /// Sends each column's tables to the back end.
    pub fn new(vectors: ObservingVectors, backend: &mut dyn Backend, readings: &[&Readings], share: f64) -> Self {
        for (at, vector) in vectors.tables.into_array().into_iter().enumerate() {
            let tables = readings.iter().filter_map(|readings| readings.tables.map(Vec::as_slice).into_array()[at]);
            vector.inspect(|&vector| backend.upload(vector, &tables.collect::<Vec<_>>().concat()));
        }
        let channels = readings.iter().map(|readings| readings.channel).collect();
        let learners = readings.iter().map(|readings| readings.learner).collect();
        let end = LikelihoodEnd::new(vectors.tables, channels, learners, readings[0].tables.y.len() as f64);
        Self { vectors, end, share }
    }

    /// Replaces y and σ² by the likelihood's answer to p.
    pub fn step(&mut self, batch: &mut Batch<'_>) -> Result<()> {
        let (Common { y, measurement_scratch, .. }, ObservingVectors { p, extrinsic, .. }) =
            (batch.vectors, self.vectors);
        let (ratio, is_first) = (batch.shared.spectrum.ratio, batch.iteration == 0);
        for (at, column) in batch.active() {
            let before = self.end.models(at)[0];
            self.end.learn(at, 0.0);
            // While σ² is on its way up, the variance of r is too hopeful by about as much again.
            let rise = (self.end.models(at)[0].noise - before.noise) / before.spread(column.p_variance);
            column.noise.r_slack = if is_first { 0.0 } else { rise.max(0.0) * column.r_variance };
            column.outdates_earlier = rise > NOTABLE_RISE;
        }
        batch.estimate(
            &mut self.end,
            p,
            |column| column.p_variance,
            Outputs { mean: measurement_scratch, extrinsic },
        )?;
        let share = if is_first { 1.0 } else { self.share };
        batch.mix(y, [extrinsic, y], |at, column| {
            let (new, old) = (self.end.moments(&[], at).extrinsic_variance, column.noise.variance);
            let variance = (share * new.sqrt() + (1.0 - share) * old.sqrt()).powi(2).max(column.noise.floor);
            column.energy = (column.energy - ratio * old).max(0.0) + ratio * variance;
            column.noise = Noise { variance, ..column.noise };
            [share, 1.0 - share]
        });
        Ok(())
    }

    /// Gives each column's readings what was learned. `p_variances` are those of the last p.
    pub fn finish<'r>(
        mut self,
        backend: &mut dyn Backend,
        readings: impl Iterator<Item = &'r mut Readings>,
        p_variances: &[f64],
    ) -> Result<()> {
        let beliefs = backend.download(self.vectors.p)?;
        for (at, (readings, means)) in readings.zip(beliefs.chunks(beliefs.len() / p_variances.len())).enumerate() {
            readings.channel = self.end.models(at)[0];
            readings.noise_information = self.end.noise_information(at);
            readings.conclude(means, p_variances[at]);
        }
        Ok(())
    }
}
