//! One solve: the attempts on each right-hand side, on whichever device suits them.

use super::answer::{Answer, LEAST_NOISE_IN_F32};
use super::drive::{Outcome, Run, Strategy, Watcher};
use super::options::{Backend, Precision, SolverBuilder};
use super::plan::{Device, Plan, Prepared};
use super::products::{Columns, planar};
use super::solution::Status;
use super::start::Start;
use super::strategy::{ladder, plain, product_cost};
use crate::algorithm::Algorithm;
use crate::backend::GpuTraffic;
use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use faer::ColRef;
use rayon::prelude::*;
use std::time::Instant;

/// Below this many multiply-adds in a product with the whole batch, the CPU finishes before a GPU driver has started.
const LEAST_GPU_WORK: f64 = 8e6;

/// The share of a suspected σ² that learning is kept above. What is left is too little to widen a point of the prior.
const SUSPECTED_NOISE_SHARE: f64 = 0.85;

/// Whether a GPU has been looked for, and what was found.
#[derive(Clone, Default)]
pub(super) enum GpuSlot {
    #[default]
    Untried,
    Open(Gpu),
    Unavailable,
}

pub(super) struct Attempts<'a, 'b> {
    pub options: &'a SolverBuilder,
    pub plan: &'a mut Plan,
    pub gpu: &'a mut GpuSlot,
    pub y: Columns<'a>,
    pub truth: Option<Columns<'a>>,
    pub watcher: Watcher<'b>,
    pub traffic: Option<GpuTraffic>,
    pub setup_seconds: f64,
    /// Warnings about the solve as a whole.
    pub warnings: Vec<String>,
    /// Each column's [`Start::least_noise`].
    pub least_noises: Vec<f64>,
}

impl Attempts<'_, '_> {
    /// The best answer for each column.
    pub fn solve(&mut self) -> Result<Vec<Answer>> {
        let (ladder, reason) = ladder(self.options, self.plan.system(), self.plan.parts);
        let all: Vec<usize> = (0..self.y.count).collect();
        let mut answers = self.attempt_precisely(ladder[0], &all)?;
        answers.iter_mut().for_each(|answer| answer.report.notes.extend(reason.map(String::from)));

        for &strategy in &ladder[1..] {
            // Running out of iterations is a failure only of a limit that the caller did not set.
            let has_failed = |status| {
                status == Status::Unreliable
                    || (status == Status::IterationLimit && self.options.max_iterations.is_none())
            };
            let failed: Vec<usize> =
                all.iter().copied().filter(|&column| has_failed(answers[column].report.status)).collect();
            if failed.is_empty() || self.watcher.is_cancelled {
                break;
            }
            for (column, retried) in failed.iter().zip(self.attempt_precisely(strategy, &failed)?) {
                let manner = match strategy {
                    Strategy { doubts_noise: true, .. } => " with the noise learned",
                    Strategy { cautious: true, .. } => " with more damping",
                    _ => "",
                };
                let (before, after) = (answers[*column].report.status, retried.report.status);
                let rank = |answer: &Answer| (answer.report.status as usize, answer.misfit);
                // A learned noise makes any residual look smaller, so only success counts for it.
                let is_better = if strategy.doubts_noise {
                    after == Status::Converged
                } else {
                    rank(&retried) < rank(&answers[*column])
                };
                let note = format!(
                    "the best result so far was {before}, so {}{manner} was tried: {after}",
                    strategy.algorithm
                );
                succeed(&mut answers[*column], retried, is_better, note);
            }
        }
        if self.options.algorithm == Algorithm::Auto && self.options.noise_variance.is_none() {
            self.look_for_noise(&mut answers)?;
        }
        if self.watcher.is_cancelled {
            answers
                .iter_mut()
                .filter(|answer| answer.report.status == Status::Unreliable)
                .for_each(|answer| answer.report.status = Status::Cancelled);
        }
        Ok(answers)
    }

    /// With M near N, learning can settle on no noise and a prior whose point has the noise's width. Such columns are
    /// solved again with the noise held up, and that stands if the noise then rises by itself.
    fn look_for_noise(&mut self, answers: &mut [Answer]) -> Result<()> {
        let mut left: Vec<usize> = (0..answers.len()).filter(|&at| answers[at].suspected_noise.is_some()).collect();
        while let (Some(&first), false) = (left.first(), self.watcher.is_cancelled) {
            let algorithm = answers[first].report.algorithm;
            let columns: Vec<usize> = left.extract_if(.., |at| answers[*at].report.algorithm == algorithm).collect();
            for &column in &columns {
                self.least_noises[column] = SUSPECTED_NOISE_SHARE * answers[column].suspected_noise.unwrap_or(0.0);
            }
            for (&column, again) in columns.iter().zip(self.attempt_precisely(plain(algorithm), &columns)?) {
                let is_noise = again.report.status == Status::Converged
                    && again.report.noise_variance > 1.001 * self.least_noises[column];
                let finding = if is_noise { "it was taken for noise" } else { "y did not bear that out" };
                let note = format!("a narrow peak of the learned prior could be noise, so that was tried: {finding}");
                succeed(&mut answers[column], again, is_noise, note);
            }
        }
        Ok(())
    }

    /// One strategy on these columns, again in f64 for any whose noise turns out too low for f32.
    fn attempt_precisely(&mut self, strategy: Strategy, columns: &[usize]) -> Result<Vec<Answer>> {
        let may_widen = self.options.precision == Precision::Auto && self.options.backend != Backend::Gpu;
        let is_quiet = !strategy.doubts_noise
            && self.plan.stated_noise(self.options).is_some_and(|noise| noise < LEAST_NOISE_IN_F32);
        let double =
            self.options.precision == Precision::F64 || strategy.algorithm == Algorithm::Ep || (may_widen && is_quiet);
        let mut answers = self.attempt_anywhere(strategy, columns, double)?;
        let quiet: Vec<usize> = (0..columns.len()).filter(|&at| answers[at].needs_double).collect();
        if may_widen && !quiet.is_empty() && !self.watcher.is_cancelled {
            let again =
                self.attempt_anywhere(strategy, &quiet.iter().map(|&at| columns[at]).collect::<Vec<_>>(), true)?;
            for (&at, answer) in quiet.iter().zip(again) {
                let is_better = answer.report.status != Status::Cancelled;
                succeed(
                    &mut answers[at],
                    answer,
                    is_better,
                    "the noise is too low for f32, so the solve was repeated in f64".into(),
                );
            }
        }
        Ok(answers)
    }

    /// On the GPU if that is asked for or worth it. If it was not asked for and fails, the CPU takes over.
    fn attempt_anywhere(&mut self, strategy: Strategy, columns: &[usize], double: bool) -> Result<Vec<Answer>> {
        let on_cpu = if double { Device::Double } else { Device::Single };
        let is_required = self.options.backend == Backend::Gpu;
        let is_worth = self.options.backend == Backend::Auto
            && !double
            && self.options.needs_cpu().is_none()
            && product_cost(self.plan.system()) * columns.len() as f64 >= LEAST_GPU_WORK;
        if (is_required && !matches!(self.gpu, GpuSlot::Open(_))) || (is_worth && matches!(self.gpu, GpuSlot::Untried))
        {
            let clock = Instant::now();
            *self.gpu = match Gpu::open(self.options.adapter.as_deref(), is_required) {
                Ok(gpu) => GpuSlot::Open(gpu),
                Err(error) if is_required => return Err(error),
                Err(_) => GpuSlot::Unavailable,
            };
            self.setup_seconds += clock.elapsed().as_secs_f64();
        }
        if !(is_required || is_worth) || !matches!(self.gpu, GpuSlot::Open(_)) {
            return self.attempt(strategy, columns, on_cpu);
        }
        match self.attempt(strategy, columns, Device::Gpu) {
            Err(Error::Device(cause)) => {
                *self.gpu = GpuSlot::Unavailable;
                self.plan.forget_gpu();
                if is_required {
                    return Err(Error::Device(cause));
                }
                self.warnings.push(format!("the GPU could not be used, so the CPU was: {cause}"));
                self.attempt(strategy, columns, on_cpu)
            }
            result => result,
        }
    }

    fn attempt(&mut self, strategy: Strategy, columns: &[usize], device: Device) -> Result<Vec<Answer>> {
        let (options, y, truth, parts) = (self.options, self.y, self.truth, self.plan.parts.measurement);
        let gpu = if let GpuSlot::Open(gpu) = &*self.gpu { Some(gpu) } else { None };
        let clock = Instant::now();
        let Prepared { system, spectrum, constant, backends, matrix } =
            self.plan.ready(options, strategy.algorithm, device, gpu)?;
        self.setup_seconds += clock.elapsed().as_secs_f64();
        let spectrum = spectrum.as_ref().expect("a ready system has a spectrum");

        let is_constant_special = constant.as_ref().is_some_and(|constant| constant.is_special(system, spectrum));
        let run = Run { options, system, spectrum, strategy, double: device == Device::Double, is_constant_special };
        let prepared = (&*system, spectrum.mass, constant.as_ref());
        let model = (&options.prior, strategy.noise_variance(options));
        let least_noises = &self.least_noises;
        let start = |&column: &usize| {
            let start = Start::new(model, prepared, (column, planar(y.entries(column), parts), parts))?;
            Ok(Start { least_noise: least_noises[column], ..start })
        };
        let mut answers = Vec::with_capacity(columns.len());
        self.watcher.finished_columns = y.count - columns.len();

        if let (Algorithm::Ep, Some(matrix)) = (strategy.algorithm, matrix.as_ref()) {
            for column in columns {
                let start = start(column)?;
                let scaled_truth = truth.map(|truth| run.scaled_truth(truth, &start)).transpose()?;
                let mut outcome = run.propagate(matrix, &start, scaled_truth.as_deref(), &mut self.watcher)?;
                let mut posterior = run.posterior(&outcome)?;
                let residual = ColRef::from_slice(&start.y) - matrix * ColRef::from_slice(&posterior.means);
                posterior.evidence.residual = residual.squared_norm_l2() / matrix.ncols() as f64;
                outcome.products += 1;
                answers.push(run.answer(&start, outcome, posterior, Backend::Cpu, truth)?);
                self.watcher.finished_columns += 1;
            }
            return Ok(answers);
        }

        let backend = backends[device as usize].as_deref_mut().expect("a ready system has its back end");
        let mut first = Some(start(&columns[0])?);
        let sample = first.as_ref().map(|start| run.workspace(1, &start.model, truth.is_some()).allocation);
        let width = backend.batch_width(sample.unwrap_or_default())?;
        for batch in columns.chunks(columns.len().div_ceil(columns.len().div_ceil(width))) {
            let mut starts: Vec<Start> = first.take().into_iter().collect();
            starts.extend(
                batch[starts.len()..]
                    .par_iter()
                    .map(start)
                    .collect::<Vec<_>>()
                    .into_iter()
                    .collect::<Result<Vec<_>>>()?,
            );
            let scaled = |truth| starts.iter().map(|start| run.scaled_truth(truth, start)).collect::<Result<Vec<_>>>();
            let truths = truth.map(scaled).transpose()?.map(|columns| columns.concat());
            let mut workspace = run.workspace(batch.len(), &starts[0].model, truth.is_some());
            let (mut outcomes, traffic) =
                run.iterate((backend, &mut workspace), (&mut starts, truths), &mut self.watcher)?;
            if device == Device::Gpu {
                self.traffic.get_or_insert_default().add(traffic);
            }
            if let Some(matrix) = matrix.as_ref().filter(|_| system.is_coherent) {
                let refine = |(outcome, start): (&mut Outcome, &Start)| {
                    run.refine(matrix, &start.y, outcome).map(|entries| outcome.refined = entries)
                };
                outcomes.par_iter_mut().zip(&starts).try_for_each(refine)?;
            }
            let posteriors: Vec<_> = outcomes.par_iter().map(|outcome| run.posterior(outcome)).collect();
            let posteriors = posteriors.into_iter().collect::<Result<Vec<_>>>()?;
            let residuals = match posteriors.as_slice() {
                [only] => run.residuals(backend, &workspace, &only.means),
                all => run.residuals(
                    backend,
                    &workspace,
                    &all.iter().flat_map(|posterior| &posterior.means).copied().collect::<Vec<_>>(),
                ),
            }?;
            let used = if device == Device::Gpu { Backend::Gpu } else { Backend::Cpu };
            for (((start, mut outcome), mut posterior), residual) in
                starts.iter().zip(outcomes).zip(posteriors).zip(residuals)
            {
                posterior.evidence.residual = residual;
                outcome.products += 1;
                answers.push(run.answer(start, outcome, posterior, used, truth)?);
            }
            self.watcher.finished_columns += batch.len();
        }
        Ok(answers)
    }
}

/// Follows an answer with a later attempt's, which replaces it if it is better. The costs and notes of both remain.
fn succeed(answer: &mut Answer, mut later: Answer, is_better: bool, note: String) {
    let (spent, mut notes) = (answer.report.products, std::mem::take(&mut answer.report.notes));
    let products = spent + later.report.products;
    notes.push(note);
    later.report.notes.retain(|note| !notes.contains(note));
    notes.append(&mut later.report.notes);
    if is_better {
        later.report.trace.iter_mut().for_each(|point| point.products += spent);
        *answer = later;
    }
    (answer.report.products, answer.report.notes) = (products, notes);
}
