//! Joins the checks, the error floor and the warnings into a verdict.

use super::calibration::{misfit_as_noise, objection};
use super::case::Case;
use super::checks::{CHECKS, resolution};
use super::error_floor;
use super::status::{Ending, Status};
use super::warnings::{remedy, reservations};

pub(crate) struct Verdict {
    pub status: Status,
    /// Whether the theory behind the predicted error holds. If not, a warning says why.
    pub calibrated: bool,
    /// Whether the problem itself is outside the theory, however the iteration went.
    pub is_outside_theory: bool,
    /// Whether more damping could change the outcome. It moves no fixed point, and resolves no eigenvalue.
    pub could_damping_help: bool,
    pub warnings: Vec<String>,
    /// How far the evidence is from the model: at most 1 if it agrees. It ranks attempts that all failed.
    pub misfit: f64,
    /// A least squared error per real that the evidence demands, whatever the posterior says.
    pub least_error: f64,
    /// The σ² that would explain a narrow peak of the learned prior, if the noise could have hidden there.
    pub suspected_noise: Option<f64>,
}

pub(crate) fn judge(case: &Case<'_>) -> Verdict {
    // A check that comes to NaN has failed. Of equal misfits the first counts.
    let misfits = CHECKS.iter().map(|check| ((check.misfit)(case), check));
    let misfits = misfits.map(|(misfit, check)| (if misfit.is_nan() { f64::INFINITY } else { misfit }, check));
    let (misfit, worst) = misfits.rev().max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are checks");

    let (iterations, uncertain) = (case.iterations, error_floor::from_uncertain_noise(case));
    let one = |status, warning: String| (status, vec![warning]);
    let (status, mut warnings) = match case.ending {
        Ending::Cancelled => {
            one(Status::Cancelled, format!("stopped after {iterations} iterations; this is the best estimate so far"))
        }
        Ending::Overflowed => one(
            Status::Overflow,
            format!(
                "the unscaled moments overflowed f64 in iteration {}: use oa-gd-mamp, which avoids that",
                iterations + 1
            ),
        ),
        Ending::Limit => {
            one(Status::IterationLimit, format!("still improving after {iterations} iterations: allow more"))
        }
        Ending::OverBudget => one(Status::Unreliable, format!("no attempt came to rest; {}", remedy(case))),
        _ if case.is_silent => one(Status::Converged, "y is all zeros".into()),
        _ if misfit <= 1.0 && iterations > 0 => (Status::Converged, reservations(case, uncertain)),
        Ending::Diverged => one(Status::Unreliable, format!("the iteration diverged; {}", remedy(case))),
        _ => one(Status::Unreliable, format!("{}; {}", (worst.finding)(case), remedy(case))),
    };
    let has_failed = matches!(status, Status::Unreliable | Status::Overflow);
    let objection = objection(case).filter(|_| !case.is_silent);
    let is_outside_theory = objection.is_some();
    let objection = objection.or_else(|| misfit_as_noise(case).filter(|_| !has_failed));
    let calibrated = !has_failed && objection.is_none();
    warnings.extend(objection);
    let noise = case.state.noise.variance;
    let suspected_noise =
        case.ambiguous_peak().map(|peak| noise + case.last_peak.unwrap_or(peak) / case.noise_gain(noise));
    Verdict {
        status,
        calibrated,
        is_outside_theory,
        could_damping_help: !(is_outside_theory && case.ending == Ending::Settled || resolution(case) > 1.0),
        warnings,
        misfit,
        least_error: error_floor::least_error(case, uncertain),
        suspected_noise,
    }
}
