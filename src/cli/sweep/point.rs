//! One point of the grid: what theory says of it, and its trials.

use super::tally::{Outcome, Tally};
use crate::algorithm::Algorithm;
use crate::array::Array;
use crate::cli::experiment::{Experiment, Instrument};
use crate::cli::method::Method;
use crate::cli::terminal;
use crate::diagnosis::status::Status;
use crate::error::{Result, ensure};
use crate::operator::Operator;
use crate::random::derived_seed;
use crate::solver::{Solver, SolverBuilder, Watch};
use crate::theory::state_evolution::FixedPoint;
use indicatif::ProgressBar;
use num_complex::Complex64;
use std::cell::OnceCell;
use std::ops::{ControlFlow, Range};

pub(super) struct Point {
    pub experiment: Experiment,
    pub algorithm: Algorithm,
    theory: OnceCell<Option<FixedPoint>>,
}

impl Point {
    pub fn new(experiment: Experiment, algorithm: Algorithm) -> Self {
        Self { experiment, algorithm, theory: OnceCell::new() }
    }

    /// State evolution's fixed point. There is none for a real signal under a complex transform, where the spectrum
    /// depends on which rows were drawn.
    pub fn theory(&self) -> Option<FixedPoint> {
        *self.theory.get_or_init(|| {
            let theory = self.experiment.theory(self.experiment.noise_variance());
            theory.ok()?.fixed_points().first().copied()
        })
    }

    /// From the point's own values and not its place in the grid. Algorithms share it, so they meet the same problems.
    fn seed(&self, sweep_seed: u64) -> u64 {
        let Experiment { m, kappa, snr_db, .. } = self.experiment;
        [m as u64, kappa.to_bits(), snr_db.to_bits()].into_iter().fold(sweep_seed, derived_seed)
    }
}

/// A point's matrix and its solver, which all its batches share.
pub(super) struct Runner<'a> {
    experiment: &'a Experiment,
    seed: u64,
    operator: Operator,
    solver: Solver,
}

impl<'a> Runner<'a> {
    pub fn new(point: &'a Point, sweep_seed: u64, learn: bool, method: &Method) -> Result<Self> {
        let (experiment, seed) = (&point.experiment, point.seed(sweep_seed));
        let operator = experiment.matrix(seed, false).operator()?;
        let builder =
            Solver::builder(operator.clone()).algorithm(point.algorithm).real_signal(experiment.signal_parts() == 1);
        let Instrument { likelihood, noise_variance } = experiment.instrument(experiment.power())?.told(learn);
        let prior = if learn { experiment.prior.unlearned() } else { experiment.prior.clone() };
        let builder =
            noise_variance.into_iter().fold(builder.prior(prior).likelihood(likelihood), SolverBuilder::noise_variance);
        Ok(Self { experiment, seed, operator, solver: method.apply(builder).build()? })
    }

    /// The trials with these indices, solved as one batch, or nothing if Ctrl-C came first.
    pub fn run(&mut self, trials: Range<u64>, bar: &ProgressBar) -> Result<Option<Vec<Outcome>>> {
        let side = self.experiment.n.max(self.experiment.m) as u128;
        crate::memory::reserve_check(96 * side * u128::from(trials.end - trials.start), "a --batch of this size")?;
        let seeds: Vec<u64> = trials.clone().map(|trial| derived_seed(self.seed, trial)).collect();
        let x = self.experiment.signals(&seeds)?;
        let y = self.experiment.instrument(self.experiment.power())?.measure(&self.operator, &x, &seeds)?;
        let watch = Watch::default().truth(&x).observer(|progress| {
            bar.set_position(trials.start + progress.finished_columns as u64);
            if terminal::is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let solution = self.solver.solve_with(&y, watch)?;
        if terminal::is_interrupted() {
            return Ok(None);
        }

        let labelled = self.experiment.prior.constellation().zip(solution.llrs.as_ref());
        let errors = labelled.as_ref().map(|(points, llrs)| bit_errors(points, &x, llrs, seeds.len()));
        let bits = labelled.map_or(0, |(_, llrs)| llrs.values().len() / seeds.len());
        let outcomes = solution.columns.iter().enumerate().map(|(column, report)| {
            let mse = report.mse.unwrap_or(f64::NAN);
            ensure!(mse < 1e140, "an MSE of {mse:e} is too large to average: scale the prior down");
            Ok(Outcome {
                mse,
                bit_errors: errors.as_ref().map_or(0, |errors| errors[column]),
                bits: bits as u64,
                iterations: report.iterations as u64,
                has_converged: report.status == Status::Converged,
            })
        });
        outcomes.collect::<Result<_>>().map(Some)
    }
}

/// For each column of x, how many LLRs have the wrong sign.
fn bit_errors(points: &[Complex64], x: &Array, llrs: &Array, columns: usize) -> Vec<u64> {
    let bits = points.len().ilog2() as usize;
    let mut errors = vec![0; columns];
    for (at, symbol) in x.values().iter().enumerate() {
        let distance = |label: &usize| (points[*label] - symbol).norm_sqr();
        let sent = (0..points.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        let decided =
            (0..bits).fold(0, |label, bit| 2 * label + usize::from(llrs.values().at(at * bits + bit).re < 0.0));
        errors[at % columns] += u64::from((sent ^ decided).count_ones());
    }
    errors
}

/// The points that have been started.
pub(super) fn started<'a>(points: &'a [Point], tallies: &'a [Tally]) -> impl Iterator<Item = (&'a Point, &'a Tally)> {
    points.iter().zip(tallies).filter(|(_, tally)| tally.trials() > 0)
}
