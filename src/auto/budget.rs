//! What `auto` may spend on a column after its first attempt. It counts operations, so that results do not depend on
//! the machine's speed.

use super::choice::Prices;
use crate::algorithm::iteration::Needs;
use crate::engine::answer::Answer;
use crate::engine::strategy::{Limit, Strategy};

/// All retries together may cost this many times the first attempt. So may the comparison with a Gaussian prior.
const MULTIPLE: f64 = 4.5;
/// The first attempt counts as at least this many products and multiply-adds, so a quick failure leaves a budget.
const LEAST_PRODUCTS: f64 = 200.0;
const LEAST_WORK: f64 = 5e9;
/// An attempt with fewer products or iterations left than this would not get anywhere.
const FEWEST_PRODUCTS: f64 = 40.0;
const FEWEST_ITERATIONS: f64 = 10.0;

/// Products with A, and the multiply-adds of those and of all dense linear algebra.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cost {
    products: f64,
    work: f64,
}

impl Cost {
    /// The cost of the attempt that gave this answer, without its SVD.
    pub fn of(answer: &Answer, prices: &Prices) -> Self {
        let (products, iterations) = (answer.own_products, answer.report.trace.len());
        let on_host =
            if answer.strategy.record().runs_on_host() { iterations as f64 * prices.ep_iteration } else { 0.0 };
        Self { products: products as f64, work: products as f64 * prices.product + on_host }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { products: self.products + other.products, work: self.work + other.work }
    }

    /// The cost of the SVD, or zero if the strategy needs none.
    pub fn of_svd(strategy: Strategy, prices: &Prices) -> Self {
        Self { products: 0.0, work: if strategy.record().needs == Needs::Products { 0.0 } else { prices.svd } }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Budget {
    left: Cost,
}

impl Budget {
    pub fn after(first: Cost) -> Self {
        let (products, work) = (first.products.max(LEAST_PRODUCTS), first.work.max(LEAST_WORK));
        Self { left: Cost { products: MULTIPLE * products, work: MULTIPLE * work } }
    }

    pub fn spend(&mut self, cost: Cost) {
        self.left.products -= cost.products;
        self.left.work -= cost.work;
    }

    pub fn share(self, share: f64) -> Self {
        Self { left: Cost { products: share * self.left.products, work: share * self.left.work } }
    }

    pub fn covers(&self, cost: Cost) -> bool {
        cost.products <= self.left.products && cost.work <= self.left.work
    }

    /// The limit on an attempt once `setup` is paid for. `None` if too little is left to be worth starting.
    pub fn limit(mut self, prices: &Prices, strategy: Strategy, setup: Cost) -> Option<Limit> {
        self.spend(setup);
        if strategy.record().samples() {
            // `Choice` admits the sampler only where a whole run is affordable.
            Some(Limit::default())
        } else if strategy.record().runs_on_host() {
            let iterations = self.left.work / prices.ep_iteration;
            (iterations >= FEWEST_ITERATIONS)
                .then_some(Limit { iterations: Some(iterations as usize), ..Limit::default() })
        } else {
            let products = self.left.products.min(self.left.work / prices.product);
            (products >= FEWEST_PRODUCTS).then_some(Limit { products: Some(products as usize), ..Limit::default() })
        }
    }
}
