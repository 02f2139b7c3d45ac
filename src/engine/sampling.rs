//! The Gibbs sampler on one right-hand side. It takes A and y as they are, so it needs no balanced system.

use super::answer::{Ambiguity, Answer, error_share};
use super::instance::{Instance, Progress};
use super::strategy::Strategy;
use crate::columns::planar;
use crate::diagnosis::note::Note;
use crate::diagnosis::report::{Draft, TracePoint};
use crate::diagnosis::verdict::judge_chains;
use crate::error::Result;
use crate::likelihood::kind::Observed;
use crate::options::{Backend, Precision};
use crate::prepare::sampling::SamplerSetup;
use crate::prior::Prior;
use crate::prior::parameters::{MAX_DENSITY, Parameters};
use crate::sampler::{Posterior, Sampler};
use faer::ColRef;
use num_complex::Complex64;
use std::time::Instant;

pub(super) fn sample(instance: &mut Instance<'_, '_>, strategy: Strategy, column: usize) -> Result<Answer> {
    let Instance { problem, options, truth, .. } = *instance;
    let (parts, len) = (instance.plan.parts, problem.operator.shape().1);
    let (clock, setup) = (Instant::now(), instance.plan.sampler(problem)?);
    instance.context.setup_seconds += clock.elapsed().as_secs_f64();
    let (algorithm, watcher) = (strategy.algorithm, &mut instance.context.watcher);
    let mut y = planar(instance.y.entries(column), setup.matrix.nrows() / instance.y.len);
    if let Some(sign) = problem.likelihood.kind {
        sign.read(&problem.likelihood.stated, Observed { y: &y, parts: 1, gains: &[], deviation: None })?;
        y.iter_mut().for_each(|value| *value = if *value > 0.0 { 1.0 } else { -1.0 });
    }
    let ambiguity = if setup.model.is_sign { Ambiguity::Scale } else { Ambiguity::None };
    let mut sampler = Sampler::new(setup.matrix.as_ref(), &setup.designs, &y, setup.model, options.seed);
    let (max_iterations, mut trace) = (options.max_iterations.unwrap_or(strategy.record().max_iterations), Vec::new());
    let posterior = loop {
        let posterior = sampler.advance()?;
        let (iteration, predicted_mse) = (trace.len() + 1, posterior.variances.iter().sum::<f64>() / len as f64);
        let mse = truth.map(|truth| ambiguity.mse(&posterior.means, truth, column));
        trace.push(TracePoint { iteration, products: sampler.total_sweeps(), predicted_mse, mse });
        let is_last = iteration == max_iterations || (posterior.is_settled && options.tolerance > 0.0);
        let (attempt, columns) = (watcher.attempts, watcher.columns);
        let finished_columns = watcher.finished_columns + usize::from(is_last);
        watcher.tell(|| Progress {
            algorithm,
            attempt,
            iteration,
            max_iterations,
            predicted_mse,
            finished_columns,
            columns,
            products: 0,
            expected_products: None,
        });
        if is_last || watcher.is_cancelled {
            break posterior;
        }
    };
    watcher.finished_columns += 1;

    let residual = (ColRef::from_slice(&y) - &setup.matrix * ColRef::from_slice(&posterior.means)).squared_norm_l2();
    let (reals, last) = (y.len() as f64, trace[trace.len() - 1]);
    let excess = setup.model.stated.noise.map(|_| residual / (reals * posterior.parameters.noise));
    let share = error_share(&posterior.means, &posterior.variances);
    let notes = [
        setup.model.is_sign.then_some(Note::UnitPower),
        sampler.is_standardised.then_some(Note::Standardised),
        sampler.ridge_share().map(Note::Hedged),
    ];
    let report = Draft {
        verdict: judge_chains(&posterior, excess, reals, share, watcher.is_cancelled),
        algorithm,
        backend: Backend::Cpu,
        precision: Precision::F64,
        products: last.products,
        predicted_mse: last.predicted_mse,
        mse: last.mse,
        noise_variance: problem.noise_variance.unwrap_or(posterior.parameters.noise * parts.measurement as f64),
        priors: vec![learned_prior(&problem.prior, setup, &posterior, parts.signal)],
        likelihood: problem.likelihood.clone(),
        notes: notes.into_iter().flatten().collect(),
        trace,
    };
    let variances = (0..len).map(|at| posterior.variances[at..].iter().step_by(len).sum()).collect();
    // If the real and imaginary parts are sampled separately, an entry is in use if either is.
    let in_use = |at: usize| posterior.inclusion[at..].iter().step_by(len).fold(0.0, |sum, p| sum + p - sum * p);
    let inclusion_probability = Some((0..len).map(in_use).collect());
    Ok(Answer { inclusion_probability, ..Answer::new(posterior.means, variances, report, strategy) })
}

/// The caller's prior with its learned parameters. A free one is two Gaussians: the dense term, and dense plus sparse.
fn learned_prior(stated: &Prior, setup: &SamplerSetup, posterior: &Posterior, parts: usize) -> Prior {
    let drawn = posterior.parameters;
    let (dense, slab) = (drawn.dense * parts as f64, drawn.slab * parts as f64);
    let density = drawn.density.min(MAX_DENSITY);
    let (mut prior, weights, variances) = if setup.model.is_prior_free {
        (Prior::default(), vec![1.0 - density, density], vec![dense, dense + slab])
    } else {
        let Parameters { weights, variances, .. } = stated.stated.clone();
        (stated.clone(), weights.unwrap_or(vec![density]), variances.unwrap_or(vec![slab]))
    };
    let (count, means) = (weights.len(), Some(vec![Complex64::ZERO; weights.len()]));
    prior.stated = Parameters { count, weights: Some(weights), means, variances: Some(variances) };
    prior
}
