//! What the denoiser's input r says about an estimate, for the verdict.

use crate::prior::column::Observed;
use crate::prior::learn::SIGNIFICANT;
use crate::prior::model::Model;

/// How many standard errors a statistic may stray, on top of its allowance.
pub(super) const STANDARD_ERRORS: f64 = 4.0;

/// Statistics of an estimate, in the solver's units and per real of x.
pub(super) struct Evidence {
    /// ‖y − Ax̂‖²/N.
    pub residual: f64,
    pub reals: f64,
    pub posterior_variance: f64,
    /// α.
    pub divergence: f64,
    /// The mean of ((r − x̂)² + posterior variance)/v^γ, which is 1 if r is as the model says. Or, if that
    /// is larger, the like from the fourth moment of r − x̂, which is then at most a Gaussian's.
    pub spread: Option<f64>,
    /// How many times larger the posterior variance is than under the prior, at least.
    pub doubt: Option<f64>,
    /// The squared error that learned means bring, which the posterior takes for exact.
    pub learning_error: f64,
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
