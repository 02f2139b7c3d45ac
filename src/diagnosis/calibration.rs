//! Whether the theory behind the predicted error holds for this problem, whatever the iteration did.

use super::case::{Case, NOISE_MISMATCH, ROUNDING};
use super::evidence::{Evidence, STANDARD_ERRORS};
use super::mixing;
use super::warning::{Times, Warning};

/// The reason that the theory does not hold, if any.
pub(super) fn objection(case: &Case<'_>) -> Option<Warning> {
    let Evidence { low_weight_on_signal, cross_talk_kurtosis, reals, .. } = *case.evidence;
    let kurtosis = cross_talk_kurtosis.filter(|&kurtosis| !mixing::is_gaussian(kurtosis, reals));
    match () {
        // The LMMSE estimate's error is known for any A.
        _ if case.is_gaussian => None,
        _ if case.has_alike_columns => Some(Warning::AlikeColumns),
        _ if case.leaves_pictures_unmixed => Some(Warning::UnmixedPicture),
        _ if case.algorithm.anneals => Some(Warning::NoTheoryOfAdmm),
        _ => low_weight_on_signal.map(Warning::LowWeightOnSignal).or(kurtosis.map(Warning::Unmixed)),
    }
}

/// A warning if the learned σ² may include the prior's misfit, which the predicted error would then treat as noise.
pub(super) fn misfit_as_noise(case: &Case<'_>) -> Option<Warning> {
    let noise = case.state.noise;
    if !noise.is_learned || case.is_gaussian || case.is_filter || noise.variance <= ROUNDING * case.state.energy {
        return None;
    }
    if !noise.pure.shows_noise() {
        return case.exceeds_stated_noise().then_some(Warning::NoiseOrError);
    }
    let excess = noise.variance / (noise.pure.energy / noise.pure.count).max(noise.floor);
    let chance = (STANDARD_ERRORS * (2.0 / noise.pure.count).sqrt()).exp();
    (excess > NOISE_MISMATCH * chance).then_some(Warning::MisfitTakenForNoise(Times(excess)))
}
