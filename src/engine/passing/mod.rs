//! Message passing: prepares the right-hand sides, iterates them in batches, and answers each.

mod advice;
mod conclusion;
mod driver;
mod inclusion;
mod likelihood_fit;
mod outcome;
mod refine;
mod run;
mod scoring;
mod stopping;

use super::answer::Answer;
use super::instance::{GpuSlot, Instance};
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
use run::Run;
use std::time::Instant;

pub(super) fn attempt(
    instance: &mut Instance<'_, '_>,
    strategy: Strategy,
    tasks: &[Task],
    device: Device,
) -> Result<Vec<Answer>> {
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
    let Prepared { system, spectrum, constant, backends, matrix } = instance.plan.ready(problem, &request)?;
    instance.context.setup_seconds += clock.elapsed().as_secs_f64();
    let (system, constant) = (&*system, constant.as_ref());
    let spectrum = spectrum.as_ref().expect("a ready system has a spectrum");
    let backend = backends[device as usize].as_deref_mut().expect("a ready system has its back end");
    let run = Run {
        problem,
        options,
        system,
        spectrum,
        matrix: matrix.as_ref(),
        strategy,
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
    let mut answers = Vec::with_capacity(tasks.len());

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
        let (mut outcomes, traffic) =
            driver::iterate(&run, backend, workspace, tasks, &mut sides, truths, &mut instance.context.watcher)?;
        if device == Device::Gpu {
            instance.context.traffic.get_or_insert_default().add(traffic);
        }
        let conclude = |(outcome, side): (&mut Outcome, &RightHandSide)| {
            outcome.refined = refine(&run, &side.y, outcome)?;
            Estimate::new(&run, outcome)
        };
        let posteriors: Vec<Result<Estimate>> = outcomes.par_iter_mut().zip(&sides).map(conclude).collect();
        let mut posteriors = posteriors.into_iter().collect::<Result<Vec<_>>>()?;
        look_through_operator(&run, backend, vectors, &sides, &mut posteriors)?;
        for ((task, side), (mut outcome, mut posterior)) in
            tasks.iter().zip(&sides).zip(outcomes.into_iter().zip(posteriors))
        {
            outcome.products += 1;
            let residual = std::mem::take(&mut posterior.residual);
            let mut answer = conclusion::answer(&run, side, outcome, posterior, used, truth_of(task))?;
            if problem.kind.has_gaussian_noise() {
                let (y, is_first) = (planar(y.entries(task.column), parts), task.column == tasks[0].column);
                let advice = advice::other_likelihood(&run, side, &y, &residual, &answer, is_first);
                answer.report.verdict.warnings.extend(advice);
            }
            answers.push(answer);
        }
        instance.context.watcher.finished_columns += tasks.len();
    }
    Ok(answers)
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
