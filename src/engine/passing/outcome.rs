//! One column's best iterate, and how its run went.

use super::run::Run;
use super::stopping::{Monitor, Rest};
use crate::algorithm::column::Column;
use crate::diagnosis::report::TracePoint;
use crate::diagnosis::status::Ending;
use crate::engine::strategy::Limit;
use crate::likelihood::gaussian::noise::Noise;
use crate::prepare::right_hand_side::RightHandSide;
use crate::prior::column::Observed;
use crate::prior::model::Model;

/// The most iterations for which a trace is preallocated.
const RESERVED_ITERATIONS: usize = 4096;
/// Variances of r so small that the posterior mean is r, and so large that the posterior is the prior.
const CERTAIN: f64 = 1e-60;
const UNINFORMATIVE: f64 = 1e8;

pub(super) struct Outcome {
    /// The denoiser's input, and its variance: shared, or one per real number. A whole-signal denoiser stores x̂ here.
    pub r: Vec<f64>,
    pub r_variances: Vec<f64>,
    pub models: Vec<Model>,
    pub state: Column,
    /// v^γ divided by the v^γ of an exact linear stage.
    pub lag: f64,
    /// The variance of the prior's narrow peak at the last iterate, since it keeps narrowing after the best iterate.
    pub last_peak: Option<f64>,
    pub ending: Ending,
    pub trace: Vec<TracePoint>,
    pub products: usize,
    /// How many entries `refine` solved again.
    pub refined: usize,
    /// Converts the solver's variance of one real number to the caller's variance of one entry.
    entry_power: f64,
    iteration_budget: Option<usize>,
    monitor: Monitor,
}

/// One column's state after an iteration.
#[derive(Clone, Copy)]
pub(super) struct Iterate<'a> {
    pub column: &'a Column,
    pub models: &'a [Model],
    /// As in [`Iteration::belief_on_host`](crate::algorithm::iteration::Iteration::belief_on_host).
    pub belief_on_host: Option<(&'a [f64], &'a [f64])>,
    /// The MSE against the true x, used only for the trace.
    pub error: Option<f64>,
}

/// Whether the loop keeps this iterate as the best, and whether the column stops.
pub(super) struct Decision {
    pub is_best: bool,
    pub is_last: bool,
}

impl Outcome {
    /// The state before any iteration: r carries no information, so the estimate is the prior's mean.
    pub fn new(run: &Run<'_>, side: &RightHandSide, bands: usize, limit: Limit) -> Self {
        let prediction_error = run.filter().filter(|_| side.noise.is_learned).and_then(|it| it.prediction_error());
        let state = Column {
            active: !side.is_trivial,
            energy: side.energy,
            noise: Noise { prediction_error, ..side.noise },
            r_variance: if side.is_trivial { CERTAIN } else { UNINFORMATIVE },
            x_variance: side.model.gaussian_variance().unwrap_or(1.0),
            p_variance: side.readings.as_ref().map_or(0.0, |readings| readings.first_variance),
            product_budget: limit.products,
            ..Column::default()
        };
        let (shared, room) = (run.shared(), run.max_iterations().min(RESERVED_ITERATIONS));
        let is_learning =
            side.noise.is_learned || shared.has_likelihood || shared.distrusts_denoiser || shared.unknowns.has_shape();
        let rest = match run.lmmse() {
            Some(_) => Rest::Estimate,
            None if run.strategy.record().anneals => Rest::Level,
            None if run.problem.kind.is_filter() => Rest::Filter,
            None => Rest::Variances,
        };
        Self {
            r: Vec::new(),
            r_variances: vec![state.r_variance],
            models: vec![side.model.clone(); bands],
            state,
            lag: 0.0,
            last_peak: None,
            ending: if side.is_trivial { Ending::Settled } else { Ending::Cancelled },
            trace: Vec::with_capacity(room),
            products: 0,
            refined: 0,
            entry_power: side.units.entry_power(),
            iteration_budget: limit.iterations,
            monitor: Monitor::new(run.options.tolerance, shared.reals, is_learning, rest, room),
        }
    }

    pub fn observed<'a>(&'a self, run: &Run<'a>) -> Observed<'a> {
        Observed { r: &self.r, variances: &self.r_variances, ..run.system.layout.unobserved() }
    }

    pub fn record(&mut self, run: &Run<'_>, iterate: Iterate<'_>) -> Decision {
        let (Iterate { column, models, belief_on_host, error }, products) = (iterate, iterate.column.products);
        let is_over_budget =
            column.is_over_budget() || self.iteration_budget.is_some_and(|most| self.trace.len() >= most);
        // The budget may have cut the linear stage short, so this iterate is used only if there is no other.
        if is_over_budget && !self.trace.is_empty() {
            (self.products, self.ending) = (products, Ending::OverBudget);
            return Decision { is_best: false, is_last: true };
        }
        let has_bound = run.strategy.record().reaches_lmmse_variance;
        let best_possible = if has_bound { column.lmmse_variance(run.spectrum) } else { f64::INFINITY };
        let judgement = self.monitor.observe(column, best_possible);
        let iteration = self.trace.len() + 1;
        if !matches!(judgement.ending, Some(Ending::Diverged | Ending::Overflowed)) {
            let predicted_mse = column.posterior.unscaled_variance * self.entry_power;
            let mse = error.map(|error| error * self.entry_power);
            self.trace.push(TracePoint { iteration, products, predicted_mse, mse });
        }
        if judgement.keep {
            self.state.clone_from(column);
            self.lag = column.r_variance / best_possible;
            self.r_variances[0] = column.r_variance;
            self.models.iter_mut().zip(models).for_each(|(kept, model)| kept.copy_parameters(model));
            if let Some((r, variances)) = belief_on_host {
                r.clone_into(&mut self.r);
                variances.clone_into(&mut self.r_variances);
            }
        }
        self.products = products;
        let is_last = judgement.stop || iteration >= run.max_iterations();
        if is_last {
            self.ending = judgement.ending.unwrap_or(Ending::Limit);
        }
        Decision { is_best: judgement.keep, is_last }
    }
}
