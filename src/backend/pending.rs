//! Combinations that wait, so that a back end can run several in one pass over memory.
//!
//! Entry i of a combination depends on entry i of its terms alone. So a short run of entries can go through all of
//! them in turn, and a vector that two of them share is still in the cache for the second.

use super::{MAX_FOLDED, MAX_TERMS_OF_HALF, Vector};
use std::ops::Range;

/// The most combinations that wait.
pub(super) const MAX_WAITING: usize = 8;

/// output ← Σ weight·term.
#[derive(Clone, Copy)]
pub(super) struct Combination<'a> {
    pub output: Vector,
    pub terms: &'a [Vector],
    /// One for each term, for each column in turn.
    pub weights: &'a [f64],
}

impl<'a> Combination<'a> {
    pub fn weight(&self, column: usize, term: usize) -> f64 {
        self.weights[column * self.terms.len() + term]
    }

    /// The terms that a column reads, with their weights.
    pub fn terms_of(self, column: usize) -> impl Iterator<Item = (Vector, f64)> + Clone + 'a {
        let weights = &self.weights[column * self.terms.len()..];
        self.terms.iter().copied().zip(weights.iter().copied()).filter(|&(_, weight)| weight != 0.0)
    }

    /// Whether it leaves a column as it is.
    pub fn is_idle(self, column: usize) -> bool {
        self.terms_of(column).eq([(self.output, 1.0)])
    }
}

/// The waiting combinations of one side, in order.
#[derive(Default)]
pub(super) struct Pending {
    /// Each one's output, and its places in `terms` and `weights`.
    entries: Vec<(Vector, Range<usize>, Range<usize>)>,
    terms: Vec<Vector>,
    weights: Vec<f64>,
}

impl Pending {
    /// With room for an iteration's combinations of so many columns.
    pub fn new(columns: usize) -> Self {
        Self {
            entries: Vec::with_capacity(MAX_WAITING),
            terms: Vec::with_capacity(2 * MAX_FOLDED),
            weights: Vec::with_capacity(2 * MAX_FOLDED * columns),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() == MAX_WAITING
    }

    /// `weights` has one for each term, for each column in turn.
    pub fn push(&mut self, output: Vector, terms: &[Vector], weights: impl Iterator<Item = f64>) {
        assert!(!self.is_full() && (!output.is_half || terms.len() <= MAX_TERMS_OF_HALF));
        let (first_term, first_weight) = (self.terms.len(), self.weights.len());
        self.terms.extend(terms);
        self.weights.extend(weights);
        self.entries.push((output, first_term..self.terms.len(), first_weight..self.weights.len()));
    }

    pub fn iter(&self) -> impl Iterator<Item = Combination<'_>> + Clone {
        self.entries.iter().map(|(output, terms, weights)| Combination {
            output: *output,
            terms: &self.terms[terms.clone()],
            weights: &self.weights[weights.clone()],
        })
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.terms.clear();
        self.weights.clear();
    }
}
