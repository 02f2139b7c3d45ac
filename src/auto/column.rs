//! The state of one right-hand side during the steps of `auto`.

use super::budget::{Budget, Cost};
use super::choice::Prices;
use crate::algorithm::iteration::Needs;
use crate::engine::answer::Answer;
use crate::engine::strategy::Strategy;

pub(super) struct Column {
    /// The index of this column in y.
    pub place: usize,
    pub best: Answer,
    /// The sampler's answer, kept for comparison while message passing is tried.
    pub sampled: Option<Answer>,
    /// What the first attempt cost, which sets the budget.
    pub first: Cost,
    pub budget: Budget,
    has_paid_for_svd: bool,
}

impl Column {
    pub fn new(place: usize, best: Answer, prices: &Prices) -> Self {
        let first = Cost::of(&best, prices).plus(Cost::of_svd(best.strategy, prices));
        let has_paid_for_svd = best.strategy.record().needs != Needs::Products;
        Self { place, best, sampled: None, first, budget: Budget::after(first), has_paid_for_svd }
    }

    /// The cost of the SVD, if this strategy needs one and the column has not yet paid for it.
    pub fn setup(&self, strategy: Strategy, prices: &Prices) -> Cost {
        if self.has_paid_for_svd { Cost::default() } else { Cost::of_svd(strategy, prices) }
    }

    pub fn pay_for(&mut self, answer: &Answer, prices: &Prices) {
        self.budget.spend(Cost::of(answer, prices).plus(self.setup(answer.strategy, prices)));
        self.has_paid_for_svd |= answer.strategy.record().needs != Needs::Products;
    }
}
