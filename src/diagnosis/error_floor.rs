//! A lower bound on the error from the evidence, whatever the posterior says. All errors are per real number of x.

use super::case::{Case, ROUNDING};
use super::checks;
use super::rival::Rival;
use super::status::Ending;

/// An excess in the residual is spread over at least this share of the measurements.
const LEAST_FREE_SHARE: f64 = 0.25;

/// The additional error if a learned σ² were as large as y allows.
pub(super) fn from_uncertain_noise(case: &Case<'_>) -> f64 {
    let noise = case.state.noise;
    let amplified = if noise.slack > 0.0 { noise.slack * case.noise_gain(noise.variance) } else { 0.0 };
    let in_r = noise.r_slack.max(amplified).max(case.ambiguous_peak().unwrap_or(0.0));
    (case.evidence.divergence * in_r).min(case.state.energy / case.spectrum.mass)
}

/// The additional error if the part of the residual that was excused as rounding were noise beyond the stated σ².
fn from_overlooked_noise(case: &Case<'_>) -> f64 {
    let (noise, rounding) = (case.state.noise, ROUNDING * case.state.energy);
    let excess = (case.evidence.residual + rounding - case.allowed_residual(noise.variance)).min(rounding);
    if noise.is_learned || excess <= 0.0 {
        return 0.0;
    }
    let overlooked = excess / case.freedom().max(LEAST_FREE_SHARE * case.spectrum.ratio);
    case.evidence.divergence * overlooked * case.noise_gain(noise.variance + overlooked)
}

/// The error of a descent under a Gaussian prior that was cut short, on a first spectrum that may promise too much.
fn of_unfinished_descent(case: &Case<'_>) -> f64 {
    let is_unfinished = case.is_gaussian && case.algorithm.has_memory && case.ending != Ending::Settled;
    let left = case.spectrum.most_left(case.state.rho()).filter(|_| is_unfinished);
    left.map_or(0.0, |left| left * case.state.x_variance)
}

/// `uncertain` is [`from_uncertain_noise`].
pub(super) fn least_error(case: &Case<'_>, uncertain: f64) -> f64 {
    let evidence = case.evidence;
    let unexplained = (evidence.residual - case.allowed_residual(case.least_noise())).max(0.0);
    let unrest = if case.ending == Ending::Stalled { case.state.posterior.movement } else { 0.0 };
    let posterior = evidence.posterior_variance * checks::pure_noise(case).max(1.0);
    let unknown = evidence.learning_error + uncertain + from_overlooked_noise(case);
    let if_dense = Rival::of(case).map_or(0.0, |rival| rival.expected_error());
    (unexplained / case.spectrum.mass).max(posterior + unknown + unrest).max(if_dense).max(of_unfinished_descent(case))
}
