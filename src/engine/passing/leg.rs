//! A column's run is made of legs. Each has one spectrum and one kind of iteration, and starts from the estimate that the
//! last one handed over. Most columns need one. This file says when a column needs another.

use super::prospect::Prospect;
use super::run::{Run, Stage};
use super::stopping::Judgement;
use crate::algorithm::column::Column;
use crate::algorithm::iteration::TakesCycles;
use crate::diagnosis::status::Ending;
use crate::engine::strategy::Limit;
use crate::prepare::deepening::{Demand, rung_after};
use crate::prior::model::Model;
use crate::recursion::cycle::{DENSE_AT_START, PRODUCTS_BEFORE_CYCLES, STIFF};
use crate::recursion::spectrum::Spectrum;

/// Once it has begun, a column takes cycles only if an exact r has less than this share of the variance of x_t, since u
/// has to start again.
const DENSE: f64 = 0.45;
/// For long, single steps see only the eigenvalues that hold the power of y, and their errors average out over those
/// alone. So a stiff problem with fewer than this, counted as (Σλ)²/Σλ², takes cycles from the start.
const FEWEST_LEADING: f64 = 16.0;
/// The spectrum's probes may take this share of the products that a column has left.
const SHARE_FOR_PROBES: f64 = 0.4;
/// The most steps of a probe. They reach eigenvalues of 10⁻¹⁰·λ_max.
const MOST_DEPTH: usize = 1 << 17;
/// With a limit on its products, a column starts u again only if it may spend this many times what it has so far.
const ROOM_FOR_CYCLES: usize = 3;

pub(super) struct Handover {
    /// The next leg has a deeper spectrum, or else another linear stage.
    pub demand: Option<Demand>,
    pub stage: Stage,
    /// x_t, or nothing if that is zero.
    pub estimate: Vec<f64>,
    pub column: Column,
    pub models: Vec<Model>,
}

/// What one column's decisions rest on.
pub(super) struct Course {
    pub limit: Limit,
    /// Whether one step for each denoising was found too slow, and the products at which that is next asked.
    is_slow: bool,
    next_review: usize,
}

/// Whether the linear stage rests on eigenvalues that one step for each denoising is slow to reach.
pub(super) fn is_stiff(column: &Column, spectrum: &Spectrum) -> bool {
    spectrum.max > STIFF * column.rho() && spectrum.condition(column.rho()) > STIFF
}

/// Whether the spectrum alone shows that one step for each denoising will not do.
fn needs_cycles(run: &Run<'_>, column: &Column) -> bool {
    let (spectrum, takes_cycles) = (run.spectrum, run.record().takes_cycles);
    if run.is_gaussian() {
        // Under a limit on the products a descent does better to go on, since every step of it improves the estimate.
        return run.record().has_memory && column.product_budget.is_none() && is_stiff(column, spectrum);
    }
    let is_first = column.products == 0;
    let is_dense =
        || column.lmmse_variance(spectrum) < if is_first { DENSE_AT_START } else { DENSE } * column.x_variance;
    let leading = || run.shared().reals * spectrum.mass.powi(2) / spectrum.bins.sum(|node| node);
    match takes_cycles {
        TakesCycles::Never => false,
        TakesCycles::IfDense => is_dense(),
        TakesCycles::IfDenseOrSlow => {
            is_dense() || (is_first && leading() < FEWEST_LEADING && is_stiff(column, spectrum))
        }
    }
}

impl Course {
    pub fn new(limit: Limit) -> Self {
        Self { limit, is_slow: false, next_review: PRODUCTS_BEFORE_CYCLES }
    }

    /// Before an iteration: the handover that ends this leg, if one does. Its estimate is left to the caller.
    pub fn handover(&mut self, prospect: &Prospect<'_>) -> Option<Handover> {
        let Prospect { run, column, models } = *prospect;
        let own_limits = || [self.limit.later_products, run.most_products()].into_iter().flatten();
        let budget = || column.product_budget.or(own_limits().min());
        let has_likelihood = run.shared().has_likelihood;
        let (demand, stage) = if let Some(rho) = column.wanted_resolution {
            let left = budget().map_or(f64::INFINITY, |most| most.saturating_sub(column.products) as f64);
            let most_depth = run.leg.depth.saturating_add((0.5 * SHARE_FOR_PROBES * left) as usize).min(MOST_DEPTH);
            // Unlike a deep spectrum, the first may promise too much.
            let is_worthwhile = || run.leg.depth == 0 || has_likelihood || prospect.has_further_to_go();
            if rung_after(run.leg.depth) > most_depth || !is_worthwhile() {
                return None;
            }
            (Some(Demand { rho, depth: run.leg.depth, most_depth }), run.leg.stage)
        } else if column.prefers_conjugate_gradients {
            (None, Stage::ConjugateGradients)
        } else if self.is_slow || (!has_likelihood && needs_cycles(run, column)) {
            (None, Stage::Cycles)
        } else {
            return None;
        };
        let column = Column {
            product_budget: budget(),
            wanted_resolution: None,
            r_power: 0.0,
            prefers_conjugate_gradients: false,
            ..column.clone()
        };
        self.is_slow = false;
        Some(Handover { demand, stage, estimate: Vec::new(), column, models: models.into() })
    }

    /// After an iteration: how the run would end if it stopped here. Slow progress is not convergence, so one that
    /// seems at rest but is short of the fixed point goes on, in cycles if it may. Only exact steps that stall have a
    /// fixed point of their own, and not if they lack a spectrum that could not be paid for.
    pub fn review(&mut self, prospect: &Prospect<'_>, judgement: &Judgement) -> Option<Ending> {
        let (Prospect { run, column, .. }, ending) = (*prospect, judgement.ending);
        let (is_at_rest, is_due) = (ending.is_some_and(Ending::is_at_rest), column.products >= self.next_review);
        if !run.can_be_slow() || !(is_at_rest || (is_due && ending.is_none())) {
            return ending;
        }
        self.next_review = self.next_review.max(column.products + column.products / 2);
        let (has_memory, resolves) = (run.record().has_memory, || run.spectrum.resolves(column.rho()));
        // A descent under a Gaussian prior comes to rest only at the LMMSE estimate.
        if (has_memory && run.is_gaussian()) || !is_stiff(column, run.spectrum) {
            return ending;
        }
        let is_unfinished = (has_memory || is_at_rest) && prospect.has_further_to_go();
        let has_room = column.product_budget.is_none_or(|most| most > ROOM_FOR_CYCLES * column.products);
        self.is_slow = is_unfinished && has_room && run.record().takes_cycles == TakesCycles::IfDenseOrSlow;
        match is_unfinished {
            true if has_memory || !judgement.is_stalled => None,
            true if !resolves() => Some(Ending::Limit),
            _ => ending,
        }
    }
}
