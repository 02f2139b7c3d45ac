//! The loop around an algorithm: stopping, keeping the best iterate, the trace, and cancellation.

use super::evidence::narrow_peak;
use super::monitor::{Ending, Monitor};
use super::options::SolverBuilder;
use super::solution::{Progress, TracePoint};
use super::start::Start;
use super::system::System;
use crate::algorithm::context::{Column, Common, Context, Shared};
use crate::algorithm::ep::Propagation;
use crate::algorithm::{self, Algorithm, Iteration, Setup};
use crate::backend::{Allocation, Backend, GpuTraffic, Measure, Vector};
use crate::error::Result;
use crate::prior::Family;
use crate::prior::learn::Learning;
use crate::prior::model::Model;
use crate::recursion::spectrum::Spectrum;
use faer::Mat;
use std::ops::ControlFlow;

/// Traces are given room ahead for this many iterations at most.
const RESERVED_ITERATIONS: usize = 4096;

/// From this many reals, a solve takes hundreds of megabytes.
const LONG_SIGNAL: usize = 1 << 19;

/// One way of running: an algorithm, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Strategy {
    pub algorithm: Algorithm,
    pub cautious: bool,
    /// Learn the noise variance although the caller stated one.
    pub doubts_noise: bool,
}

impl Strategy {
    /// The σ² to work with, unless it is to be learned.
    pub fn noise_variance(self, options: &SolverBuilder) -> Option<f64> {
        options.noise_variance.filter(|_| !self.doubts_noise)
    }
}

pub(super) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + Send + 'a;

/// The caller's observer, and whether it has cancelled.
pub(super) struct Watcher<'a> {
    pub observer: Option<&'a mut Observer<'a>>,
    pub is_cancelled: bool,
    pub finished_columns: usize,
    pub columns: usize,
}

/// The best iterate of one column, and how its run went.
pub(super) struct Outcome {
    /// The denoiser's input, and its variance: one for all, or one for each real.
    pub r: Vec<f64>,
    pub input_variances: Vec<f64>,
    pub models: Vec<Model>,
    pub state: Column,
    /// The variance of r over what an exact linear step would have given.
    pub lag: f64,
    /// The [`narrow_peak`] of the last iterate, which goes on narrowing after the best.
    pub last_peak: Option<f64>,
    pub ending: Ending,
    pub trace: Vec<TracePoint>,
    pub products: usize,
    /// How many entries were solved again afterwards.
    pub refined: usize,
    monitor: Monitor,
}

/// A strategy on a prepared system.
pub(super) struct Run<'a> {
    pub options: &'a SolverBuilder,
    pub system: &'a System,
    pub spectrum: &'a Spectrum,
    pub strategy: Strategy,
    pub double: bool,
    /// As [`Constant::is_special`](super::start::Constant::is_special).
    pub is_constant_special: bool,
}

/// An algorithm with the vectors that it and the driver use.
pub(super) struct Workspace {
    pub allocation: Allocation,
    common: Common,
    best: Vector,
    truth: Option<Vector>,
    iteration: Box<dyn Iteration>,
}

impl Run<'_> {
    fn max_iterations(&self) -> usize {
        self.options.max_iterations.unwrap_or(match self.strategy.algorithm {
            Algorithm::Vamp | Algorithm::GdMamp | Algorithm::Ep => 400,
            Algorithm::CgVamp => 60,
            _ => 3000,
        })
    }

    fn learning(&self, bands: usize) -> Learning {
        let prior = &self.options.prior;
        // A lone Gaussian's mean was found at the start.
        Learning::new(prior, matches!(prior.family, Family::Gaussian) || bands > 1, self.is_constant_special)
    }

    /// Whether every band has the same prior.
    fn is_uniform(&self, bands: usize) -> bool {
        bands == 1 || !self.learning(bands).any()
    }

    /// As [`Shared::linear`].
    pub fn is_linear(&self) -> bool {
        let layout = &self.system.layout;
        matches!(self.options.prior.family, Family::Gaussian)
            && self.is_uniform(layout.bands.len() - 1)
            && layout.scales.is_none()
    }

    pub fn shared<'a>(&'a self, band_entries: &'a [f64]) -> Shared<'a> {
        let (prior, bands) = (&self.options.prior, band_entries.len());
        let (learning, is_uniform, linear) = (self.learning(bands), self.is_uniform(bands), self.is_linear());
        // A picture's coefficients are not independent, and priors learned band by band then claim too little error.
        let distrusted =
            !linear && (self.strategy.cautious || !is_uniform || matches!(prior.family, Family::Custom(_)));
        Shared {
            spectrum: self.spectrum,
            reals: self.system.signal().reals() as f64,
            band_entries,
            learning,
            distrusted,
            linear,
        }
    }

    fn band_entries(&self, model: &Model) -> Vec<f64> {
        let per_place = self.system.signal().parts / model.entry_parts();
        self.system.layout.bands.windows(2).map(|band| ((band[1] - band[0]) * per_place) as f64).collect()
    }

    pub fn workspace(&self, columns: usize, model: &Model, has_truth: bool) -> Workspace {
        let components = if let Model::Mixture { components, .. } = model { components.len() } else { 0 };
        let mut allocation = Allocation { components, ..Allocation::default() };
        let setup = Setup {
            spectrum: self.spectrum,
            columns,
            max_iterations: self.max_iterations(),
            damping_length: self.options.damping_length,
            inner_steps: self.options.inner_steps,
            double: self.double,
            is_long: self.system.signal().reals() >= LONG_SIGNAL,
            cautious: self.strategy.cautious,
            linear: self.is_linear(),
        };
        let (common, best) = (Common::new(&mut allocation), allocation.signal());
        let truth = has_truth.then(|| allocation.signal());
        let iteration = algorithm::begin(self.strategy.algorithm, setup, &mut allocation);
        Workspace { allocation, common, best, truth, iteration }
    }

    /// The outcome before any iteration: r says nothing, so the answer is the prior's.
    fn untouched(&self, start: &Start, shared: Shared<'_>) -> Outcome {
        let noise_floor = start.noise_floor(self.double);
        let state = Column {
            active: !start.is_trivial,
            noise: start.noise.max(noise_floor),
            pure_noise: start.is_noise_learned.then_some(start.pure_noise),
            noise_floor,
            energy: start.energy,
            input_variance: if start.is_trivial { 1e-60 } else { 1e8 },
            variance: start.model.gaussian_variance().unwrap_or(1.0),
            ..Column::default()
        };
        let room = self.max_iterations().min(RESERVED_ITERATIONS);
        let is_learning = start.is_noise_learned || shared.distrusted || shared.learning.is_open();
        Outcome {
            r: Vec::new(),
            input_variances: vec![state.input_variance],
            models: vec![start.model.clone(); shared.band_entries.len()],
            state,
            lag: 0.0,
            last_peak: None,
            ending: if start.is_trivial { Ending::Settled } else { Ending::Cancelled },
            trace: Vec::with_capacity(room),
            products: 0,
            refined: 0,
            monitor: Monitor::new(self.options.tolerance, shared.reals, (is_learning, shared.linear), room),
        }
    }

    /// Records an iteration, which leaves the column inactive if it was the last. Returns whether it is the best.
    fn record(
        &self,
        outcome: &mut Outcome,
        start: &Start,
        column: &mut Column,
        models: &[Model],
        step: Recorded,
    ) -> bool {
        let judgement = outcome.monitor.observe(column, step.best_possible);
        let iteration = outcome.trace.len() + 1;
        if !matches!(judgement.ending, Some(Ending::Diverged | Ending::Overflowed)) {
            let power = start.units.entry_power();
            let (predicted_mse, mse) = (column.predicted_mse * power, step.error.map(|error| error * power));
            outcome.trace.push(TracePoint { iteration, products: step.products, predicted_mse, mse });
        }
        if judgement.keep {
            outcome.state.clone_from(column);
            outcome.lag = column.input_variance / step.best_possible;
            outcome.input_variances[0] = column.input_variance;
            outcome.models.iter_mut().zip(models).for_each(|(kept, model)| kept.copy_parameters(model));
        }
        (outcome.products, outcome.last_peak) = (step.products, narrow_peak(models));
        if judgement.stop || iteration >= self.max_iterations() {
            outcome.ending = judgement.ending.unwrap_or(Ending::Limit);
            column.active = false;
        }
        judgement.keep
    }

    fn report(&self, watcher: &mut Watcher<'_>, outcomes: &[Outcome], active: usize) {
        let Some(observer) = &mut watcher.observer else { return };
        let latest = || outcomes.iter().filter_map(|outcome| outcome.trace.last());
        let progress = Progress {
            algorithm: self.strategy.algorithm,
            iteration: latest().map(|point| point.iteration).max().unwrap_or(0),
            max_iterations: self.max_iterations(),
            predicted_mse: latest().map(|point| point.predicted_mse).sum::<f64>() / latest().count().max(1) as f64,
            finished_columns: watcher.finished_columns + outcomes.len() - active,
            columns: watcher.columns,
        };
        watcher.is_cancelled |= observer(&progress).is_break();
    }

    /// Iterates a batch on a back end. `truths` are in the solver's units.
    pub fn iterate(
        &self,
        (backend, workspace): (&mut dyn Backend, &mut Workspace),
        (starts, truths): (&mut [Start], Option<Vec<f64>>),
        watcher: &mut Watcher<'_>,
    ) -> Result<(Vec<Outcome>, GpuTraffic)> {
        let Workspace { common, best, truth, .. } = *workspace;
        backend.allocate(workspace.allocation, starts.len())?;
        // Only a refinement needs y again.
        let take =
            |start: &mut Start| if self.system.is_coherent { start.y.clone() } else { std::mem::take(&mut start.y) };
        backend.upload(common.y, &starts.iter_mut().flat_map(take).collect::<Vec<_>>());
        if let Some((truth, values)) = truth.zip(truths) {
            backend.upload(truth, &values);
        }
        let band_entries = self.band_entries(&starts[0].model);
        let shared = self.shared(&band_entries);
        let mut outcomes: Vec<Outcome> = starts.iter().map(|start| self.untouched(start, shared)).collect();
        let columns = outcomes.iter().map(|outcome| outcome.state.clone()).collect();
        let models = outcomes.iter().flat_map(|outcome| outcome.models.clone()).collect();
        let before = backend.traffic();
        let mut context = Context::new(backend, shared, common, (columns, models), truth);

        let mut active: Vec<bool> = context.columns.iter().map(|column| column.active).collect();
        let mut keeps = vec![false; starts.len()];
        let mut running = starts.len();
        while !watcher.is_cancelled && active.contains(&true) {
            if std::mem::replace(&mut running, active.iter().filter(|&&active| active).count()) != running {
                context.backend.set_active(&active);
            }
            workspace.iteration.step(&mut context)?;
            context.iteration += 1;
            for (at, is_active) in active.iter_mut().enumerate().filter(|(_, is_active)| **is_active) {
                let (error, column) = (context.reported_error(at), &mut context.columns[at]);
                let best_possible = match self.strategy.algorithm {
                    Algorithm::Amp | Algorithm::Utamp | Algorithm::Camp | Algorithm::CgVamp => f64::INFINITY,
                    _ => self.spectrum.lmmse_variance(column.noise, column.variance),
                };
                let models = &context.models[at * band_entries.len()..][..band_entries.len()];
                let step = Recorded { products: context.products, error, best_possible };
                keeps[at] = self.record(&mut outcomes[at], &starts[at], column, models, step);
                // A column's last iterate is still to be kept.
                *is_active = std::mem::replace(&mut column.active, true);
            }
            context.mix(best, [common.r, best], |at, _| [f64::from(keeps[at]), f64::from(!keeps[at])]);
            context.columns.iter_mut().zip(&active).for_each(|(column, &active)| column.active = active);
            self.report(watcher, &outcomes, active.iter().filter(|&&active| active).count());
        }
        let traffic = backend.traffic().since(before);
        backend.set_active(&vec![true; starts.len()]);
        let mut kept = backend.download(best)?;
        // The algorithm's vectors make way for the posterior. The common ones come first, and stay for the residual.
        if self.system.signal().reals() >= LONG_SIGNAL {
            let (mut fewer, y) = (Allocation::default(), backend.download(common.y)?);
            Common::new(&mut fewer);
            backend.allocate(fewer, starts.len())?;
            backend.upload(common.y, &y);
        }
        for outcome in outcomes.iter_mut().rev() {
            outcome.r = if kept.len() == shared.reals as usize {
                std::mem::take(&mut kept)
            } else {
                kept.split_off(kept.len() - shared.reals as usize)
            };
        }
        Ok((outcomes, traffic))
    }

    /// ‖y − Ax̂‖²/N for each column of the batch that was just iterated.
    pub fn residuals(&self, backend: &mut dyn Backend, workspace: &Workspace, estimates: &[f64]) -> Result<Vec<f64>> {
        let Common { y, estimate, measurement_scratch, .. } = workspace.common;
        let reals = self.system.signal().reals();
        backend.upload(estimate, estimates);
        backend.forward(&[(estimate, measurement_scratch)]);
        let (ticket, mut fetched) = (backend.measure(&[Measure::Distance(y, measurement_scratch)]), Vec::new());
        backend.fetch(&mut fetched)?;
        Ok((0..estimates.len() / reals).map(|at| ticket.column(&fetched, at)[0] / reals as f64).collect())
    }

    /// Runs expectation propagation on one column, with the system as a real matrix.
    pub fn propagate(
        &self,
        matrix: &Mat<f64>,
        start: &Start,
        truth: Option<&[f64]>,
        watcher: &mut Watcher<'_>,
    ) -> Result<Outcome> {
        let band_entries = self.band_entries(&start.model);
        let shared = Shared { linear: false, ..self.shared(&band_entries) };
        let mut outcome = self.untouched(start, shared);
        outcome.r = vec![0.0; matrix.ncols()];
        let (mut column, mut models) = (outcome.state.clone(), outcome.models.clone());
        let mut propagation =
            Propagation::new(matrix, &start.y, self.system.unobserved(), shared, &column, self.strategy.cautious);
        while column.active && !watcher.is_cancelled {
            propagation.step(&mut column, &mut models)?;
            let error = truth.map(|truth| {
                let error = |(at, (x, truth)): (usize, (&f64, &f64))| ((x - truth) / self.system.scale(at)).powi(2);
                propagation.estimate.iter().zip(truth).enumerate().map(error).sum::<f64>() / shared.reals
            });
            let step = Recorded { products: 0, error, best_possible: f64::INFINITY };
            if self.record(&mut outcome, start, &mut column, &models, step) {
                outcome.r.clone_from(&propagation.r);
                outcome.input_variances.clone_from(&propagation.input_variances);
            }
            self.report(watcher, std::slice::from_ref(&outcome), usize::from(column.active));
        }
        Ok(outcome)
    }
}

/// What an iteration leaves besides its column.
struct Recorded {
    products: usize,
    /// Against the true x, for the trace alone.
    error: Option<f64>,
    best_possible: f64,
}
