//! One way of attempting a solve.

use crate::algorithm::Algorithm;
use crate::algorithm::iteration::Record;
use crate::diagnosis::status::Ending;
use crate::problem::Problem;

/// Where σ² comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoiseRule {
    /// The caller's σ² is used. If there is none, σ² is learned.
    AsStated,
    /// It is learned although the caller stated one.
    Learned,
    /// It is learned, but kept above `Task::least_noise`, which is most of the σ² that an earlier answer suspected.
    HeldUp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Strategy {
    /// Never `Auto`.
    pub algorithm: Algorithm,
    /// Whether to damp more.
    pub cautious: bool,
    pub noise: NoiseRule,
}

impl Strategy {
    pub fn plain(algorithm: Algorithm) -> Self {
        Self { algorithm, cautious: false, noise: NoiseRule::AsStated }
    }

    pub fn cautious(algorithm: Algorithm) -> Self {
        Self { cautious: true, ..Self::plain(algorithm) }
    }

    pub fn record(self) -> &'static Record {
        self.algorithm.record().expect("auto has chosen before there is a strategy")
    }

    /// The σ² to work with, unless it is to be learned.
    pub fn noise_variance(self, problem: &Problem) -> Option<f64> {
        problem.noise_variance.filter(|_| self.noise == NoiseRule::AsStated)
    }
}

/// A right-hand side to attempt.
#[derive(Clone, Copy)]
pub(crate) struct Task {
    /// The index of the column in y.
    pub column: usize,
    /// A learned σ² is kept above this, in the caller's units.
    pub least_noise: f64,
    pub limit: Limit,
}

impl Task {
    pub fn new(column: usize) -> Self {
        Self { column, least_noise: 0.0, limit: Limit::default() }
    }
}

/// What an attempt may spend on a column, besides the algorithm's own limit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limit {
    pub products: Option<usize>,
    pub iterations: Option<usize>,
    /// A limit on the products that binds only once the run takes cycles or a deeper spectrum.
    pub later_products: Option<usize>,
}

impl Limit {
    /// How a run ends that has spent all it may. A retry that does so has failed, and a first attempt is unfinished.
    pub(super) fn ending(self) -> Ending {
        if self.products.is_some() || self.iterations.is_some() { Ending::OverBudget } else { Ending::Limit }
    }
}
