//! The verdict on an estimate, from evidence that the caller has too: y, the model, and the denoiser's input r.

use super::drive::Outcome;
use super::monitor::Ending;
use super::solution::Status;
use crate::algorithm::Algorithm;
use crate::prior::column::Observed;
use crate::prior::learn::SIGNIFICANT;
use crate::prior::model::Model;
use crate::recursion::calibration::PureNoise;
use crate::recursion::spectrum::Spectrum;

/// How many standard errors a statistic may stray, on top of its allowance.
const STANDARD_ERRORS: f64 = 4.0;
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

/// Statistics of an estimate, in the solver's units and per real of x.
pub(super) struct Evidence {
    /// ‖y − Ax̂‖²/N.
    pub residual: f64,
    reals: f64,
    posterior_variance: f64,
    /// α.
    divergence: f64,
    /// The mean of ((r − x̂)² + posterior variance)/v^γ, which is 1 if r is as the model says. Or, if that
    /// is larger, the like from the fourth moment of r − x̂, which is then at most a Gaussian's.
    spread: Option<f64>,
    /// How many times larger the posterior variance is than under the prior, at least.
    doubt: Option<f64>,
    /// The squared error that learned means bring, which the posterior takes for exact.
    learning_error: f64,
}

impl Evidence {
    /// `unknowns` says whether the prior's weights, means and variances were fitted to this r.
    pub fn gather(
        observed: Observed<'_>,
        models: &[Model],
        (means, variances): (&[f64], &[f64]),
        unknowns: [bool; 3],
    ) -> Self {
        let is_stated = !unknowns[0] && !unknowns[2];
        let reals = means.len() as f64;
        let mean = |term: &dyn Fn(usize) -> f64| (0..means.len()).map(term).sum::<f64>() / reals;
        let gain = |at: usize| variances[at] / observed.variance(at);
        let divergence = mean(&gain);
        let is_bayesian = !matches!(models[0], Model::Custom(_));
        let shrinkage = |at: usize| (observed.r[at] - means[at]).powi(2) / observed.variance(at);
        let spread = (divergence + mean(&shrinkage)).max((mean(&|at| shrinkage(at).powi(2)) / 3.0).sqrt());
        let error = (mean(&|at| (gain(at) - divergence).powi(2)) / reals).sqrt();
        let least = divergence - STANDARD_ERRORS * error;
        let doubt =
            (is_stated && is_bayesian && least > 0.0).then(|| least / expected_divergence(observed, models).max(1e-12));
        let learning_error = match &models[0] {
            Model::Mixture { components, .. } if unknowns[1] => {
                let v = mean(&|at| observed.variance(at));
                let moved = components.iter().filter(|component| component.mean != [0.0; 2]);
                let reliance: f64 = moved.map(|component| v / (v + component.variance)).sum();
                // A point rests until it is pulled significantly, so it may be that far off.
                SIGNIFICANT * reliance * v / reals + mean(&|at| observed.r[at] - means[at]).powi(2)
            }
            _ => 0.0,
        };
        Self {
            learning_error,
            residual: 0.0,
            reals,
            posterior_variance: mean(&|at| variances[at]),
            divergence,
            spread: is_bayesian.then_some(spread),
            doubt,
        }
    }
}

/// The α that the prior expects, over a few quantiles of the entries' noise levels.
fn expected_divergence(observed: Observed<'_>, models: &[Model]) -> f64 {
    let is_uniform = observed.variances.len() == 1 && observed.scales.is_none();
    let (samples, quantiles) = if is_uniform { (1, 1) } else { (observed.r.len().min(256), 4) };
    let mut levels: Vec<f64> = (0..samples).map(|at| observed.entry(at * observed.r.len() / samples).1).collect();
    levels.sort_by(f64::total_cmp);
    let level = |quantile: usize| levels[(2 * quantile + 1) * samples / (2 * quantiles)];
    (0..quantiles).map(|quantile| models[0].mmse(level(quantile), 1) / level(quantile)).sum::<f64>() / quantiles as f64
}

pub(super) struct Verdict {
    pub status: Status,
    pub warnings: Vec<String>,
    /// How far the evidence is from the model: at most 1 if it agrees. It ranks attempts that all failed.
    pub misfit: f64,
    /// A least squared error per real that the evidence demands, whatever the posterior says.
    pub least_error: f64,
}

/// The circumstances of a run that bear on its verdict.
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
    /// Whether y was all zeros.
    pub is_silent: bool,
}

pub(super) fn judge(evidence: &Evidence, outcome: &Outcome, circumstances: &Circumstances<'_>) -> Verdict {
    let Circumstances { spectrum, algorithm, stated_noise, pure_noise, is_power_stated, is_linear, is_silent } =
        *circumstances;
    let (state, iterations) = (&outcome.state, outcome.trace.len());
    let jitter = STANDARD_ERRORS * (2.0 / evidence.reals).sqrt();

    // At a fixed point x̂ has used up Nα of the M degrees of freedom, and the residual is the noise in the rest.
    let freedom = (spectrum.ratio - evidence.divergence).max(0.0);
    let level_of = |noise: f64| {
        noise * (0.65 * (spectrum.ratio + freedom) + jitter * spectrum.ratio.sqrt()) + 1e-10 * state.energy
    };
    let noise_level = level_of(state.noise);
    let is_at_rest = matches!(outcome.ending, Ending::Settled | Ending::Stalled);
    let from_error = if is_at_rest { RESIDUAL_FROM_ERROR * spectrum.mass * evidence.posterior_variance } else { 0.0 };
    let residual_misfit = evidence.residual / (noise_level + from_error);
    let spread_misfit = evidence.spread.map_or(0.0, |spread| spread / (SPREAD_ALLOWANCE + jitter));
    let is_interpolating = freedom * evidence.reals + pure_noise.count < 0.45 * spectrum.ratio * evidence.reals;
    let allowance = if is_interpolating { INTERPOLATING_DOUBT_ALLOWANCE } else { DOUBT_ALLOWANCE };
    let doubt_misfit = evidence.doubt.map_or(0.0, |doubt| doubt / allowance);
    let pure_level = state.noise * (1.3 * pure_noise.count + STANDARD_ERRORS * (2.0 * pure_noise.count).sqrt());
    let is_checked = state.pure_noise.is_none() && pure_noise.energy > 0.0;
    let noise_misfit =
        if is_checked { pure_noise.energy / (pure_level + 1e-13 * state.energy * evidence.reals) } else { 0.0 };
    let has_memory = algorithm.has_memory() && !is_linear;
    let lag_misfit = match outcome.lag {
        _ if !has_memory => 0.0,
        _ if state.pure_noise.is_some() && evidence.divergence > STEADY_DIVERGENCE => {
            evidence.divergence / STEADY_DIVERGENCE
        }
        lag if lag < 1.0 && state.pure_noise.is_some() => 1.0 / (lag * LAG_ALLOWANCE),
        lag if outcome.ending == Ending::Stalled => lag / LAG_ALLOWANCE,
        _ => 0.0,
    };
    let misfit = [spread_misfit, doubt_misfit, noise_misfit, lag_misfit].into_iter().fold(residual_misfit, f64::max);
    // What exceeds a stated noise may be error rather than noise, whatever was learned in its place.
    let least_noise = stated_noise.map_or(state.noise, |stated| stated.max(state.noise_floor).min(state.noise));
    let unexplained = (evidence.residual - level_of(least_noise)).max(0.0) / spectrum.mass;
    let unrest = if outcome.ending == Ending::Stalled { state.movement } else { 0.0 };
    let amplified = state.noise_doubt * spectrum.noise_gain(state.noise, state.variance);
    let hidden = (evidence.divergence * state.hidden_variance.max(amplified)).min(state.energy / spectrum.mass);
    let least_error = unexplained
        .max(evidence.posterior_variance * noise_misfit.max(1.0) + evidence.learning_error + hidden + unrest);

    let remedy = match algorithm {
        Algorithm::Amp => "amp needs a matrix of independent zero-mean entries: use the algorithm auto",
        Algorithm::Camp => "camp needs a small condition number: use the algorithm auto",
        _ if has_memory && evidence.divergence > 0.5 => {
            "memory AMP is unsteady on dense signals: use the algorithm auto or cg-vamp"
        }
        _ if stated_noise.is_some() => {
            "the stated noise variance may be too small or the prior may not fit: leave them out to learn them"
        }
        _ => "there may be too few measurements for this signal, or the columns of A may be too alike",
    };
    let mut warnings = Vec::new();
    let status = match outcome.ending {
        Ending::Cancelled => {
            warnings.push(format!("stopped after {iterations} iterations; this is the best estimate so far"));
            Status::Cancelled
        }
        Ending::Overflowed => {
            warnings.push(format!(
                "the unscaled moments overflowed f64 in iteration {}: use oa-gd-mamp, which avoids that",
                iterations + 1
            ));
            Status::Overflow
        }
        Ending::Limit => {
            warnings.push(format!("still improving after {iterations} iterations: allow more"));
            Status::IterationLimit
        }
        _ if is_silent => {
            warnings.push("y is all zeros".into());
            Status::Converged
        }
        _ if misfit <= 1.0 && iterations > 0 => Status::Converged,
        _ => {
            let finding = match outcome.ending {
                Ending::Diverged => "the iteration diverged".into(),
                _ if misfit == residual_misfit => {
                    let excess = evidence.residual / (state.noise * spectrum.ratio);
                    format!("the estimate leaves {excess:.3e} times the noise's power of y unexplained")
                }
                _ if misfit == lag_misfit => "the iteration has not reached what an exact linear step gives".into(),
                _ if misfit == noise_misfit => {
                    let excess = pure_noise.energy / (state.noise * pure_noise.count);
                    format!("the part of y that A cannot reach has {excess:.3e} times the noise's power")
                }
                _ if misfit == spread_misfit => "the estimate's errors are larger than the iteration assumed".into(),
                _ => "the estimate is far less certain than the prior expects".into(),
            };
            warnings.push(format!("{finding}; {remedy}"));
            Status::Unreliable
        }
    };
    if status == Status::Converged && !is_silent {
        let expected = state.noise * freedom;
        if state.noise > 1.5 * least_noise {
            warnings.push("y does not fit the stated noise variance, so the noise was learned instead: the stated one is too small, or the prior does not fit".into());
        }
        if hidden > 3.0 * evidence.posterior_variance + 1e-12 {
            warnings.push("y says little about the noise variance, so the predicted error allows for more than was learned: state it if you know it".into());
        }
        let is_checkable =
            state.pure_noise.is_none() && state.noise > 10.0 * state.noise_floor && freedom * evidence.reals >= 20.0;
        if is_checkable && evidence.residual < 0.25 * expected {
            warnings.push("y is explained far better than the stated noise variance allows, so it is likely too large: leave it out to learn it".into());
        }
        if state.pure_noise.is_none() && freedom * evidence.reals + pure_noise.count < 1e-3 * evidence.reals {
            warnings.push("the estimate fits all of y, so the stated noise variance cannot be checked, and the predicted error rests on it".into());
        }
        let strength = state.energy / spectrum.mass;
        if is_power_stated && strength < 0.25 && spectrum.ratio.min(1.0) * evidence.reals >= 256.0 {
            warnings.push(format!("y has {strength:.1e} times the power that the prior gives it: check the prior's units, or leave its parameters out"));
        }
        let power = ((state.energy - spectrum.ratio * state.noise) / spectrum.mass).max(evidence.posterior_variance);
        if evidence.posterior_variance > 0.1 * power {
            let share = 100.0 * evidence.posterior_variance / power;
            warnings.push(format!("the predicted error is {share:.0}% of the signal's variance: y does not hold enough to do better under this prior"));
        }
    }
    Verdict { status, warnings, misfit: if misfit.is_nan() { f64::INFINITY } else { misfit }, least_error }
}
