//! The sampler on one right-hand side: its rounds, its verdict and its answer.

use super::setup::Setup;
use crate::algorithm::Algorithm;
use crate::columns::planar;
use crate::diagnosis::evidence::STANDARD_ERRORS;
use crate::diagnosis::status::Status;
use crate::error::Result;
use crate::likelihood::kind::Observed;
use crate::prior::Prior;
use crate::prior::parameters::{MAX_DENSITY, Parameters};
use crate::sampler::{Posterior, Sampler};
use crate::solver::answer::Answer;
use crate::solver::findings::{Ambiguity, UNIT_POWER_NOTE};
use crate::solver::options::{Backend, Precision};
use crate::solver::session::Session;
use crate::solver::solution::{Progress, Report, TracePoint};
use faer::ColRef;
use num_complex::Complex64;

/// Unless the caller sets a limit.
const MAX_ROUNDS: usize = 64;
/// Chains that reach the limit still count as settled below this R̂. Their disagreement then adds under a tenth to
/// the squared error.
const ACCEPTABLE_DISAGREEMENT: f64 = 1.2;
/// The residual may exceed a stated noise by this share, besides its sampling error.
const RESIDUAL_ALLOWANCE: f64 = 0.2;
/// Above this share of x's power, the error gets a warning.
const MOSTLY_ERROR: f64 = 0.5;

pub(super) fn sample(session: &mut Session<'_, '_>, setup: &Setup, column: usize) -> Result<Answer> {
    let Session { problem, options, truth, .. } = *session;
    let (parts, len) = (session.plan.parts, problem.operator.shape().1);
    let mut y = planar(session.y.entries(column), setup.matrix.nrows() / session.y.len);
    if let Some(sign) = problem.likelihood.kind {
        sign.read(&problem.likelihood.stated, Observed { y: &y, parts: 1, gains: &[], deviation: None })?;
        y.iter_mut().for_each(|value| *value = if *value > 0.0 { 1.0 } else { -1.0 });
    }
    let ambiguity = if setup.model.is_sign { Ambiguity::Scale } else { Ambiguity::None };
    let mut sampler = Sampler::new(setup.matrix.as_ref(), &setup.designs, &y, setup.model, options.seed);
    let (max_iterations, mut trace) = (options.max_iterations.unwrap_or(MAX_ROUNDS), Vec::new());
    let posterior = loop {
        let posterior = sampler.advance()?;
        let (iteration, predicted_mse) = (trace.len() + 1, posterior.variances.iter().sum::<f64>() / len as f64);
        let mse = truth.map(|truth| ambiguity.mse(&posterior.means, truth, column));
        trace.push(TracePoint { iteration, products: sampler.total_sweeps(), predicted_mse, mse });
        let is_last = iteration == max_iterations || (posterior.is_settled && options.tolerance > 0.0);
        let (attempt, columns) = (session.watcher.attempts, session.watcher.columns);
        let (algorithm, finished_columns) = (Algorithm::Gibbs, column + usize::from(is_last));
        let progress =
            Progress { algorithm, attempt, iteration, max_iterations, predicted_mse, finished_columns, columns };
        if !session.watcher.is_cancelled {
            session.watcher.tell(|| progress);
        }
        if is_last || session.watcher.is_cancelled {
            break posterior;
        }
    };

    let (mut status, warnings, is_calibrated) = judge(setup, &y, &posterior);
    if session.watcher.is_cancelled && !posterior.is_settled {
        status = Status::Cancelled;
    }
    let last = trace[trace.len() - 1];
    let report = Report {
        status,
        calibrated: is_calibrated,
        algorithm: Algorithm::Gibbs,
        backend: Backend::Cpu,
        precision: Precision::F64,
        iterations: last.iteration,
        products: last.products,
        predicted_mse: last.predicted_mse,
        mse: last.mse,
        noise_variance: problem.noise_variance.unwrap_or(posterior.parameters.noise * parts.measurement as f64),
        priors: vec![learned_prior(&problem.prior, setup, &posterior, parts.signal)],
        likelihood: problem.likelihood.clone(),
        warnings,
        notes: notes(setup, &sampler),
        trace,
    };
    let variances = (0..len).map(|at| posterior.variances[at..].iter().step_by(len).sum()).collect();
    // Where the parts of an entry are drawn apart, it is in use if either is.
    let in_use = |at: usize| posterior.inclusion[at..].iter().step_by(len).fold(0.0, |sum, p| sum + p - sum * p);
    let inclusion = (0..len).map(in_use).collect();
    Ok(Answer::sampled(posterior.means, variances, inclusion, report))
}

/// The status, the warnings, and whether the predicted error can be relied on.
fn judge(setup: &Setup, y: &[f64], posterior: &Posterior) -> (Status, Vec<String>, bool) {
    let rows = y.len() as f64;
    let residual = (ColRef::from_slice(y) - &setup.matrix * ColRef::from_slice(&posterior.means)).squared_norm_l2();
    let excess = residual / (rows * posterior.parameters.noise);
    let most_excess = 1.0 + RESIDUAL_ALLOWANCE + STANDARD_ERRORS * (2.0 / rows).sqrt();
    if setup.model.stated.noise.is_some() && excess > most_excess {
        let warning = format!(
            "the residual has {excess:.1} times the stated noise's power: that variance is too small, or the prior is wrong"
        );
        return (Status::Unreliable, vec![warning], false);
    }
    let is_short = !posterior.is_settled && !posterior.has_forgotten_start;
    if is_short || (!posterior.is_settled && posterior.disagreement >= ACCEPTABLE_DISAGREEMENT) {
        let cause =
            if is_short { "were too short".into() } else { format!("disagree (R̂ = {:.2})", posterior.disagreement) };
        let warning =
            format!("the sampler's chains {cause}, so the estimate and its error are rough: allow more iterations");
        return (Status::IterationLimit, vec![warning], false);
    }
    let warning = || "the expected error is over half of the power of x: y says little about single entries".into();
    (
        Status::Converged,
        (error_share(&posterior.means, &posterior.variances) > MOSTLY_ERROR).then(warning).into_iter().collect(),
        true,
    )
}

/// The expected squared error, as a share of the expected power of x.
pub(super) fn error_share(means: &[f64], variances: &[f64]) -> f64 {
    let error: f64 = variances.iter().sum();
    error / (error + ColRef::from_slice(means).squared_norm_l2()).max(f64::MIN_POSITIVE)
}

/// The caller's prior with what was left out filled in. A free one is the mixture of u alone and of u + b.
fn learned_prior(stated: &Prior, setup: &Setup, posterior: &Posterior, parts: usize) -> Prior {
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

fn notes(setup: &Setup, sampler: &Sampler<'_>) -> Vec<String> {
    let standardised = "y is more probable under a prior on standardised columns, so that was used";
    let hedged = |share: f64| {
        format!("there are few rows, and held-out ones gave a Gaussian prior's estimate a weight of {share:.2}")
    };
    let notes = [
        setup.reason.clone(),
        setup.model.is_sign.then(|| UNIT_POWER_NOTE.into()),
        sampler.is_standardised.then(|| standardised.into()),
        sampler.ridge_share().map(hedged),
    ];
    notes.into_iter().flatten().collect()
}
