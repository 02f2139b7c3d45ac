//! The solver that callers hold: checks y, solves each column, and assembles the solution.

use super::solution::Solution;
use crate::array::Array;
use crate::auto;
use crate::columns::{Columns, assemble};
use crate::diagnosis::report::Report;
use crate::engine::instance::{Context, GpuSlot, Instance, Observer, Progress, Watcher};
use crate::error::{Result, ensure};
use crate::options::Options;
use crate::prepare::plan::Plan;
use crate::problem::Problem;
use crate::threads::{pool, run_on};
use rayon::ThreadPool;
use std::ops::ControlFlow;
use std::time::Instant;

/// Recovers x from y = Ax + n for one operator and any number of y.
///
/// The first solve prepares the operator: its plan, its copy on the device, its spectrum or SVD. Later ones reuse that.
pub struct Solver {
    pub(super) pool: ThreadPool,
    pub(super) state: State,
}

/// Everything in a solver except its thread pool.
pub(super) struct State {
    problem: Problem,
    options: Options,
    /// One plan for real data and one for complex, each made at its first use.
    plans: Vec<Plan>,
    pub gpu: GpuSlot,
}

/// Optional ways of following a solve. Neither changes what the solver decides.
#[derive(Default)]
#[must_use]
pub struct Watch<'a> {
    truth: Option<&'a Array>,
    observer: Option<Box<Observer<'a>>>,
}

impl<'a> Watch<'a> {
    /// The true x, of the solution's shape, so that the actual MSE is reported.
    pub fn truth(self, x: &'a Array) -> Self {
        Self { truth: Some(x), ..self }
    }

    /// Called after each iteration, on one of the solver's threads. On `Break` the solve returns its best estimate so
    /// far, with [`Status::Cancelled`](crate::Status::Cancelled).
    pub fn observer(self, observer: impl FnMut(&Progress) -> ControlFlow<()> + Send + 'a) -> Self {
        Self { observer: Some(Box::new(observer)), ..self }
    }
}

impl Solver {
    pub(super) fn with(problem: Problem, options: Options) -> Result<Self> {
        let pool = pool(options.threads, usize::MAX)?;
        Ok(Self { pool, state: State { problem, options, plans: Vec::new(), gpu: GpuSlot::Untried } })
    }

    /// Solves for y of shape (M), or for each column of y of shape (M, B).
    pub fn solve(&mut self, y: &Array) -> Result<Solution> {
        self.solve_with(y, Watch::default())
    }

    /// [`solve`](Self::solve), with an observer or the true x.
    pub fn solve_with(&mut self, y: &Array, watch: Watch<'_>) -> Result<Solution> {
        run_on(&self.pool, || self.state.solve(y, watch))
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let State { problem, options, .. } = &self.state;
        formatter.debug_struct("Solver").field("problem", problem).field("options", options).finish_non_exhaustive()
    }
}

impl State {
    pub fn solve(&mut self, y: &Array, mut watch: Watch<'_>) -> Result<Solution> {
        let (Self { problem, options, plans, gpu }, clock) = (self, Instant::now());
        let (len, y) = (problem.operator.shape().1, problem.measurements(y)?);
        let y = &*y;
        let y = Columns::of_measurements(y, &problem.operator)?;
        let shape = problem.signal_shape();
        let truth = watch.truth.map(|truth| Columns::shaped(truth, "the true x", &shape, "columns")).transpose()?;
        if let Some(truth) = truth {
            ensure!(truth.count == y.count, "the true x has {} columns, but y has {}", truth.count, y.count);
        }
        let parts = problem.parts(y)?;
        crate::memory::reserve_check(len as u128 * (48 * y.count as u128 + 64) * parts.signal as u128, "the solution")?;
        let known = plans.iter().position(|plan| plan.parts == parts);
        if known.is_none() {
            options.algorithm.refusal(problem, parts.measurement == 2).map_or(Ok(()), Err)?;
            plans.push(Plan::new(problem, parts, auto::starts_on_host(problem, options, parts))?);
        }
        let place = known.unwrap_or(plans.len() - 1);

        let observer = watch.observer.as_mut().map(|observer| &mut **observer as _);
        let (plan, watcher) = (&mut plans[place], Watcher { observer, columns: y.count, ..Watcher::default() });
        let setup_seconds = clock.elapsed().as_secs_f64();
        let mut context = Context { gpu, watcher, traffic: None, setup_seconds, warnings: Vec::new() };
        let mut answers = auto::solve(&mut Instance { problem, options, plan, y, truth, context: &mut context })?;
        let Context { gpu, traffic, setup_seconds, warnings, .. } = context;

        let bits = answers[0].llrs.len() / len;
        let llrs =
            (0..len).flat_map(|entry| answers.iter().flat_map(move |answer| &answer.llrs[entry * bits..][..bits]));
        let shape = if y.is_vector { vec![len, bits] } else { vec![len, y.count, bits] };
        let llrs = (bits > 0).then(|| Array::new(shape, llrs.copied().collect::<Vec<f64>>())).transpose()?;
        let outliers: Vec<Vec<f64>> = answers.iter().map(|answer| answer.outlier_probability.clone()).collect();
        let rows = outliers[0].len();
        let outlier_probability = (rows > 0).then(|| assemble(outliers, rows, y.is_vector)).transpose()?;
        let inclusion: Option<Vec<_>> = answers.iter_mut().map(|answer| answer.inclusion_probability.take()).collect();
        let inclusion_probability = inclusion.map(|columns| assemble(columns, len, y.is_vector)).transpose()?;
        let (x, variances, columns): (Vec<_>, Vec<_>, Vec<_>) =
            answers.into_iter().map(|answer| (answer.x, answer.variances, Report::from(answer.report))).collect();
        let mut report = Report::summary(&columns, std::mem::take(&mut plan.products));
        report.warnings.extend(warnings.iter().map(ToString::to_string));
        Ok(Solution {
            x: assemble(x, len, y.is_vector)?,
            variance: assemble(variances, len, y.is_vector)?,
            llrs,
            outlier_probability,
            inclusion_probability,
            report,
            columns,
            adapter: match gpu {
                GpuSlot::Open(gpu) if traffic.is_some() => Some(gpu.adapter_name().into()),
                _ => None,
            },
            gpu: traffic,
            setup_seconds,
            solve_seconds: clock.elapsed().as_secs_f64() - setup_seconds,
        })
    }
}
