//! Message passing: prepares the right-hand sides, iterates them in batches, and answers each.

mod advice;
mod conclusion;
mod driver;
mod inclusion;
mod leg;
mod likelihood_fit;
mod outcome;
mod progress;
mod prospect;
mod refine;
mod run;
mod scoring;
mod stopping;

use super::answer::Answer;
use super::instance::{GpuSlot, Instance, Progress};
use super::strategy::{Strategy, Task};
use crate::algorithm::batch::Common;
use crate::algorithm::iteration::Needs;
use crate::columns::planar;
use crate::diagnosis::mixing;
use crate::error::Result;
use crate::options::Backend;
use crate::prepare::measured::Measuring;
use crate::prepare::plan::{Device, Prepared, Request};
use crate::prepare::right_hand_side::{RightHandSide, Statement};
use conclusion::{Estimate, scaled_truth};
use driver::Workspace;
use outcome::Outcome;
use rayon::prelude::*;
use refine::refine;
use run::{Leg, Run};
use std::collections::BTreeMap;
use std::time::Instant;

/// A task that is to run a leg: its place among the tasks, and what its earlier legs gave.
type Entrant = (usize, Option<Outcome>);

pub(super) fn attempt(
    instance: &mut Instance<'_, '_>,
    strategy: Strategy,
    tasks: &[Task],
    device: Device,
) -> Result<Vec<Answer>> {
    let mut answers: Vec<Option<Answer>> = tasks.iter().map(|_| None).collect();
    let mut waiting = BTreeMap::from([(Leg::default(), (0..tasks.len()).map(|place| (place, None)).collect())]);
    while let Some((leg, entrants)) = waiting.pop_first() {
        for (place, mut outcome, progress) in run_leg(instance, (strategy, device, leg), tasks, entrants, &mut answers)?
        {
            let next = next_leg(instance, device, leg, &mut outcome, progress)?;
            waiting.entry(next).or_insert_with(Vec::new).push((place, Some(outcome)));
        }
    }
    Ok(answers.into_iter().flatten().collect())
}

/// The leg that a column has asked for, with its spectrum in place. The column pays for that as if it were the first to
/// ask.
fn next_leg(
    instance: &mut Instance<'_, '_>,
    device: Device,
    leg: Leg,
    outcome: &mut Outcome,
    progress: Progress,
) -> Result<Leg> {
    let handover = outcome.handover.as_mut().expect("it has asked");
    let Some(demand) = handover.demand.take() else { return Ok(Leg { stage: handover.stage, ..leg }) };
    let watcher = &mut instance.context.watcher;
    let (attempt, finished_columns, columns) = (watcher.attempts, watcher.finished_columns, watcher.columns);
    let mut is_cancelled = || {
        watcher.tell(|| Progress { attempt, finished_columns, columns, ..progress });
        watcher.is_cancelled
    };
    let depth = instance.plan.deepen(demand, device, instance.options.seed, &mut is_cancelled)?.unwrap_or(leg.depth);
    handover.column.product_budget.iter_mut().for_each(|most| *most = most.saturating_sub(2 * (depth - leg.depth)));
    Ok(Leg { depth, ..leg })
}

/// Answers the entrants that end in this leg, and returns the others.
fn run_leg(
    instance: &mut Instance<'_, '_>,
    (strategy, device, leg): (Strategy, Device, Leg),
    all_tasks: &[Task],
    entrants: Vec<Entrant>,
    answers: &mut [Option<Answer>],
) -> Result<Vec<(usize, Outcome, Progress)>> {
    let tasks: Vec<Task> = entrants.iter().map(|(place, _)| all_tasks[*place]).collect();
    let Instance { problem, options, y, truth, .. } = *instance;
    let (clock, parts, needs) = (Instant::now(), instance.plan.parts.measurement, strategy.record().needs);
    let request = Request {
        diagonal: needs != Needs::Products,
        matrix: needs == Needs::Matrix,
        spectrum: options.spectrum,
        seed: options.seed,
        device,
        gpu: if let GpuSlot::Open(gpu) = &*instance.context.gpu { Some(gpu) } else { None },
    };
    let Prepared { system, spectrum, deepening, constant, backends, matrix } =
        instance.plan.ready(problem, &request)?;
    instance.context.setup_seconds += clock.elapsed().as_secs_f64();
    let (system, constant) = (&*system, constant.as_ref());
    let spectrum = spectrum.as_ref().expect("a ready system has a spectrum");
    let backend = backends[device as usize].as_deref_mut().expect("a ready system has its back end");
    let run = Run {
        problem,
        options,
        system,
        spectrum: deepening.spectra.get(&leg.depth).unwrap_or(spectrum),
        matrix: matrix.as_ref(),
        strategy,
        leg,
        double: device == Device::Double,
        is_constant_an_eigenvector: constant.is_some_and(|constant| constant.is_an_eigenvector(system, spectrum)),
    };
    let statement = Statement { prior: &problem.prior, noise_variance: strategy.noise_variance(problem) };
    // Each strategy has a random start of its own.
    let seed = options.seed.wrapping_add(2 * strategy.algorithm as u64 + u64::from(strategy.cautious));
    let measuring = Measuring {
        problem,
        statement,
        system,
        spectrum,
        constant,
        double: run.double,
        starts_from_y: run.starts_from_y(),
        seed,
    };
    let prepare = |task: &Task| {
        let values = planar(y.entries(task.column), parts);
        let side = match problem.likelihood.kind {
            Some(kind) => measuring.right_hand_side(kind, &values),
            None => RightHandSide::new(statement, system, spectrum, constant, values, parts),
        }?;
        Ok(side.with_noise_floor(run.double, task.least_noise))
    };

    let mut first = Some(prepare(&tasks[0])?);
    let model = first.as_ref().map(|side| side.model.clone()).expect("it was just prepared");
    let band_entries = run.band_entries(&model);
    let tables = first.as_ref().and_then(|side| side.readings.as_ref()).map(|readings| readings.tables.map(|_| ()));
    let workspace = |columns| Workspace::new(&run, columns, &model, &band_entries, tables, truth.is_some());
    let width = backend.batch_width(workspace(1).allocation)?;
    let used = if device == Device::Gpu { Backend::Gpu } else { Backend::Cpu };
    let (mut entrants, mut unfinished) = (entrants.into_iter(), Vec::new());

    for tasks in tasks.chunks(tasks.len().div_ceil(tasks.len().div_ceil(width))) {
        let mut sides: Vec<RightHandSide> = first.take().into_iter().collect();
        let others: Vec<Result<RightHandSide>> = tasks[sides.len()..].par_iter().map(prepare).collect();
        sides.extend(others.into_iter().collect::<Result<Vec<_>>>()?);
        let truth_of = |task: &Task| truth.map(|truth| (truth, task.column));
        let mut truths = Vec::new();
        for (task, side) in tasks.iter().zip(&sides) {
            truths.extend(truth_of(task).map(|truth| scaled_truth(&run, truth, side)).transpose()?.unwrap_or_default());
        }

        let workspace = workspace(tasks.len());
        let vectors = workspace.common;
        let enter = |((side, task), (place, earlier)): ((&RightHandSide, &Task), Entrant)| match earlier {
            Some(outcome) => (place, outcome.resume(&run, side)),
            None => (place, Outcome::new(&run, side, band_entries.len(), task.limit)),
        };
        let (places, mut outcomes): (Vec<usize>, Vec<Outcome>) =
            sides.iter().zip(tasks).zip(entrants.by_ref()).map(enter).unzip();
        let watcher = &mut instance.context.watcher;
        let traffic = driver::iterate(&run, backend, workspace, &mut outcomes, &mut sides, truths, watcher)?;
        if device == Device::Gpu {
            instance.context.traffic.get_or_insert_default().add(traffic);
        }
        let conclude = |(outcome, side): (&mut Outcome, &RightHandSide)| {
            outcome.refined = if outcome.handover.is_none() { refine(&run, &side.y, outcome)? } else { 0 };
            Estimate::new(&run, outcome)
        };
        // The columns of a batch are looked at together, so those that go on are included if any has ended.
        let mut posteriors = Vec::new();
        if outcomes.iter().any(|outcome| outcome.handover.is_none()) {
            let all: Vec<Result<Estimate>> = outcomes.par_iter_mut().zip(&sides).map(conclude).collect();
            posteriors = all.into_iter().collect::<Result<_>>()?;
            look_through_operator(&run, backend, vectors, &sides, &mut posteriors)?;
        }
        let mut posteriors = posteriors.into_iter();
        for ((task, side), (place, mut outcome)) in tasks.iter().zip(&sides).zip(places.into_iter().zip(outcomes)) {
            let Some(mut posterior) = posteriors.next().filter(|_| outcome.handover.is_none()) else {
                let progress = progress::progress(&run, std::slice::from_ref(&outcome));
                unfinished.push((place, outcome, progress));
                continue;
            };
            outcome.products += 1;
            let residual = std::mem::take(&mut posterior.residual);
            let mut answer = conclusion::answer(&run, side, outcome, posterior, used, truth_of(task))?;
            if problem.kind.has_gaussian_noise() {
                let (y, is_first) = (planar(y.entries(task.column), parts), task.column == tasks[0].column);
                let advice = advice::other_likelihood(&run, side, &y, &residual, &answer, is_first);
                answer.report.verdict.warnings.extend(advice);
            }
            answers[place] = Some(answer);
            instance.context.watcher.finished_columns += 1;
        }
    }
    Ok(unfinished)
}

/// Adds the evidence that needs products with A: one for the residual, and two for the probe that are not reported.
fn look_through_operator(
    run: &Run<'_>,
    backend: &mut dyn crate::backend::Backend,
    vectors: Common,
    sides: &[RightHandSide],
    posteriors: &mut [Estimate],
) -> Result<()> {
    let estimates: Vec<&[f64]> = posteriors.iter().map(|posterior| posterior.means.as_slice()).collect();
    let residuals = driver::residuals(backend, vectors, &estimates)?;
    posteriors.iter_mut().zip(residuals).for_each(|(posterior, residual)| posterior.evidence.residual = residual);
    if run.problem.kind.has_gaussian_noise() {
        let residuals = advice::residuals(backend, vectors, posteriors.len())?;
        let columns = residuals.chunks(residuals.len() / posteriors.len());
        posteriors.iter_mut().zip(columns).for_each(|(posterior, residual)| posterior.residual = residual.into());
    }
    if run.is_gaussian() {
        return Ok(());
    }
    let reals = run.system.signal().reals();
    let coefficients = run.system.layout.has_sub_bands().then(|| run.system.signal().len);
    let mut probes = Vec::with_capacity(posteriors.len() * reals);
    for Estimate { means, variances, evidence, .. } in &*posteriors {
        probes.extend(mixing::probe(means, variances, evidence.divergence, coefficients, run.options.seed));
    }
    let weights: Vec<&[f64]> = sides.iter().filter_map(|side| Some(&side.readings.as_ref()?.weights[..])).collect();
    let findings = driver::cross_talk(backend, vectors, &probes, &weights, reals)?;
    for (Estimate { evidence, .. }, found) in posteriors.iter_mut().zip(findings) {
        [evidence.cross_talk_kurtosis, evidence.low_weight_on_signal] = found;
    }
    Ok(())
}
