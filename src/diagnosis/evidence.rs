//! What the denoiser's input r says about an estimate, for the verdict.

use crate::prior::column::Observed;
use crate::prior::learn::SIGNIFICANT;
use crate::prior::mixture::Component;
use crate::prior::model::Model;
use crate::prior::parameters::Unknowns;
use std::f64::consts::{E, TAU};

/// How many standard errors a statistic may stray, on top of its allowance.
pub(crate) const STANDARD_ERRORS: f64 = 4.0;
/// Above this α the denoiser is nearly the identity.
pub(super) const NEAR_IDENTITY: f64 = 0.9;
/// Mixture components form a peak if they hold more than this share of the weight.
const PEAK_WEIGHT: f64 = 0.6;
/// The largest variance of a peak, in a signal of unit power, that could be a point mass blurred by noise.
const WIDEST_PEAK: f64 = 0.25;
/// The same limit for peaks at several means. It is lower since a mixture fits a flat density with wider ones.
const WIDEST_OF_SEVERAL_PEAKS: f64 = 0.04;
/// With more real unknowns than this, no learned prior fits y by chance.
const FEW_REALS: f64 = 2048.0;

/// Statistics of an estimate, in the solver's units and per real number of x.
#[derive(Default)]
pub(crate) struct Evidence {
    /// ‖y − Ax̂‖²/N.
    pub residual: f64,
    /// See [`mixing`](super::mixing).
    pub cross_talk_kurtosis: Option<f64>,
    /// As [`weight_on_signal`](super::measurements::weight_on_signal) gives it.
    pub low_weight_on_signal: Option<f64>,
    pub reals: f64,
    pub posterior_variance: f64,
    /// α, the mean derivative of x̂ by r.
    pub divergence: f64,
    /// The mean of ((r − x̂)² + posterior variance)/v^γ, which is 1 if r follows the model. Or, if larger, √(mean (r −
    /// x̂)⁴/3)/v^γ, which is at most 1 under the model.
    pub spread: Option<f64>,
    /// A lower confidence bound on the posterior variance over the one that a stated prior expects.
    pub excess_width: Option<f64>,
    /// The squared error due to the prior's learned means, which the posterior treats as exact.
    pub learning_error: f64,
    /// If x̂ ≈ r, the learned variance of a narrow peak of the prior that holds most entries. It may be noise.
    pub peak_variance: Option<f64>,
    /// Under a mixture that was learned from few entries, Σ ln p(r) over them, plus the entropy of the noise in r.
    pub log_evidence: Option<f64>,
}

impl Evidence {
    /// `unknowns` says whether the prior's weights, means and variances were fitted to this r.
    pub fn gather(
        observed: Observed<'_>,
        models: &[Model],
        (means, variances): (&[f64], &[f64]),
        unknowns: Unknowns,
    ) -> Self {
        let is_stated = !unknowns.has_shape();
        let reals = means.len() as f64;
        let mean = |term: &dyn Fn(usize) -> f64| (0..means.len()).map(term).sum::<f64>() / reals;
        let gain = |at: usize| variances[at] / observed.variance(at);
        let divergence = mean(&gain);
        let is_bayesian = !matches!(models[0], Model::Custom(_));
        let shrinkage = |at: usize| (observed.r[at] - means[at]).powi(2) / observed.variance(at);
        let spread = (divergence + mean(&shrinkage)).max((mean(&|at| shrinkage(at).powi(2)) / 3.0).sqrt());
        let error = (mean(&|at| (gain(at) - divergence).powi(2)) / reals).sqrt();
        let least = divergence - STANDARD_ERRORS * error;
        let excess_width =
            (is_stated && is_bayesian && least > 0.0).then(|| least / expected_divergence(observed, models).max(1e-12));
        let learning_error = match &models[0] {
            Model::Mixture { components, .. } if unknowns.means => {
                let v = mean(&|at| observed.variance(at));
                let moved = components.iter().filter(|component| component.mean != [0.0; 2]);
                let reliance: f64 = moved.map(|component| v / (v + component.variance)).sum();
                // Learning moves a mean only on significant evidence, so the mean may be off by that threshold.
                SIGNIFICANT * reliance * v / reals + mean(&|at| observed.r[at] - means[at]).powi(2)
            }
            _ => 0.0,
        };
        Self {
            learning_error,
            peak_variance: narrow_peak(models).filter(|_| unknowns.variances && divergence > NEAR_IDENTITY),
            log_evidence: (!is_stated && reals <= FEW_REALS).then(|| log_evidence(observed, models)).flatten(),
            residual: 0.0,
            cross_talk_kurtosis: None,
            low_weight_on_signal: None,
            reals,
            posterior_variance: mean(&|at| variances[at]),
            divergence,
            spread: is_bayesian.then_some(spread),
            excess_width,
        }
    }
}

fn log_evidence(observed: Observed<'_>, models: &[Model]) -> Option<f64> {
    let [model @ Model::Mixture { components, .. }] = models else { return None };
    let parts = model.entry_parts();
    let of_entry = |(r, v, _)| model.posterior(r, v).log_evidence + 0.5 * parts as f64 * (TAU * E * v).ln();
    (components.len() > 1).then(|| (0..observed.r.len() / parts).map(|at| of_entry(observed.entry(at))).sum())
}

/// The mean variance of the heaviest component and those like it, if they are narrow and hold most of the weight.
pub(crate) fn narrow_peak(models: &[Model]) -> Option<f64> {
    let [Model::Mixture { components, .. }] = models else { return None };
    let peak = components.iter().max_by(|a, b| a.weight.total_cmp(&b.weight))?;
    let is_alike = |other: &&Component| {
        let distance = (other.mean[0] - peak.mean[0]).powi(2) + (other.mean[1] - peak.mean[1]).powi(2);
        other.variance <= 2.0 * peak.variance && (distance <= peak.variance || peak.variance < WIDEST_OF_SEVERAL_PEAKS)
    };
    let alike = components.iter().filter(is_alike);
    let weight: f64 = alike.clone().map(|component| component.weight).sum();
    let variance = alike.map(|component| component.weight * component.variance).sum::<f64>() / weight;
    (weight > PEAK_WEIGHT && variance > 0.0 && variance < WIDEST_PEAK).then_some(variance)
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
