//! The verdict on an estimate, from evidence that the caller has too: y, the model, and the denoiser's input r.

use super::drive::Outcome;
use super::evidence::{Evidence, STANDARD_ERRORS};
use super::monitor::Ending;
use super::solution::Status;
use crate::algorithm::Algorithm;
use crate::recursion::calibration::PureNoise;
use crate::recursion::spectrum::Spectrum;

/// A residual that the predicted error would explain this share of is no evidence against that prediction.
const RESIDUAL_FROM_ERROR: f64 = 0.2;
/// The allowed ratio between r's actual spread about x̂ and what its variance says.
const SPREAD_ALLOWANCE: f64 = 1.5;
/// The allowed ratio between the mean posterior variance and what the prior expects it to be.
const DOUBT_ALLOWANCE: f64 = 2.5;
/// The same when x̂ has used up most of the measurements, so that it would fit them under any noise.
const INTERPOLATING_DOUBT_ALLOWANCE: f64 = 1.3;
/// How far behind an exact linear step an iteration may come to a stall, and how far ahead of one it may claim to be.
const LAG_ALLOWANCE: f64 = 3.0;
/// Above this α a memory algorithm can come to rest anywhere, with its error taken for noise if that is learned.
const STEADY_DIVERGENCE: f64 = 0.9;
/// The share of the power of y that rounding and a binned spectrum may leave in the residual.
const ROUNDING: f64 = 1e-10;
/// Fewer reals of y than this do not tell the noise variance.
const FEW_MEASUREMENTS: f64 = 48.0;

pub(super) struct Verdict {
    pub status: Status,
    pub warnings: Vec<String>,
    /// How far the evidence is from the model: at most 1 if it agrees. It ranks attempts that all failed.
    pub misfit: f64,
    /// A least squared error per real that the evidence demands, whatever the posterior says.
    pub least_error: f64,
    /// The σ² that would explain a narrow peak of the learned prior, if the noise could have hidden there.
    pub suspected_noise: Option<f64>,
}

/// The circumstances of a run that bear on its verdict.
#[derive(Clone, Copy)]
pub(super) struct Circumstances<'a> {
    pub spectrum: &'a Spectrum,
    pub algorithm: Algorithm,
    /// The caller's σ² in the solver's units, even if the run learned its own.
    pub stated_noise: Option<f64>,
    /// The part of y that A cannot reach, which is not in the residual.
    pub pure_noise: PureNoise,
    /// Whether the prior says how large x is, which is then 1 in the solver's units.
    pub is_power_stated: bool,
    /// As in [`Shared`](crate::algorithm::context::Shared).
    pub is_linear: bool,
    /// Whether many columns of A have a close likeness in another.
    pub is_coherent: bool,
    /// Whether y was all zeros.
    pub is_silent: bool,
}

#[derive(Clone, Copy)]
enum Check {
    Residual,
    Lag,
    PureNoise,
    Spread,
    Doubt,
}

#[derive(Clone, Copy)]
struct Case<'a> {
    evidence: &'a Evidence,
    outcome: &'a Outcome,
    circumstances: &'a Circumstances<'a>,
}

pub(super) fn judge(evidence: &Evidence, outcome: &Outcome, circumstances: &Circumstances<'_>) -> Verdict {
    let case = Case { evidence, outcome, circumstances };
    let misfits = [Check::Residual, Check::Lag, Check::PureNoise, Check::Spread, Check::Doubt]
        .map(|check| (check, case.misfit(check)));
    // A check that comes to NaN has failed.
    let misfit = misfits.iter().map(|check| if check.1.is_nan() { f64::INFINITY } else { check.1 }).fold(0.0, f64::max);
    let iterations = outcome.trace.len();
    let (status, warnings) = match outcome.ending {
        Ending::Cancelled => (
            Status::Cancelled,
            vec![format!("stopped after {iterations} iterations; this is the best estimate so far")],
        ),
        Ending::Overflowed => {
            let failed = iterations + 1;
            let warning =
                format!("the unscaled moments overflowed f64 in iteration {failed}: use oa-gd-mamp, which avoids that");
            (Status::Overflow, vec![warning])
        }
        Ending::Limit => {
            (Status::IterationLimit, vec![format!("still improving after {iterations} iterations: allow more")])
        }
        _ if circumstances.is_silent => (Status::Converged, vec!["y is all zeros".into()]),
        _ if misfit <= 1.0 && iterations > 0 => (Status::Converged, case.reservations()),
        _ => {
            let worst = misfits.iter().find(|check| check.1 == misfit).map_or(Check::Doubt, |check| check.0);
            (Status::Unreliable, vec![format!("{}; {}", case.finding(worst), case.remedy())])
        }
    };
    let gain = circumstances.spectrum.noise_gain(outcome.state.noise, outcome.state.variance);
    let suspected_noise =
        case.doubtful_peak().map(|kept| outcome.state.noise + outcome.last_peak.unwrap_or(kept) / gain);
    Verdict { status, warnings, misfit, least_error: case.least_error(), suspected_noise }
}

impl Case<'_> {
    fn jitter(&self) -> f64 {
        STANDARD_ERRORS * (2.0 / self.evidence.reals).sqrt()
    }

    /// At a fixed point x̂ has used up Nα of the M degrees of freedom, and the residual is the noise in the rest.
    fn freedom(&self) -> f64 {
        (self.circumstances.spectrum.ratio - self.evidence.divergence).max(0.0)
    }

    /// How many reals of y are left to show the noise.
    fn spare_reals(&self) -> f64 {
        self.freedom() * self.evidence.reals + self.circumstances.pure_noise.count
    }

    /// The largest residual that this noise variance explains.
    fn allowed_residual(&self, noise: f64) -> f64 {
        let spectrum = self.circumstances.spectrum;
        let usual = 0.65 * (spectrum.ratio + self.freedom()) + self.jitter() * spectrum.ratio.sqrt();
        // A weighted χ² stays below twice its mean and 24, and an estimated spectrum may overlook some freedom.
        let exact = 2.0 * self.freedom() + 24.0 / self.evidence.reals + 0.03;
        noise * if self.is_exact() { exact.min(usual) } else { usual } + ROUNDING * self.outcome.state.energy
    }

    /// Whether x̂ is the LMMSE estimate under a stated noise, whose residual follows a known law.
    fn is_exact(&self) -> bool {
        let Outcome { ending, state, .. } = self.outcome;
        // Conjugate gradients stop while the residual is still a little above that.
        let is_finished = *ending == Ending::Settled && self.circumstances.algorithm != Algorithm::CgVamp;
        self.circumstances.is_linear && state.pure_noise.is_none() && is_finished
    }

    fn has_memory(&self) -> bool {
        self.circumstances.algorithm.has_memory() && !self.circumstances.is_linear
    }

    /// At most 1 if the check passes.
    fn misfit(&self, check: Check) -> f64 {
        let (Self { evidence, outcome, .. }, state) = (*self, &self.outcome.state);
        let (Circumstances { spectrum, pure_noise, .. }, is_learned) =
            (*self.circumstances, state.pure_noise.is_some());
        match check {
            Check::Residual => {
                let share = if outcome.ending.is_at_rest() && !self.is_exact() { RESIDUAL_FROM_ERROR } else { 0.0 };
                evidence.residual
                    / (self.allowed_residual(state.noise) + share * spectrum.mass * evidence.posterior_variance)
            }
            Check::Lag => match outcome.lag {
                _ if !self.has_memory() => 0.0,
                _ if is_learned && evidence.divergence > STEADY_DIVERGENCE => evidence.divergence / STEADY_DIVERGENCE,
                lag if lag < 1.0 && is_learned => 1.0 / (lag * LAG_ALLOWANCE),
                lag if outcome.ending == Ending::Stalled => lag / LAG_ALLOWANCE,
                _ => 0.0,
            },
            Check::PureNoise if !is_learned && pure_noise.energy > 0.0 => {
                let count = 1.3 * pure_noise.count + STANDARD_ERRORS * (2.0 * pure_noise.count).sqrt();
                pure_noise.energy / (state.noise * count + 1e-13 * state.energy * evidence.reals)
            }
            Check::PureNoise => 0.0,
            Check::Spread => evidence.spread.map_or(0.0, |spread| spread / (SPREAD_ALLOWANCE + self.jitter())),
            Check::Doubt => {
                let is_interpolating = self.spare_reals() < 0.45 * spectrum.ratio * evidence.reals;
                let allowance = if is_interpolating { INTERPOLATING_DOUBT_ALLOWANCE } else { DOUBT_ALLOWANCE };
                evidence.doubt.map_or(0.0, |doubt| doubt / allowance)
            }
        }
    }

    /// What exceeds a stated noise may be error rather than noise, whatever was learned in its place.
    fn least_noise(&self) -> f64 {
        let state = &self.outcome.state;
        self.circumstances.stated_noise.map_or(state.noise, |stated| stated.max(state.noise_floor).min(state.noise))
    }

    /// The peak's variance, unless σ² was stated or showed in measurements to spare.
    fn doubtful_peak(&self) -> Option<f64> {
        let spare =
            |pure: PureNoise| (self.circumstances.spectrum.ratio - 1.0).max(0.0) * self.evidence.reals + pure.count;
        self.evidence.peak_variance.filter(|_| self.outcome.state.pure_noise.is_some_and(|pure| spare(pure) < 8.0))
    }

    /// The error that there would be on top, if σ² were as large as y allows.
    fn hidden_error(&self) -> f64 {
        let (spectrum, state) = (self.circumstances.spectrum, &self.outcome.state);
        let amplified = state.noise_doubt * spectrum.noise_gain(state.noise, state.variance);
        let hidden = state.hidden_variance.max(amplified).max(self.doubtful_peak().unwrap_or(0.0));
        (self.evidence.divergence * hidden).min(state.energy / spectrum.mass)
    }

    /// The error that there would be on top, if the residual that passed for rounding were more noise than was stated.
    fn overlooked_error(&self) -> f64 {
        let (spectrum, state) = (self.circumstances.spectrum, &self.outcome.state);
        let rounding = ROUNDING * state.energy;
        let excess = (self.evidence.residual + rounding - self.allowed_residual(state.noise)).min(rounding);
        if state.pure_noise.is_some() || excess <= 0.0 {
            return 0.0;
        }
        let noise = excess / self.freedom().max(0.25 * spectrum.ratio);
        self.evidence.divergence * noise * spectrum.noise_gain(state.noise + noise, state.variance)
    }

    fn least_error(&self) -> f64 {
        let Self { evidence, outcome, circumstances } = *self;
        let excess = (evidence.residual - self.allowed_residual(self.least_noise())).max(0.0);
        let unrest = if outcome.ending == Ending::Stalled { outcome.state.movement } else { 0.0 };
        let posterior = evidence.posterior_variance * self.misfit(Check::PureNoise).max(1.0);
        let unknown = evidence.learning_error + self.hidden_error() + self.overlooked_error();
        (excess / circumstances.spectrum.mass).max(posterior + unknown + unrest)
    }

    fn finding(&self, worst: Check) -> String {
        let (Circumstances { spectrum, pure_noise, .. }, noise) = (*self.circumstances, self.outcome.state.noise);
        match worst {
            _ if self.outcome.ending == Ending::Diverged => "the iteration diverged".into(),
            Check::Residual => {
                let excess = times(self.evidence.residual / (noise * spectrum.ratio));
                format!("the estimate leaves {excess} the noise's power of y unexplained")
            }
            Check::Lag => "the iteration has not reached what an exact linear step gives".into(),
            Check::PureNoise => {
                let excess = times(pure_noise.energy / (noise * pure_noise.count));
                format!("the part of y that A cannot reach has {excess} the noise's power")
            }
            Check::Spread => "the estimate's errors are larger than the iteration assumed".into(),
            Check::Doubt => "the estimate is far less certain than the prior expects".into(),
        }
    }

    fn remedy(&self) -> String {
        let Circumstances { spectrum, algorithm, stated_noise, is_power_stated, .. } = *self.circumstances;
        let (energy, measurements) = (self.outcome.state.energy, spectrum.ratio * self.evidence.reals);
        let strength = (energy - spectrum.ratio * stated_noise.unwrap_or(0.0)) / spectrum.mass;
        match algorithm {
            Algorithm::Amp => "amp needs a matrix of independent zero-mean entries: use the algorithm auto",
            Algorithm::Camp => "camp needs a small condition number: use the algorithm auto",
            _ if is_power_stated && strength > 4.0 => {
                return format!("y has {} the power that the prior gives it: unless that is noise, check the units of A and the prior", times(strength));
            }
            _ if self.has_memory() && self.evidence.divergence > 0.5 => "memory AMP is unsteady on dense signals: use the algorithm auto or cg-vamp",
            _ if stated_noise.is_some() => "the stated noise variance may be too small or the prior may not fit: leave them out to learn them",
            _ if measurements < FEW_MEASUREMENTS => "so few measurements say little about the noise variance: state it if you know it",
            _ if is_power_stated => "the prior may not fit, there may be too few measurements, or the columns of A may be too alike",
            _ => "there may be too few measurements for this signal, or the columns of A may be too alike",
        }
        .into()
    }

    /// The warnings on a result that passed every check.
    fn reservations(&self) -> Vec<String> {
        let (evidence, state, spectrum) = (self.evidence, &self.outcome.state, self.circumstances.spectrum);
        let (is_stated, freedom, mut warnings) = (state.pure_noise.is_none(), self.freedom(), Vec::new());
        if state.noise > 1.5 * self.least_noise() {
            warnings.push("y does not fit the stated noise variance, so the noise was learned instead: the stated one is too small, or the prior does not fit".into());
        }
        if self.hidden_error() > 3.0 * evidence.posterior_variance + 1e-12 {
            warnings.push("y says little about the noise variance, so the predicted error allows for more than was learned: state it if you know it".into());
        }
        let is_unitary = (spectrum.ratio - 1.0).abs() < 0.05 && spectrum.max < 1.5 * spectrum.min;
        let is_read_directly = self.circumstances.pure_noise.count >= 8.0;
        if is_unitary
            && !is_stated
            && !is_read_directly
            && !self.circumstances.is_power_stated
            && evidence.divergence < 0.9
        {
            warnings.push("A is nearly unitary, so y cannot tell noise from a small dense part of x, and all of that was taken for noise: state the noise variance if you know it".into());
        }
        if self.circumstances.is_coherent && self.outcome.refined == 0 && self.circumstances.algorithm != Algorithm::Ep
        {
            warnings
                .push("many columns of A are nearly alike, so the error may be well above the predicted one".into());
        }
        let is_checkable = is_stated && state.noise > 10.0 * state.noise_floor && freedom * evidence.reals >= 20.0;
        if is_checkable && evidence.residual < 0.25 * state.noise * freedom {
            warnings.push("y is explained far better than the stated noise variance allows, so it is likely too large: leave it out to learn it".into());
        }
        if is_stated && self.spare_reals() < 1e-3 * evidence.reals {
            warnings.push("the estimate fits all of y, so the stated noise variance cannot be checked, and the predicted error rests on it".into());
        }
        let strength = state.energy / spectrum.mass;
        if self.circumstances.is_power_stated && strength < 0.25 && spectrum.ratio.min(1.0) * evidence.reals >= 256.0 {
            let strength = times(strength);
            warnings.push(format!("y has {strength} the power that the prior gives it: check the prior's units, or leave its parameters out"));
        }
        let power = ((state.energy - spectrum.ratio * state.noise) / spectrum.mass).max(evidence.posterior_variance);
        if evidence.posterior_variance > 0.1 * power {
            let share = 100.0 * evidence.posterior_variance / power;
            warnings.push(format!("the predicted error is {share:.0}% of the signal's variance: message passing needs more measurements or less noise to do much better under this prior"));
        }
        warnings
    }
}

/// A ratio as people would write it.
fn times(ratio: f64) -> String {
    match ratio {
        0.1..10.0 => format!("{ratio:.2} times"),
        10.0..1e5 => format!("{ratio:.0} times"),
        _ => format!("{ratio:.1e} times"),
    }
}
