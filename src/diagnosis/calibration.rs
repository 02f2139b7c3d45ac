//! Whether the theory behind the predicted error holds for this problem, whatever the iteration did.

use super::case::Case;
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
