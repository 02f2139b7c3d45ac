//! The past estimates that a memory algorithm adds back, folded to a bounded number of vectors.
//!
//! They are kept as the newest one and the differences x_j − x_{j+1}, which `recursion::ledger` weighs. A difference is
//! of the size of an error, and its weight P_j/ε is no larger than the cross-talk that the same error leaves in r. So
//! rounding it to half width adds to r only that share of the error that r has anyway, at any SNR.

use crate::algorithm::batch::Batch;
use crate::algorithm::column::Column;
use crate::algorithm::iteration::Setup;
use crate::backend::{Allocation, MAX_FOLDED, Side, Vector};
use crate::recursion::ledger::{Folder, Future, Ledger};
use crate::recursion::rule::Rule;
use crate::recursion::step::Step;

/// Iterations between folds. A fixed period keeps a column's result independent of the rest of its batch.
const PERIOD: usize = 12;
/// The same for long signals, where memory counts for more than the host's time to choose a fold.
const LONG_SIGNAL_PERIOD: usize = 5;
/// The error that a fold may add to r, relative to that of the newest estimate. In f32 it is what rounding a difference
/// to 8 bits adds anyway.
const SINGLE_TOLERANCE: f64 = 1.0 / 512.0;
const DOUBLE_TOLERANCE: f64 = 1e-6;

pub(crate) struct History {
    /// The weights of a stored vector are sums over this rule.
    rule: Rule,
    /// The last few estimates, oldest first, and then the vacancy.
    estimates: Vec<Vector>,
    /// Of half width: the stored ones, oldest first, and then the free ones.
    differences: Vec<Vector>,
    /// The vectors in a ledger: the stored differences, and the newest estimate once there is one.
    stored: usize,
    most_kept: usize,
    period: usize,
    tolerance: f64,
    pub ledgers: Vec<Ledger>,
    folder: Folder,
    pivots: Vec<Vec<usize>>,
    /// Each column's fold, in `most_kept` rows, and then all of them in as many rows as any column needs.
    choices: Vec<f64>,
    matrices: Vec<f64>,
    terms: Vec<Vector>,
}

/// A fold that has happened: the `folded` differences became `kept`, by one matrix per column.
pub(crate) struct Fold<'a> {
    pub folded: usize,
    pub kept: usize,
    pub matrices: &'a [f64],
}

impl History {
    /// Room for `most_kept` folded differences, and for the `recent` newest estimates as they are.
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation, most_kept: usize, recent: usize) -> Self {
        Self::on(Side::Signal, setup.spectrum.gauss().clone(), setup, vectors, (most_kept, recent))
    }

    /// For cycles, which are followed at the bins.
    pub fn of_cycles(setup: Setup<'_>, vectors: &mut Allocation, most_kept: usize) -> Self {
        Self::on(Side::Signal, setup.spectrum.bins.clone(), setup, vectors, (most_kept, 1))
    }

    /// For a likelihood's past outputs, whose weights are q_i = tr f_i(G)/M.
    pub fn of_measurements(setup: Setup<'_>, vectors: &mut Allocation, most_kept: usize) -> Self {
        Self::on(Side::Measurement, setup.spectrum.counting_rule(), setup, vectors, (most_kept, 1))
    }

    fn on(
        side: Side,
        rule: Rule,
        setup: Setup<'_>,
        vectors: &mut Allocation,
        (most_kept, recent): (usize, usize),
    ) -> Self {
        let period = if setup.is_long { LONG_SIGNAL_PERIOD } else { PERIOD };
        let capacity = (most_kept + period + 1).min(setup.max_iterations.saturating_add(1));
        assert!(capacity <= MAX_FOLDED);
        let nodes = rule.nodes.len();
        Self {
            estimates: (0..=recent.max(1)).map(|_| vectors.full(side)).collect(),
            differences: (1..capacity).map(|_| vectors.half(side)).collect(),
            stored: 0,
            most_kept,
            period,
            tolerance: if setup.double { DOUBLE_TOLERANCE } else { SINGLE_TOLERANCE },
            ledgers: (0..setup.columns).map(|_| Ledger::new(&rule, capacity)).collect(),
            folder: Folder::new(nodes, capacity),
            pivots: (0..setup.columns).map(|_| Vec::with_capacity(most_kept)).collect(),
            choices: vec![0.0; setup.columns * most_kept * capacity],
            matrices: Vec::with_capacity(setup.columns * most_kept * capacity),
            terms: Vec::with_capacity(capacity + 1),
            rule,
        }
    }

    /// The most vectors in a ledger.
    pub fn capacity(&self) -> usize {
        self.differences.len() + 1
    }

    /// The newest estimates, oldest first. Those before the first are zero.
    pub fn recent(&self) -> &[Vector] {
        &self.estimates[..self.estimates.len() - 1]
    }

    pub fn newest(&self) -> Vector {
        self.estimates[self.estimates.len() - 2]
    }

    /// Where the next estimate is to be written. Until then it holds the estimate before the recent ones.
    pub fn vacancy(&self) -> Vector {
        self.estimates[self.estimates.len() - 1]
    }

    /// Stores what was written to the vacancy, as an estimate of each column's `x_variance`.
    pub fn push(&mut self, batch: &mut Batch<'_>) -> Vector {
        for (at, column) in batch.active() {
            self.ledgers[at].push(column.x_variance + column.noise.variance);
        }
        let previous = self.newest();
        self.estimates.rotate_left(1);
        self.stored += 1;
        if let Some(last) = self.stored.checked_sub(2) {
            batch.mix(self.differences[last], [previous, self.newest()], |_, _| [1.0, -1.0]);
        }
        self.newest()
    }

    /// Mirrors a step of u in a column's ledger.
    pub fn record(&mut self, column: usize, step: Step) {
        self.ledgers[column].apply(&self.rule, step);
    }

    /// Folds once a period's estimates have been stored since the last time.
    pub fn fold_if_due(
        &mut self,
        batch: &mut Batch<'_>,
        pushed: usize,
        future: impl Fn(&Column) -> Future,
    ) -> Option<Fold<'_>> {
        if pushed == 0 || !pushed.is_multiple_of(self.period) {
            return None;
        }
        let rule = &self.rule;
        let (folded, stride) = (self.stored - 1, self.most_kept * self.capacity());
        let mut kept = 1;
        for (at, column) in batch.active() {
            let limits = (self.most_kept, self.tolerance);
            let choice = &mut self.choices[at * stride..][..stride];
            self.folder.choose((&self.ledgers[at], rule, future(column)), limits, &mut self.pivots[at], choice);
            kept = kept.max(self.pivots[at].len());
        }
        self.matrices.clear();
        self.matrices.extend(self.choices.chunks_exact(stride).flat_map(|choice| &choice[..kept * folded]));
        for (at, _) in batch.active() {
            self.ledgers[at].fold(kept, &self.pivots[at]);
        }
        batch.backend.fold(&self.differences[..folded], kept, &self.matrices);
        self.stored = kept + 1;
        Some(Fold { folded, kept, matrices: &self.matrices })
    }

    /// output ← (Aᴴu + Σ p_i x_i)/ε, given Aᴴu. On the measurements' side it is (Σ q_i z_i − u)/Σ q_i, given u.
    pub fn orthogonalise(&mut self, batch: &mut Batch<'_>, back_projection: Vector, output: Vector) {
        let (rule, sign) = (&self.rule, if output.side == Side::Signal { 1.0 } else { -1.0 });
        self.terms.clear();
        self.terms.extend(&self.differences[..self.stored - 1]);
        self.terms.extend([self.newest(), back_projection]);
        batch.combine(output, &self.terms, |at, _, weights| {
            let epsilon = self.ledgers[at].weights(rule, weights);
            weights[self.stored] = sign;
            weights.iter_mut().for_each(|weight| *weight /= epsilon);
        });
    }
}
