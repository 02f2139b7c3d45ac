//! The verdict: the one place that sets a status, or says whether the predicted error is calibrated.

use super::calibration::{misfit_as_noise, objection};
use super::case::Case;
use super::checks::CHECKS;
use super::error_floor;
use super::evidence::STANDARD_ERRORS;
use super::reservations::{remedy, reservations};
use super::status::{Ending, Status};
use super::warning::{Failure, Warning};
use crate::sampler::Posterior;

/// Chains that reach the limit still count as settled below this R̂. Their disagreement then adds under a tenth to
/// the squared error.
const ACCEPTABLE_DISAGREEMENT: f64 = 1.2;
/// The sampler's residual may exceed a stated noise by this share, besides its sampling error.
const RESIDUAL_ALLOWANCE: f64 = 0.2;
/// Above this share of x's power, the sampler's error gets a warning.
const MOSTLY_ERROR: f64 = 0.5;

pub(crate) struct Verdict {
    status: Status,
    /// Whether the theory behind the predicted error holds. If not, a warning says why.
    calibrated: bool,
    /// Whether the problem itself is outside the theory, however the iteration went.
    pub is_outside_theory: bool,
    /// Whether more damping could change the result. It cannot move a fixed point.
    pub could_damping_help: bool,
    /// Whether the run passed every check, and lacks only products.
    pub is_slow: bool,
    pub warnings: Vec<Warning>,
    /// How far the evidence is from the model: at most 1 if it agrees. It ranks attempts that all failed.
    pub misfit: f64,
    /// A lower bound on the squared error per real number, from the evidence and whatever the posterior says.
    pub least_error: f64,
    /// The σ² that would explain a narrow peak of the learned prior, if the noise could have hidden there.
    pub suspected_noise: Option<f64>,
}

/// The verdict on a run of message passing.
pub(crate) fn judge(case: &Case<'_>) -> Verdict {
    // A check that comes to NaN has failed. Of equal misfits the first counts.
    let misfits = CHECKS.iter().map(|check| ((check.misfit)(case), check));
    let misfits = misfits.map(|(misfit, check)| (if misfit.is_nan() { f64::INFINITY } else { misfit }, check));
    let (misfit, worst) = misfits.rev().max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are checks");

    let (iterations, uncertain) = (case.iterations, error_floor::from_uncertain_noise(case));
    let failed = |failure| (Status::Unreliable, vec![Warning::Failed(failure, remedy(case))]);
    let (status, mut warnings) = match case.ending {
        Ending::Cancelled => (Status::Cancelled, vec![Warning::Cancelled(iterations)]),
        Ending::Overflowed => (Status::Overflow, vec![Warning::Overflowed(iterations + 1)]),
        Ending::Limit => {
            let slow = case.products_needed.map(|products| Warning::Slow(iterations, two_digits(products)));
            (Status::IterationLimit, vec![slow.unwrap_or(Warning::StillImproving(iterations))])
        }
        Ending::OverBudget => failed(Failure::NoRest),
        _ if case.is_silent => (Status::Converged, vec![Warning::Silent]),
        _ if misfit <= 1.0 && iterations > 0 => (Status::Converged, reservations(case, uncertain)),
        Ending::Diverged => failed(Failure::Diverged),
        _ => failed((worst.finding)(case)),
    };
    let has_failed = matches!(status, Status::Unreliable | Status::Overflow);
    let objection = objection(case).filter(|_| !case.is_silent);
    let is_outside_theory = objection.is_some();
    let objection = objection.or_else(|| misfit_as_noise(case).filter(|_| !has_failed));
    let is_short_of_lmmse = case.is_gaussian && case.algorithm.has_memory && case.ending == Ending::Limit;
    let objection = objection.or(is_short_of_lmmse.then_some(Warning::ShortOfLinearEstimate));
    let calibrated = !has_failed && objection.is_none();
    warnings.extend(objection);
    let noise = case.state.noise.variance;
    let suspected_noise =
        case.ambiguous_peak().map(|peak| noise + case.last_peak.unwrap_or(peak) / case.noise_gain(noise));
    Verdict {
        status,
        calibrated,
        is_outside_theory,
        could_damping_help: !(is_outside_theory && case.ending == Ending::Settled),
        is_slow: case.products_needed.is_some() && misfit <= 1.0,
        warnings,
        misfit,
        least_error: error_floor::least_error(case, uncertain),
        suspected_noise,
    }
}

/// Rounded up.
fn two_digits(count: usize) -> usize {
    count.next_multiple_of(10usize.pow(count.max(1).ilog10().saturating_sub(1)))
}

/// The verdict on a run of the sampler. `excess` is the mean squared residual over a stated σ², `reals` the number of
/// real values in y, and `error_share` the expected error over the power of x.
pub(crate) fn judge_chains(
    chains: &Posterior,
    excess: Option<f64>,
    reals: f64,
    error_share: f64,
    is_cancelled: bool,
) -> Verdict {
    let most_excess = 1.0 + RESIDUAL_ALLOWANCE + STANDARD_ERRORS * (2.0 / reals).sqrt();
    let (status, warning) = match (excess.filter(|&excess| excess > most_excess), chains.is_settled) {
        (Some(excess), _) => (Status::Unreliable, Some(Warning::ResidualAboveNoise(excess))),
        (_, false) if !chains.has_forgotten_start => (Status::IterationLimit, Some(Warning::ChainsTooShort)),
        (_, false) if chains.disagreement >= ACCEPTABLE_DISAGREEMENT => {
            (Status::IterationLimit, Some(Warning::ChainsDisagree(chains.disagreement)))
        }
        _ => (Status::Converged, (error_share > MOSTLY_ERROR).then_some(Warning::MostlyError)),
    };
    Verdict {
        status: if is_cancelled && !chains.is_settled { Status::Cancelled } else { status },
        calibrated: status == Status::Converged,
        is_outside_theory: false,
        could_damping_help: false,
        is_slow: false,
        warnings: warning.into_iter().collect(),
        misfit: 0.0,
        least_error: 0.0,
        suspected_noise: None,
    }
}

impl Verdict {
    pub fn status(&self) -> Status {
        self.status
    }

    pub fn is_calibrated(&self) -> bool {
        self.calibrated
    }

    /// A likelihood's own check has failed: a converged result becomes unreliable, with only this warning.
    pub fn overrule(&mut self, warning: Warning) {
        if self.status == Status::Converged {
            (self.status, self.calibrated, self.warnings) = (Status::Unreliable, false, vec![warning]);
        }
    }

    /// No more attempts will be made. A run that reached the default iteration limit has no fixed point, unless it is
    /// only slow, so its predicted error does not hold.
    pub fn give_up_on_rest(&mut self) {
        self.calibrated &= self.status != Status::IterationLimit || self.is_slow;
    }

    /// The caller stopped the solve, so a failure may only mean that no retry was made.
    pub fn cancel(&mut self) {
        if self.status == Status::Unreliable {
            self.status = Status::Cancelled;
        }
    }

    /// This estimate under a Gaussian prior replaces the `dropped` one, for this reason. If the caller stated the prior
    /// and it failed, the status stays `unreliable`.
    pub fn stand_in_for(&mut self, dropped: &Self, reason: Warning, is_prior_stated: bool) {
        let own = self.warnings.drain(..).filter(|_| self.status != Status::Converged);
        self.warnings = dropped.warnings.iter().cloned().chain([reason]).chain(own).collect();
        self.calibrated = false;
        if dropped.status == Status::Unreliable && is_prior_stated {
            self.status = Status::Unreliable;
        }
    }
}
