//! The past estimates that a memory algorithm adds back, folded to a bounded number of vectors.

use crate::algorithm::batch::Batch;
use crate::algorithm::column::Column;
use crate::algorithm::iteration::Setup;
use crate::backend::{Allocation, MAX_FOLDED, Side, Vector};
use crate::recursion::ledger::{Folder, Ledger};
use crate::recursion::spectrum::Rule;
use crate::recursion::step::Step;

/// Iterations between folds. A fixed period keeps a column's result independent of the rest of its batch.
const PERIOD: usize = 12;
/// The same for long signals, where memory counts for more than the host's time to choose a fold.
const LONG_SIGNAL_PERIOD: usize = 5;

pub(crate) struct History {
    /// The weights of a stored vector are sums over this rule.
    rule: Rule,
    /// The stored vectors, oldest first, and then the free ones.
    slots: Vec<Vector>,
    stored: usize,
    /// How many of the newest estimates are never folded.
    recent: usize,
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

/// A fold that has happened: the oldest `folded` of `stored` vectors became `kept`, by one matrix per column.
pub(crate) struct Fold<'a> {
    pub stored: usize,
    pub folded: usize,
    pub kept: usize,
    pub matrices: &'a [f64],
}

impl History {
    /// Room for `most_kept` folded vectors, besides the newest ones.
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation, most_kept: usize, recent: usize) -> Self {
        Self::on(Side::Signal, setup.spectrum.gauss().clone(), setup, vectors, (most_kept, recent))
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
        let capacity = (most_kept + recent + period).min(setup.max_iterations.saturating_add(1));
        assert!(capacity <= MAX_FOLDED);
        let nodes = rule.nodes.len();
        Self {
            slots: (0..capacity)
                .map(|_| if side == Side::Signal { vectors.signal() } else { vectors.measurement() })
                .collect(),
            stored: 0,
            recent,
            most_kept,
            period,
            tolerance: if setup.double { 1e-6 } else { 1e-4 },
            ledgers: (0..setup.columns).map(|_| Ledger::new(&rule, capacity)).collect(),
            folder: Folder::new(nodes, capacity),
            pivots: (0..setup.columns).map(|_| Vec::with_capacity(most_kept)).collect(),
            choices: vec![0.0; setup.columns * most_kept * capacity],
            matrices: Vec::with_capacity(setup.columns * most_kept * capacity),
            terms: Vec::with_capacity(capacity + 1),
            rule,
        }
    }

    pub fn capacity(&self) -> usize {
        self.slots.len()
    }

    /// The stored vectors, oldest first.
    pub fn stored(&self) -> &[Vector] {
        &self.slots[..self.stored]
    }

    /// Where the next estimate is to be written.
    pub fn vacancy(&self) -> Vector {
        self.slots[self.stored]
    }

    /// Stores what was written to the vacancy, as an estimate of each column's `x_variance`.
    pub fn push(&mut self, batch: &mut Batch<'_>) -> Vector {
        for (at, column) in batch.active() {
            self.ledgers[at].push(column.x_variance + column.noise.variance);
        }
        self.stored += 1;
        self.slots[self.stored - 1]
    }

    /// Mirrors a step of u in a column's ledger.
    pub fn record(&mut self, column: usize, step: Step) {
        self.ledgers[column].apply(&self.rule, step);
    }

    /// Folds once a period's estimates have been stored since the last time. `future` is each column's likely step
    /// from here on.
    pub fn fold_if_due(
        &mut self,
        batch: &mut Batch<'_>,
        pushed: usize,
        future: impl Fn(&Column) -> Step,
    ) -> Option<Fold<'_>> {
        if pushed == 0 || !pushed.is_multiple_of(self.period) {
            return None;
        }
        let rule = &self.rule;
        let (stored, folded) = (self.stored, self.stored - self.recent);
        let stride = self.most_kept * self.slots.len();
        let mut kept = 1;
        for (at, column) in batch.active() {
            let limits = (folded, self.most_kept, self.tolerance);
            let choice = &mut self.choices[at * stride..][..stride];
            self.folder.choose((&self.ledgers[at], rule, future(column)), limits, &mut self.pivots[at], choice);
            kept = kept.max(self.pivots[at].len());
        }
        self.matrices.clear();
        self.matrices.extend(self.choices.chunks_exact(stride).flat_map(|choice| &choice[..kept * folded]));
        for (at, _) in batch.active() {
            self.ledgers[at].fold(folded, kept, &self.pivots[at], &self.matrices[at * kept * folded..]);
        }
        batch.backend.fold(&self.slots[..folded], kept, &self.matrices);
        self.slots[kept..stored].rotate_left(folded - kept);
        self.stored = stored - folded + kept;
        Some(Fold { stored, folded, kept, matrices: &self.matrices })
    }

    /// output ← (Aᴴu + Σ p_i x_i)/ε, given Aᴴu. On the measurements' side it is (Σ q_i z_i − u)/Σ q_i, given u.
    pub fn orthogonalise(&mut self, batch: &mut Batch<'_>, back_projection: Vector, output: Vector) {
        let (rule, sign) = (&self.rule, if output.side == Side::Signal { 1.0 } else { -1.0 });
        self.terms.clear();
        self.terms.extend(&self.slots[..self.stored]);
        self.terms.push(back_projection);
        batch.combine(output, &self.terms, |at, _, weights| {
            let epsilon = self.ledgers[at].weights(rule, weights);
            weights[self.stored] = sign;
            weights.iter_mut().for_each(|weight| *weight /= epsilon);
        });
    }
}
