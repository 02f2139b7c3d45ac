//! The one interface of both ends of the model:
//!
//! ```text
//! prior  ⇄  linear stage  ⇄  likelihood          each arrow is a mean and a variance
//! ```
//!
//! An end is given a Gaussian belief about a vector, and adds what it knows.

pub(crate) mod entrywise;
pub(crate) mod likelihood;
pub(crate) mod probed;

use crate::backend::{Backend, Vector};
use crate::error::Result;

/// The vector is believed to be `mean` plus white Gaussian noise, whose variance for each real is given by column.
#[derive(Clone, Copy)]
pub(crate) struct Belief<'a> {
    pub mean: Vector,
    pub variances: &'a [f64],
}

/// Where an estimate is written.
#[derive(Clone, Copy)]
pub(crate) struct Outputs {
    /// The posterior mean.
    pub mean: Vector,
    /// (posterior mean − α·belief)/(1 − α), whose error is orthogonal to the belief's.
    pub extrinsic: Vector,
}

/// One column's scalars from an estimate, as means over its reals.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    /// The posterior variance.
    pub variance: f64,
    /// α, the derivative of the posterior mean by the belief's. Only for a Bayesian estimator is it the ratio of the
    /// two variances.
    pub divergence: f64,
    /// The variance of the extrinsic output.
    pub extrinsic_variance: f64,
    /// The posterior variance with the columns of A at their original norms.
    pub unscaled_variance: f64,
    /// The squared distance of the posterior mean from the belief's.
    pub shrinkage: f64,
    /// Its squared distance from what the output held before.
    pub movement: f64,
}

/// The variance of the extrinsic output, for a belief of variance v. A constellation's divergence can fall to exactly
/// zero, and the linear stage divides by this, so it has a floor.
pub(crate) fn extrinsic_variance(v: f64, divergence: f64) -> f64 {
    v * (divergence / (1.0 - divergence)).max(1e-6)
}

/// A prior or a likelihood at work on a batch of columns.
pub(crate) trait Estimator {
    /// What it believes, with every parameter set.
    type Model;

    /// Queues the posterior for this belief. It may wait for the back end, so no ticket may be left to redeem.
    fn estimate(&mut self, backend: &mut dyn Backend, belief: Belief<'_>, outputs: Outputs) -> Result<()>;

    /// An active column's scalars, from the first fetch after the estimate.
    fn moments(&mut self, fetched: &[f64], column: usize) -> Moments;

    /// One step of expectation-maximisation for a column, from its last estimate if there was one. The belief's
    /// variance may be too low by `slack`.
    fn learn(&mut self, column: usize, slack: f64);

    /// Whether so much is being learned that estimating the same belief again improves the model.
    fn gains_from_extra_steps(&self) -> bool;

    /// A column's models as last used: one for each band of the vector.
    fn models(&mut self, column: usize) -> &mut [Self::Model];
}
