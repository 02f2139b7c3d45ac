//! What the caller is told: a remedy after a failed check, and reservations about a result that passed them all.

use super::case::{Case, times};
use super::checks::resolution;
use super::evidence::NEAR_IDENTITY;

/// Fewer reals of y than this do not tell the noise variance.
const FEW_MEASUREMENTS: f64 = 48.0;
/// The factor by which the power of y may differ from what a stated prior gives it, and the fewest reals that show it.
const POWER_MISMATCH: f64 = 4.0;
const FEWEST_TO_SHOW_POWER: f64 = 256.0;
/// Above this α a signal counts as dense.
const DENSE: f64 = 0.5;
/// How many times the posterior variance the allowance for an uncertain σ² may be without remark.
const LARGE_ALLOWANCE: f64 = 3.0;
/// A counts as unitary with M/N this near 1, and eigenvalues within this ratio.
const SQUARE: f64 = 0.05;
const FLAT: f64 = 1.5;
/// A residual below this share of its mean is too small, if it has this many degrees of freedom.
const SMALL_RESIDUAL: f64 = 0.25;
const FEWEST_TO_SHOW_RESIDUAL: f64 = 20.0;
/// With fewer spare reals than this share of N, x̂ fits all of y.
const NO_FREEDOM: f64 = 1e-3;
/// An error above this share of the signal's variance is worth a remark.
const LARGE_ERROR: f64 = 0.1;

pub(super) fn remedy(case: &Case<'_>) -> String {
    let Case { spectrum, stated_noise, is_power_stated, .. } = *case;
    let strength = (case.state.energy - spectrum.ratio * stated_noise.unwrap_or(0.0)) / spectrum.mass;
    let remedy = if let Some(remedy) = case.algorithm.remedy {
        remedy
    } else if let Some(name) = case.likelihood {
        return format!(
            "the {name} likelihood, a stated parameter or the prior may not fit, or there may be too few measurements"
        );
    } else if is_power_stated && strength > POWER_MISMATCH {
        return format!(
            "y has {} the power that the prior gives it: unless that is noise, check the units of A and the prior",
            times(strength)
        );
    } else if resolution(case) > 1.0 {
        "allow the SVD, or use the algorithm auto or cg-vamp"
    } else if case.has_memory() && case.evidence.divergence > DENSE {
        "memory AMP is unsteady on this dense signal: use the algorithm auto or cg-vamp"
    } else if stated_noise.is_some() {
        "the stated noise variance may be too small or the prior may not fit: leave them out to learn them"
    } else if spectrum.ratio * case.evidence.reals < FEW_MEASUREMENTS {
        "so few measurements say little about the noise variance: state it if you know it"
    } else if is_power_stated {
        "the prior may not fit, there may be too few measurements, or the columns of A may be too alike"
    } else {
        "there may be too few measurements for this signal, or the columns of A may be too alike"
    };
    remedy.into()
}

/// `uncertain` is the error that was allowed for an uncertain σ².
pub(super) fn reservations(case: &Case<'_>, uncertain: f64) -> Vec<String> {
    let fixed = [
        (
            case.exceeds_stated_noise(),
            "y does not fit the stated noise variance, so the noise was learned instead: the stated one is too \
             small, or the prior does not fit",
        ),
        (
            uncertain > LARGE_ALLOWANCE * case.evidence.posterior_variance + 1e-12,
            "y says little about the noise variance, so the predicted error allows for more than was learned: state \
             it if you know it",
        ),
        (
            takes_dense_part_for_noise(case),
            "A is nearly unitary, so y cannot tell noise from a small dense part of x, and all of that was taken for \
             noise: state the noise variance if you know it",
        ),
        (
            is_stated_noise_too_large(case),
            "y is explained far better than the stated noise variance allows, so it is likely too large: leave it \
             out to learn it",
        ),
        (
            is_stated_noise_unchecked(case),
            "the estimate fits all of y, so the stated noise variance cannot be checked, and the predicted error \
             rests on it",
        ),
    ];
    let fixed = fixed.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning.to_string());
    fixed.chain(weak_y(case)).chain(large_error(case)).collect()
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
    // Under a filter the variance of r is measured, and the predicted error rests on that.
    let is_stated = case.stated_noise.is_some() && !case.state.noise.is_learned;
    is_stated && !case.is_filter && case.spare_reals() < NO_FREEDOM * case.evidence.reals
}

fn weak_y(case: &Case<'_>) -> Option<String> {
    let strength = case.state.energy / case.spectrum.mass;
    let is_shown = case.spectrum.ratio.min(1.0) * case.evidence.reals >= FEWEST_TO_SHOW_POWER;
    (case.is_power_stated && is_shown && strength < 1.0 / POWER_MISMATCH).then(|| {
        format!(
            "y has {} the power that the prior gives it: check the prior's units, or leave its parameters out",
            times(strength)
        )
    })
}

fn large_error(case: &Case<'_>) -> Option<String> {
    let (spectrum, state, error) = (case.spectrum, case.state, case.evidence.posterior_variance);
    let power = ((state.energy - spectrum.ratio * state.noise.variance) / spectrum.mass).max(error);
    (error > LARGE_ERROR * power).then(|| {
        format!(
            "the predicted error is {:.0}% of the signal's variance: message passing needs more measurements or less \
             noise to do much better under this prior",
            100.0 * error / power
        )
    })
}
