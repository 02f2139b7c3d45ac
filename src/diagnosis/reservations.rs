//! Chooses the remedy after a failed check, and the reservations about a result that passed them all.

use super::case::Case;
use super::evidence::NEAR_IDENTITY;
use super::warning::{Remedy, Times, Warning};

/// Fewer real measurements than this do not determine the noise variance.
const FEW_MEASUREMENTS: f64 = 48.0;
/// The factor by which the power of y may differ from a stated prior's, and the fewest real measurements to test that.
const POWER_MISMATCH: f64 = 4.0;
const FEWEST_TO_SHOW_POWER: f64 = 256.0;
/// Above this α a signal counts as dense.
const DENSE: f64 = 0.5;
/// The error added for an uncertain σ² gets a warning above this many times the posterior variance.
const LARGE_ALLOWANCE: f64 = 3.0;
/// A counts as unitary with M/N this near 1, and eigenvalues within this ratio.
const SQUARE: f64 = 0.05;
const FLAT: f64 = 1.5;
/// A residual below this share of its expected value is too small, given at least this many degrees of freedom.
const SMALL_RESIDUAL: f64 = 0.25;
const FEWEST_TO_SHOW_RESIDUAL: f64 = 20.0;
/// With fewer spare degrees of freedom than this share of N, x̂ fits all of y.
const NO_FREEDOM: f64 = 1e-3;
/// An error above this share of the signal's variance gets a warning.
const LARGE_ERROR: f64 = 0.1;

pub(super) fn remedy(case: &Case<'_>) -> Remedy {
    let Case { spectrum, stated_noise, is_power_stated, .. } = *case;
    let strength = (case.state.energy - spectrum.ratio * stated_noise.unwrap_or(0.0)) / spectrum.mass;
    match (case.algorithm.remedy, case.likelihood) {
        (Some(text), _) => Remedy::OfAlgorithm(text),
        (_, Some(name)) => Remedy::Likelihood(name),
        _ if is_power_stated && strength > POWER_MISMATCH => Remedy::Units(Times(strength)),
        _ if case.has_memory() && case.evidence.divergence > DENSE => Remedy::ExactLinearStage,
        _ if stated_noise.is_some() => Remedy::LearnBoth,
        _ if spectrum.ratio * case.evidence.reals < FEW_MEASUREMENTS => Remedy::StateNoise,
        _ if is_power_stated => Remedy::PriorOrMatrix,
        _ => Remedy::Matrix,
    }
}

/// `uncertain` is the error that was allowed for an uncertain σ².
pub(super) fn reservations(case: &Case<'_>, uncertain: f64) -> Vec<Warning> {
    let reservations = [
        case.exceeds_stated_noise().then_some(Warning::NoiseLearnedInstead),
        (uncertain > LARGE_ALLOWANCE * case.evidence.posterior_variance + 1e-12).then_some(Warning::NoiseUncertain),
        takes_dense_part_for_noise(case).then_some(Warning::DensePartTakenForNoise),
        is_stated_noise_too_large(case).then_some(Warning::StatedNoiseTooLarge),
        is_stated_noise_unchecked(case).then_some(Warning::StatedNoiseUnchecked),
        weak_y(case),
        large_error(case),
    ];
    reservations.into_iter().flatten().collect()
}

fn takes_dense_part_for_noise(case: &Case<'_>) -> bool {
    let (spectrum, noise) = (case.spectrum, case.state.noise);
    let is_unitary = (spectrum.ratio - 1.0).abs() < SQUARE && spectrum.max < FLAT * spectrum.min;
    let is_blind = noise.is_learned && !noise.pure.shows_noise() && !case.is_power_stated;
    is_unitary && is_blind && case.evidence.divergence < NEAR_IDENTITY
}

fn is_stated_noise_too_large(case: &Case<'_>) -> bool {
    let (noise, freedom) = (case.state.noise, case.freedom());
    let is_checkable = noise.variance > 10.0 * noise.floor && freedom * case.evidence.reals >= FEWEST_TO_SHOW_RESIDUAL;
    case.stated_noise.is_some()
        && !noise.is_learned
        && is_checkable
        && case.evidence.residual < SMALL_RESIDUAL * noise.variance * freedom
}

fn is_stated_noise_unchecked(case: &Case<'_>) -> bool {
    // With a whole-signal denoiser the predicted error rests on the measured variance of r, and not on σ².
    let is_stated = case.stated_noise.is_some() && !case.state.noise.is_learned;
    is_stated && !case.is_filter && case.spare_reals() < NO_FREEDOM * case.evidence.reals
}

fn weak_y(case: &Case<'_>) -> Option<Warning> {
    let strength = case.state.energy / case.spectrum.mass;
    let is_shown = case.spectrum.ratio.min(1.0) * case.evidence.reals >= FEWEST_TO_SHOW_POWER;
    (case.is_power_stated && is_shown && strength < 1.0 / POWER_MISMATCH).then_some(Warning::WeakY(Times(strength)))
}

fn large_error(case: &Case<'_>) -> Option<Warning> {
    let (spectrum, state, error) = (case.spectrum, case.state, case.evidence.posterior_variance);
    let power = ((state.energy - spectrum.ratio * state.noise.variance) / spectrum.mass).max(error);
    (error > LARGE_ERROR * power).then_some(Warning::LargeError(100.0 * error / power))
}
