//! Whether the theory behind the predicted error holds for this problem, whatever the iteration did.

use super::case::{Case, NOISE_MISMATCH, ROUNDING, times};
use super::evidence::STANDARD_ERRORS;
use super::mixing;

/// Why it does not, if it does not.
pub(super) fn objection(case: &Case<'_>) -> Option<String> {
    // The LMMSE estimate's error is known for any A.
    if case.is_gaussian {
        return None;
    }
    if case.has_alike_columns {
        return Some("many columns of A are nearly alike, so the error may be well above the predicted one".into());
    }
    if case.leaves_pictures_unmixed {
        let warning = "A does not mix this signal, as a mask, a blur or MRI does not, so the error may be well above \
                       the predicted one";
        return Some(warning.into());
    }
    if case.algorithm.anneals {
        return Some("no theory gives the error of admm, so it may be well above the predicted one".into());
    }
    if let Some(weight) = case.evidence.low_weight_on_signal {
        return Some(format!(
            "the measurements that see the signal weigh {weight:.2} times as much as the others, so the error may be \
             well above the predicted one"
        ));
    }
    let kurtosis =
        case.evidence.cross_talk_kurtosis.filter(|&kurtosis| !mixing::is_gaussian(kurtosis, case.evidence.reals))?;
    Some(format!(
        "A does not mix this signal, as a mask or a blur does not (its cross-talk has a kurtosis of {kurtosis:.0}, \
         not 3), so the error may be well above the predicted one"
    ))
}

/// Why a learned σ² may hold the misfit of the prior, if it may. The predicted error takes that for noise.
pub(super) fn misfit_as_noise(case: &Case<'_>) -> Option<String> {
    let noise = case.state.noise;
    if !noise.is_learned || case.is_gaussian || case.is_filter || noise.variance <= ROUNDING * case.state.energy {
        return None;
    }
    if !noise.pure.shows_noise() {
        let doubt = "y cannot show whether the excess over the stated noise is noise or error, so the error may be well \
                     above the predicted one";
        return case.exceeds_stated_noise().then(|| doubt.into());
    }
    let excess = noise.variance / (noise.pure.energy / noise.pure.count).max(noise.floor);
    let chance = (STANDARD_ERRORS * (2.0 / noise.pure.count).sqrt()).exp();
    (excess > NOISE_MISMATCH * chance).then(|| {
        format!(
            "the learned noise is {} that of the part of y that A cannot reach, so the prior does not fit and the \
             error may be well above the predicted one",
            times(excess)
        )
    })
}
