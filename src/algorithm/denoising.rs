//! The prior's half of an iteration: from r to the posterior mean x̂ and the extrinsic output φ.

use super::batch::Batch;
use crate::backend::Vector;
use crate::error::Result;
use crate::estimator::{Estimator, Outputs};
use crate::prior::model::Model;

/// The first guess at a prior may be far off, so the first iteration takes at least this many extra EM steps.
const FIRST_EXTRA_STEPS: usize = 6;

/// The prior, as the algorithms see it.
pub(crate) type PriorEnd<'a> = dyn Estimator<Model = Model> + 'a;

/// Queues the denoising of r, into x̂ and `extrinsic`. While a prior is being learned, `extra_steps` denoisings come
/// first that only improve it.
pub(super) fn queue(
    batch: &mut Batch<'_>,
    prior: &mut PriorEnd<'_>,
    extrinsic: Vector,
    extra_steps: usize,
) -> Result<()> {
    if prior.gains_from_extra_steps() {
        let extra_steps = if batch.iteration == 0 { extra_steps.max(FIRST_EXTRA_STEPS) } else { extra_steps };
        for _ in 0..extra_steps {
            for_moments_only(batch, prior, extrinsic)?;
        }
    }
    let outputs = Outputs { mean: batch.vectors.estimate, extrinsic };
    learn_and_estimate(batch, prior, outputs)
}

/// Waits for everything queued, and reads each column's posterior.
pub(super) fn collect(batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
    batch.fetch()?;
    batch.visit_fetched(|at, column, fetched| column.posterior = prior.moments(fetched, at));
    Ok(())
}

/// [`queue`] and [`collect`].
pub(super) fn denoise(
    batch: &mut Batch<'_>,
    prior: &mut PriorEnd<'_>,
    extrinsic: Vector,
    extra_steps: usize,
) -> Result<()> {
    queue(batch, prior, extrinsic, extra_steps)?;
    collect(batch, prior)
}

/// Denoises r and leaves x̂ as it is.
pub(super) fn for_moments_only(batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>, extrinsic: Vector) -> Result<()> {
    let outputs = Outputs { mean: batch.vectors.signal_scratch, extrinsic };
    learn_and_estimate(batch, prior, outputs)?;
    collect(batch, prior)
}

fn learn_and_estimate(batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>, outputs: Outputs) -> Result<()> {
    batch.active().for_each(|(at, column)| prior.learn(at, column.noise.r_slack));
    batch.estimate(prior, batch.vectors.r, |column| column.r_variance, outputs)
}
