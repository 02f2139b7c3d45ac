//! From the caller's problem to the caller's answer: checks, preparation, the loop, and the verdict.

mod answer;
mod attempt;
mod balance;
mod drive;
mod estimate;
mod evidence;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod kernels;
mod monitor;
pub(crate) mod options;
mod plan;
pub(crate) mod products;
mod reduction;
mod refine;
pub(crate) mod solution;
mod start;
mod strategy;
mod svd;
mod system;
#[cfg(test)]
mod tests;
mod verdict;

use crate::array::Array;
use crate::error::{Error, Result, ensure};
use crate::operator::Operator;
use attempt::{Attempts, GpuSlot};
use drive::{Observer, Watcher};
use options::SolverBuilder;
use plan::Plan;
use products::{Columns, assemble};
use rayon::ThreadPool;
use solution::{Progress, Report, Solution};
use std::ops::ControlFlow;
use std::time::Instant;
use system::Parts;

/// Recovers x from y = Ax + n for one operator and any number of y.
///
/// The first solve prepares the operator: its plan, its copy on the device, its spectrum or SVD. Later ones reuse that.
pub struct Solver {
    options: SolverBuilder,
    pool: ThreadPool,
    /// One for real data and one for complex, as they come.
    plans: Vec<Plan>,
    gpu: GpuSlot,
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

/// Threads for a job of about `size` elements. A pool of its own, unlike the global one, survives a fork.
pub(crate) fn pool(threads: Option<usize>, size: usize) -> Result<ThreadPool> {
    let available = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = threads.unwrap_or(available.min(size.div_ceil(1 << 14)));
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads.max(1));
    builder.build().map_err(|error| Error::Io(format!("cannot start {threads} threads: {error}")))
}

/// Runs a job on a pool and waits for it. A worker of another pool would take on that pool's tasks while it waited,
/// and in a caller's parallel loop over solves nest them until its stack ran out. So a plain thread waits for it.
pub(crate) fn run_on<R: Send>(pool: &ThreadPool, job: impl FnOnce() -> R + Send) -> R {
    if rayon::current_thread_index().is_none() {
        return pool.install(job);
    }
    let outcome = std::thread::scope(|scope| scope.spawn(|| pool.install(job)).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl Solver {
    /// A solver with every default: the prior and the noise are learned.
    pub fn new(operator: Operator) -> Result<Self> {
        Self::builder(operator).build()
    }

    /// Starts on the options of a solver for this operator.
    pub fn builder(operator: Operator) -> SolverBuilder {
        SolverBuilder::new(operator)
    }

    fn with(options: SolverBuilder) -> Result<Self> {
        Ok(Self { pool: pool(options.threads, usize::MAX)?, options, plans: Vec::new(), gpu: GpuSlot::Untried })
    }

    /// Solves for y of shape (M), or for each column of y of shape (M, B).
    pub fn solve(&mut self, y: &Array) -> Result<Solution> {
        self.solve_with(y, Watch::default())
    }

    /// [`solve`](Self::solve), with an observer or the true x.
    pub fn solve_with(&mut self, y: &Array, watch: Watch<'_>) -> Result<Solution> {
        let Self { options, pool, plans, gpu } = self;
        run_on(pool, || solve(options, (plans, gpu), y, watch))
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Solver").field("options", &self.options).finish_non_exhaustive()
    }
}

fn parts(options: &SolverBuilder, y: Columns<'_>) -> Result<Parts> {
    let is_complex = options.operator.is_complex() || y.values.is_complex();
    let stated = options.prior.is_complex();
    ensure!(
        is_complex || stated != Some(true),
        "the {} prior is complex, but both A and y are real",
        options.prior.name()
    );
    let is_signal_complex = !options.real_signal && stated.unwrap_or(is_complex);
    Ok(Parts { signal: 1 + usize::from(is_signal_complex), measurement: 1 + usize::from(is_complex) })
}

fn solve(
    options: &SolverBuilder,
    (plans, gpu): (&mut Vec<Plan>, &mut GpuSlot),
    y: &Array,
    mut watch: Watch<'_>,
) -> Result<Solution> {
    let clock = Instant::now();
    let (rows, len) = options.operator.shape();
    ensure!(
        rows == len || y.shape().first() != Some(&len),
        "y has {len} entries and A is {rows}×{len}, so A looks transposed: it needs a row for each entry of y"
    );
    let y = Columns::of(y, "y", rows, "rows")?;
    let truth = watch.truth.map(|truth| Columns::of(truth, "the true x", len, "columns")).transpose()?;
    if let Some(truth) = truth {
        ensure!(truth.count == y.count, "the true x has {} columns, but y has {}", truth.count, y.count);
    }
    let parts = parts(options, y)?;
    crate::memory::reserve_check(len as u128 * (48 * y.count as u128 + 64) * parts.signal as u128, "the solution")?;
    let known = plans.iter().position(|plan| plan.parts == parts);
    if known.is_none() {
        plans.push(Plan::new(options, parts)?);
    }
    let place = known.unwrap_or(plans.len() - 1);

    let observer = watch.observer.as_mut().map(|observer| &mut **observer as _);
    let mut attempts = Attempts {
        options,
        plan: &mut plans[place],
        gpu,
        y,
        truth,
        watcher: Watcher { observer, is_cancelled: false, finished_columns: 0, columns: y.count },
        traffic: None,
        setup_seconds: clock.elapsed().as_secs_f64(),
        warnings: Vec::new(),
        least_noises: vec![0.0; y.count],
    };
    let answers = attempts.solve()?;
    let Attempts { plan, gpu, traffic, setup_seconds, warnings, .. } = attempts;

    let bits = answers[0].llrs.len() / len;
    let llrs = (0..len).flat_map(|entry| answers.iter().flat_map(move |answer| &answer.llrs[entry * bits..][..bits]));
    let shape = if y.is_vector { vec![len, bits] } else { vec![len, y.count, bits] };
    let llrs = (bits > 0).then(|| Array::new(shape, llrs.copied().collect::<Vec<f64>>())).transpose()?;
    let (x, variances, columns): (Vec<_>, Vec<_>, Vec<_>) =
        answers.into_iter().map(|answer| (answer.x, answer.variances, answer.report)).collect();
    let mut report = Report::summary(&columns, std::mem::take(&mut plan.products));
    report.warnings.extend(warnings);
    Ok(Solution {
        x: assemble(x, len, y.is_vector)?,
        variance: assemble(variances, len, y.is_vector)?,
        llrs,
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
