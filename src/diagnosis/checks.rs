//! The checks that a converged result has passed. Each compares a statistic with its law under the model.

use super::case::Case;
use super::evidence::{NEAR_IDENTITY, STANDARD_ERRORS};
use super::rival::Rival;
use super::status::Ending;
use super::warning::{Failure, Times};

pub(super) struct Check {
    /// The statistic over its threshold: at most 1 if the check passes.
    pub misfit: fn(&Case<'_>) -> f64,
    /// What a failure means, for the caller.
    pub finding: fn(&Case<'_>) -> Failure,
}

pub(super) const CHECKS: [Check; 6] = [
    Check { misfit: residual, finding: unexplained_power },
    Check { misfit: lag, finding: |_| Failure::Lagging },
    Check { misfit: pure_noise, finding: unreachable_power },
    Check { misfit: spread, finding: |_| Failure::Spread },
    Check { misfit: posterior_width, finding: |_| Failure::WidePosterior },
    Check { misfit: overfit, finding: |_| Failure::Overfit },
];

/// The residual may also hold this share of the energy that the predicted error would give through A.
const RESIDUAL_FROM_ERROR: f64 = 0.2;
/// The same on the way to a fixed point, where the error may be all but white.
const RESIDUAL_ON_THE_WAY: f64 = 2.0;

/// Statistic: ‖y − Ax̂‖²/N. Law: σ² times a χ² with M − Nα degrees of freedom, over N.
fn residual(case: &Case<'_>) -> f64 {
    let share = match case.products_needed {
        Some(_) => RESIDUAL_ON_THE_WAY,
        None if case.ending.is_at_rest() && !case.is_exact() => RESIDUAL_FROM_ERROR,
        None => 0.0,
    };
    let from_error = share * case.spectrum.mass * case.evidence.posterior_variance;
    case.evidence.residual / (case.allowed_residual(case.state.noise.variance) + from_error)
}

fn unexplained_power(case: &Case<'_>) -> Failure {
    Failure::Unexplained(Times(case.evidence.residual / (case.state.noise.variance * case.spectrum.ratio)))
}

/// The factor by which v^γ may exceed an exact linear stage's at a stall, or fall below it when σ² is learned.
const LAG_ALLOWANCE: f64 = 3.0;

/// Statistic: a memory algorithm's v^γ over an exact linear stage's. Law: it tends to 1 from above. If the denoiser is
/// nearly the identity, the iteration can stop anywhere and a learned σ² absorbs its error, so that fails too.
fn lag(case: &Case<'_>) -> f64 {
    let (is_learned, divergence) = (case.state.noise.is_learned, case.evidence.divergence);
    match case.lag {
        _ if !case.has_memory() => 0.0,
        _ if is_learned && divergence > NEAR_IDENTITY => divergence / NEAR_IDENTITY,
        lag if lag < 1.0 && is_learned => 1.0 / (lag * LAG_ALLOWANCE),
        lag if case.ending == Ending::Stalled => lag / LAG_ALLOWANCE,
        _ => 0.0,
    }
}

/// The part of y outside the range of A may have this many times the stated σ², besides its sampling error.
const PURE_NOISE_ALLOWANCE: f64 = 1.3;
/// The share of the energy of y that rounding may leave outside the range of A.
const PURE_ROUNDING: f64 = 1e-13;

/// Statistic: the energy of y in the K real dimensions outside the range of A. Law: the stated σ² times a χ² with K
/// degrees of freedom.
pub(super) fn pure_noise(case: &Case<'_>) -> f64 {
    let noise = case.state.noise;
    if noise.is_learned || noise.pure.energy <= 0.0 {
        return 0.0;
    }
    let count = PURE_NOISE_ALLOWANCE * noise.pure.count + STANDARD_ERRORS * (2.0 * noise.pure.count).sqrt();
    noise.pure.energy / (noise.variance * count + PURE_ROUNDING * case.state.energy * case.evidence.reals)
}

fn unreachable_power(case: &Case<'_>) -> Failure {
    let noise = case.state.noise;
    Failure::Unreachable(Times(noise.pure.energy / (noise.variance * noise.pure.count)))
}

const SPREAD_ALLOWANCE: f64 = 1.5;

/// Statistic: [`Evidence::spread`](super::evidence::Evidence::spread). Law: a mean of N terms of mean 1.
fn spread(case: &Case<'_>) -> f64 {
    case.evidence.spread.map_or(0.0, |spread| spread / (SPREAD_ALLOWANCE + case.sampling_allowance()))
}

const WIDTH_ALLOWANCE: f64 = 2.5;
/// With under this share of y's degrees of freedom left, x̂ fits y at any σ², so the width is checked more strictly.
const INTERPOLATING: f64 = 0.45;
const INTERPOLATING_WIDTH_ALLOWANCE: f64 = 1.3;

/// Statistic: the mean posterior variance over the MMSE of a stated prior at v^γ, less its sampling error. Law: 1.
fn posterior_width(case: &Case<'_>) -> f64 {
    let is_interpolating = case.spare_reals() < INTERPOLATING * case.spectrum.ratio * case.evidence.reals;
    let allowance = if is_interpolating { INTERPOLATING_WIDTH_ALLOWANCE } else { WIDTH_ALLOWANCE };
    case.evidence.excess_width.map_or(0.0, |width| width / allowance)
}

/// Statistic: [`Rival::log_odds_against`]. Law: for a dense x it exceeds g with a probability of about e^−g.
fn overfit(case: &Case<'_>) -> f64 {
    Rival::of(case).map_or(0.0, |rival| 2.0 / (1.0 + rival.log_odds_against.exp()))
}
