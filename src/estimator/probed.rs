//! The prior's end of the iteration, for a filter: its divergence is measured with a random probe.
//!
//! Ramani, Blu and Unser, "Monte-Carlo SURE" (2008); Metzler, Maleki and Baraniuk, "From denoising to compressed
//! sensing" (2016).

use super::{Belief, Estimator, Moments, Outputs, extrinsic_variance};
use crate::backend::Measure::{Distance, Dot};
use crate::backend::{Allocation, Backend, Filtering, Vector};
use crate::error::Result;
use crate::prior::filter::{Filter, unit_power};
use crate::prior::model::Model;
use crate::random::{Stream, generator, sign};

/// The probe's size, in deviations of the noise: small beside a denoiser's thresholds, and large beside its rounding.
const PROBE_SIZE: f64 = 0.1;
/// Its least size in a signal of unit power, which f32 still resolves.
const LEAST_PROBE_SIZE: f64 = 1e-5;
/// The probe's own error would show in α or in 1 − α outside this range.
const DIVERGENCE_RANGE: (f64, f64) = (1e-3, 0.95);
/// Stein's estimate is a small difference that a wrong v upsets, so it may take the error figure only this far
/// below αv, as a share, and under a patch denoiser only this far above.
const STEIN_RANGE: (f64, f64) = (0.4, 0.2);

#[derive(Clone, Copy)]
pub(crate) struct ProbeVectors {
    /// Random signs.
    probe: Vector,
    /// How the estimate changes when they are added.
    response: Vector,
}

impl ProbeVectors {
    /// Declares what the filter itself needs too.
    pub fn new(filter: &Filter, vectors: &mut Allocation) -> Self {
        if let &Filter::Patches(canvas, grouping) = filter {
            vectors.patches = Some((canvas, grouping));
        }
        Self { probe: vectors.signal(), response: vectors.signal() }
    }
}

pub(crate) struct ProbedPrior {
    filter: Filter,
    vectors: ProbeVectors,
    reals: usize,
    /// For each column.
    units: Vec<f64>,
    models: Vec<Model>,
    moments: Vec<Moments>,
    fetched: Vec<f64>,
}

impl ProbedPrior {
    /// One of the solver's units is `units[column]` of the caller's. Every column gets the same probe, so that it gives
    /// in a batch what it gives alone.
    pub fn new(
        filter: Filter,
        backend: &mut dyn Backend,
        vectors: ProbeVectors,
        reals: usize,
        units: Vec<f64>,
    ) -> Self {
        let (columns, mut random) = (units.len(), generator(0, Stream::Divergence));
        backend.upload(vectors.probe, &(0..reals).map(|_| sign(&mut random)).collect::<Vec<_>>().repeat(columns));
        let (models, moments) = (vec![unit_power(); columns], vec![Moments::default(); columns]);
        Self { filter, vectors, reals, units, models, moments, fetched: Vec::new() }
    }

    /// From a belief's variance v, the divergence, and two mean squares.
    fn moments_from(&self, v: f64, divergence: f64, [shrinkage, movement]: [f64; 2]) -> Moments {
        let alpha = divergence.clamp(DIVERGENCE_RANGE.0, DIVERGENCE_RANGE.1);
        // A Bayesian denoiser errs by αv. Stein's unbiased estimate is more by this excess.
        let bayesian = divergence.clamp(DIVERGENCE_RANGE.0, 1.0) * v;
        let excess = (shrinkage - v * (1.0 - divergence)).max(-STEIN_RANGE.0 * bayesian);
        let (variance, passed_on) = match self.filter {
            // Ours are nearly Bayesian, and αv is the steadier figure to learn σ² from.
            Filter::Patches(..) => (bayesian + excess.min(STEIN_RANGE.1 * bayesian), 0.0),
            Filter::Caller(_) => (bayesian + excess, excess.max(0.0)),
        };
        let extrinsic_variance = extrinsic_variance(v, alpha) + passed_on / (1.0 - alpha).powi(2);
        Moments { variance, divergence: alpha, extrinsic_variance, unscaled_variance: variance, shrinkage, movement }
    }
}

/// Each column's weights in turn.
fn weights<const N: usize>(columns: usize, of_column: impl Fn(usize) -> [f64; N]) -> Vec<f64> {
    (0..columns).flat_map(of_column).collect()
}

impl Estimator for ProbedPrior {
    type Model = Model;

    /// The extrinsic output needs α, so this waits for the back end.
    fn estimate(&mut self, backend: &mut dyn Backend, belief: Belief<'_>, outputs: Outputs) -> Result<()> {
        let (Belief { mean: r, variances }, ProbeVectors { probe, response }) = (belief, self.vectors);
        let (Outputs { mean, extrinsic: scratch }, columns) = (outputs, self.units.len());
        let size = |column: usize| (PROBE_SIZE * variances[column].sqrt()).max(LEAST_PROBE_SIZE);
        let filtering =
            |input, output| Filtering { filter: &self.filter, input, output, variances, units: &self.units };

        // The estimate itself comes last, so that a denoiser with a state is left at it.
        backend.combine(scratch, &[r, probe], &weights(columns, |column| [1.0, size(column)]));
        backend.filter(&filtering(scratch, response));
        backend.filter(&filtering(r, scratch));
        backend.combine(response, &[response, scratch], &weights(columns, |_| [1.0, -1.0]));
        let ticket = backend.measure(&[Dot(probe, response), Distance(scratch, r), Distance(scratch, mean)]);
        backend.combine(mean, &[scratch], &vec![1.0; columns]);
        backend.fetch(&mut self.fetched)?;

        for (column, &v) in variances.iter().enumerate() {
            let [overlap, shrinkage, movement] =
                std::array::from_fn(|at| ticket.column(&self.fetched, column)[at] / self.reals as f64);
            self.moments[column] = self.moments_from(v, overlap / size(column), [shrinkage, movement]);
        }
        let onsager = |column: usize| {
            let alpha = self.moments[column].divergence;
            [1.0, -alpha].map(|weight| weight / (1.0 - alpha))
        };
        backend.combine(outputs.extrinsic, &[mean, r], &weights(columns, onsager));
        Ok(())
    }

    fn moments(&mut self, _: &[f64], column: usize) -> Moments {
        self.moments[column]
    }

    fn learn(&mut self, _: usize, _: f64) {}

    fn gains_from_extra_steps(&self) -> bool {
        false
    }

    fn models(&mut self, column: usize) -> &mut [Model] {
        &mut self.models[column..=column]
    }
}
