//! One column's best iterate, and how its run went.

use super::leg::{Course, Handover, is_stiff};
use super::prospect::Prospect;
use super::run::{Run, Stage};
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
    /// Set between two legs.
    pub handover: Option<Handover>,
    /// Set if it ended short of the fixed point, and only for want of products: how many more it would take.
    pub products_needed: Option<usize>,
    pub course: Course,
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
        Self {
            r: Vec::new(),
            r_variances: vec![state.r_variance],
            models: vec![side.model.clone(); bands],
            state,
            lag: 0.0,
            last_peak: None,
            ending: if side.is_trivial { Ending::Settled } else { Ending::Cancelled },
            trace: Vec::with_capacity(run.max_iterations().min(RESERVED_ITERATIONS)),
            products: 0,
            refined: 0,
            entry_power: side.units.entry_power(),
            handover: None,
            products_needed: None,
            course: Course::new(limit),
            monitor: monitor(run, side),
        }
    }

    /// Begins a later leg. A likelihood's state is not handed over, so there the column starts again.
    pub fn resume(mut self, run: &Run<'_>, side: &RightHandSide) -> Self {
        if side.readings.is_some() {
            let (column, fresh) = (self.start().0, Self::new(run, side, self.models.len(), self.course.limit));
            let state = Column { products: column.products, product_budget: column.product_budget, ..fresh.state };
            return Self { products: state.products, state, ..fresh };
        }
        self.monitor = monitor(run, side);
        self
    }

    /// The scalars and the models that this leg starts from.
    pub fn start(&self) -> (Column, &[Model]) {
        let handed = self.handover.as_ref().map(|handover| (handover.column.clone(), &handover.models[..]));
        handed.unwrap_or_else(|| (self.state.clone(), &self.models))
    }

    pub fn observed<'a>(&'a self, run: &Run<'a>) -> Observed<'a> {
        Observed { r: &self.r, variances: &self.r_variances, ..run.system.layout.unobserved() }
    }

    pub fn record(&mut self, run: &Run<'_>, iterate: Iterate<'_>) -> Decision {
        let (Iterate { column, models, belief_on_host, error }, products) = (iterate, iterate.column.products);
        let is_over_budget =
            column.is_over_budget() || self.course.limit.iterations.is_some_and(|most| self.trace.len() >= most);
        // The budget may have cut the linear stage short, so this iterate is used only if there is no other. A cycle is
        // planned to fit it.
        if is_over_budget && !self.trace.is_empty() && !run.is_in_cycles() {
            self.products = products;
            self.end(run, self.course.limit.ending());
            return Decision { is_best: false, is_last: true };
        }
        let has_bound = run.record().reaches_lmmse_variance;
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
        let ending = self.course.review(&Prospect { run, column, models }, &judgement);
        let is_spent = run.is_in_cycles() && column.product_budget.is_some_and(|most| products + 2 > most);
        let is_last = (judgement.stop && ending.is_some()) || is_spent || iteration >= run.max_iterations();
        if is_last {
            self.end(run, ending.unwrap_or(if is_spent { self.course.limit.ending() } else { Ending::Limit }));
        }
        Decision { is_best: judgement.keep, is_last }
    }

    fn end(&mut self, run: &Run<'_>, ending: Ending) {
        self.ending = ending;
        let was_stopped = ending == Ending::Limit && run.can_be_slow() && self.state.products > 0;
        let prospect = Prospect { run, column: &self.state, models: &self.models };
        let is_spent = self.state.product_budget.is_some_and(|most| self.products + 2 > most);
        let is_slow = was_stopped && (is_spent || is_stiff(&self.state, run.spectrum));
        self.products_needed = is_slow.then(|| prospect.products_needed());
    }
}

fn monitor(run: &Run<'_>, side: &RightHandSide) -> Monitor {
    let (shared, room) = (run.shared(), run.max_iterations().min(RESERVED_ITERATIONS));
    let is_learning =
        side.noise.is_learned || shared.has_likelihood || shared.distrusts_denoiser || shared.unknowns.has_shape();
    let rest = match run.lmmse() {
        Some(_) if run.leg.stage == Stage::Own => Rest::Estimate,
        _ if run.record().anneals => Rest::Level,
        _ if run.problem.kind.is_filter() => Rest::Filter,
        _ => Rest::Variances,
    };
    Monitor::new(run.options.tolerance, shared.reals, is_learning, rest, room)
}
