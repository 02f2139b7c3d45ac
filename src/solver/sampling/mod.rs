//! Solving by the sampler, and when `auto` asks message passing as well.
//!
//! The sampler's posterior is no denoiser's output, and it takes A and y as they are. So it does not pass through
//! `prepare/`'s system, the driver's loop or the checks of `diagnosis/`, which all rest on r = x + Gaussian noise.

mod column;
mod setup;

pub(super) use setup::Setup;

use super::answer::Answer;
use super::fallback;
use super::session::Session;
use crate::diagnosis::status::Status;
use crate::error::Result;
use crate::sampler::Stated;

/// The sampler has found no structure if the error is above this share of the power of x, and its dense term holds
/// more than the next of the prior's power or its sparse term is not sparse.
const UNRESOLVED: f64 = 0.1;
const MOSTLY_DENSE: f64 = 0.5;
const DENSEST_SPARSE: f64 = 0.25;
/// Another prior could find some only if the noise is below this share of the power of y, and M/N is above the next.
const QUIET: f64 = 0.05;
const LEAST_RATIO: f64 = 0.25;
/// Message passing is then believed if it predicts less than this share of the sampler's error, and lies within
/// that many times the sampler's error of its estimate.
const DECISIVE_GAIN: f64 = 0.01;
const CONSISTENT: f64 = 2.0;

/// The answer for each column.
pub(super) fn solve(session: &mut Session<'_, '_>, setup: &Setup) -> Result<Vec<Answer>> {
    let Stated { noise, density, slab } = setup.model.stated;
    if setup.reason.is_some() && !setup.model.is_prior_free && [noise, density, slab].iter().all(Option::is_some) {
        return sample_second(session, setup);
    }
    session.watcher.attempts += 1;
    let columns = 0..session.y.count;
    let mut answers = columns.map(|at| column::sample(session, setup, at)).collect::<Result<Vec<_>>>()?;
    let has_failed = |answer: &Answer| answer.report.status == Status::Unreliable;
    let has_enough_rows = setup.matrix.nrows() as f64 > LEAST_RATIO * setup.matrix.ncols() as f64;
    let could_learn_more = setup.model.is_prior_free && !setup.model.is_sign && has_enough_rows;
    let is_wanted = |(at, answer): (usize, &Answer)| {
        let power = session.y.entries(at).map(|value| value.norm_sqr()).sum::<f64>() / session.y.len as f64;
        has_failed(answer) || (could_learn_more && may_have_other_structure(answer, power))
    };
    let wanted: Vec<bool> = answers.iter().enumerate().map(is_wanted).collect();
    if setup.reason.is_none() || !wanted.contains(&true) || session.watcher.is_cancelled {
        return Ok(answers);
    }
    let others = fallback::solve(session)?;
    for ((answer, mut other), _) in answers.iter_mut().zip(others).zip(wanted).filter(|(_, wanted)| *wanted) {
        let is_better = other.report.status == Status::Converged && (has_failed(answer) || is_decisive(&other, answer));
        let cause = if has_failed(answer) { "was unreliable" } else { "found no sparse structure" };
        let outcome = if is_better { "did better" } else { "did no better" };
        let note = format!("gibbs {cause}, so {} was tried: it {outcome}", other.report.algorithm);
        other.report.notes.retain(|note| is_better && !note.starts_with("auto took"));
        answer.follow_with(other, is_better, note);
    }
    Ok(answers)
}

/// Whether x may have a structure that the sampler's prior lacks and a learned mixture has, such as a few levels.
fn may_have_other_structure(answer: &Answer, power_of_y: f64) -> bool {
    let mixture = &answer.report.priors[0].stated;
    let (Some([_, density]), Some([dense, both])) = (mixture.weights.as_deref(), mixture.variances.as_deref()) else {
        return false;
    };
    let is_dense = *dense > MOSTLY_DENSE * (dense + density * (both - dense)) || *density > DENSEST_SPARSE;
    let is_quiet = answer.report.noise_variance < QUIET * power_of_y;
    is_dense && is_quiet && column::error_share(&answer.x, &answer.variances) > UNRESOLVED
}

fn is_decisive(other: &Answer, sampled: &Answer) -> bool {
    let distance: f64 = other.x.iter().zip(&sampled.x).map(|(a, b)| (a - b).powi(2)).sum();
    other.report.predicted_mse < DECISIVE_GAIN * sampled.report.predicted_mse
        && distance < CONSISTENT * sampled.variances.iter().sum::<f64>()
}

/// With nothing to learn, message passing goes first: it is the faster, and its checks are at their sharpest.
fn sample_second(session: &mut Session<'_, '_>, setup: &Setup) -> Result<Vec<Answer>> {
    let mut answers = fallback::solve(session)?;
    session.watcher.attempts += 1;
    for (at, answer) in answers.iter_mut().enumerate() {
        if answer.report.calibrated || session.watcher.is_cancelled {
            continue;
        }
        let mut sampled = column::sample(session, setup, at)?;
        let status = sampled.report.status;
        let is_better = status == Status::Converged || answer.report.status == Status::Unreliable;
        sampled.report.notes.retain(|note| is_better && !note.starts_with("auto took"));
        answer.follow_with(sampled, is_better, format!("some columns of A are alike, so gibbs was tried: {status}"));
    }
    Ok(answers)
}
