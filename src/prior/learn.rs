//! One step of expectation-maximisation for a model, from the sums that the denoiser gathered.
//!
//! A mixture is fitted to the distribution of r rather than of x. That takes far fewer steps, and lets a
//! variance reach exactly zero.

use super::fit::MAX_DENSITY;
use super::model::{COMPONENT_STATISTICS, Component, Model};
use super::{Family, Prior};

/// How many squared standard errors the data must pull a mean before it moves.
pub(crate) const SIGNIFICANT: f64 = 12.0;
/// A point at the centre leaves it only for a shift whose square is this share of the noise in r. Once it follows the
/// mean of r, nothing holds x along the constant direction, which a partial transform may measure badly or not at all.
const MATERIAL_SHIFT: f64 = 0.02;
/// The share of its step that a mean takes if a constant is nearly an eigenvector of AᴴA. A whole step makes x̂ follow
/// the mean of r, and the linear step then overshoots along that direction further each time.
const WARY_STEP: f64 = 0.1;
/// A component wider than this share of the signal's power is not made a point merely because r is too noisy to show it.
const WIDEST_POINT: f64 = 0.05;
/// Below this share of the noise in r, a variance cannot be told from an error in that noise's level.
const NEGLIGIBLE_VARIANCE: f64 = 0.2;
/// A component of fewer entries than this may not narrow, or it would collapse onto them.
const FEWEST_TO_NARROW: f64 = 12.0;

/// Which parameters are learned.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Learning {
    weights: bool,
    means: bool,
    variances: bool,
    /// Leading components whose mean and variance stay as they are.
    pinned: usize,
    is_wary: bool,
}

impl Learning {
    /// With `symmetric`, means stay at their first guess, and with `is_wary` they move slowly.
    pub fn new(prior: &Prior, symmetric: bool, is_wary: bool) -> Self {
        let [weights, means, variances] = prior.unknowns();
        let pinned = usize::from(matches!(prior.family, Family::BernoulliGaussian { .. }));
        Self { weights, means: means && !symmetric, variances, pinned, is_wary }
    }

    pub fn any(self) -> bool {
        self.weights || self.means || self.variances
    }

    /// Whether so much is unknown that the denoiser's own variances cannot be taken on trust.
    pub fn is_open(self) -> bool {
        self.weights || self.variances
    }

    /// Updates a model from `sums` over `entries` entries, seen at the nominal variance v, which may be too low by
    /// `hidden` because the noise is hard to read.
    pub fn update(self, model: &mut Model, sums: &[f64], entries: f64, (v, hidden): (f64, f64)) {
        if !sums.iter().all(|sum| sum.is_finite()) {
            return;
        }
        let parts = model.entry_parts() as f64;
        match model {
            Model::Mixture { components, .. } => {
                let count = components.len() as f64;
                let sums = sums.chunks_exact(COMPONENT_STATISTICS);
                for (at, (component, sums)) in components.iter_mut().zip(sums).enumerate() {
                    if self.weights {
                        component.weight = (sums[0] + 0.1) / (entries + 0.1 * count);
                    }
                    if at >= self.pinned && sums[0] > 1e-3 && sums[4] > 0.0 {
                        // On a flat spectrum, noise and a width of the first point explain y equally well. Noise is the likelier.
                        self.reshape(component, sums, parts, (v, if at == 0 && count > 1.0 { hidden } else { 0.0 }));
                    }
                }
            }
            Model::Laplace { scale } if self.variances => *scale = (sums[0] / entries).max(1e-4 * v.sqrt()),
            Model::Nonnegative { density, variance } => {
                if self.weights {
                    *density = ((sums[0] + 0.1) / (entries + 0.2)).min(MAX_DENSITY);
                }
                if self.variances && sums[0] > 1e-3 {
                    *variance = (sums[1] / sums[0]).max(NEGLIGIBLE_VARIANCE * v);
                }
            }
            Model::Laplace { .. } | Model::Custom(_) => {}
        }
    }

    /// One step of Fisher scoring for a component's mean and variance.
    fn reshape(self, component: &mut Component, sums: &[f64], parts: f64, (v, hidden): (f64, f64)) {
        let &[members, precision, pull_re, pull_im, information, scatter] = sums else { return };
        let spread = component.variance + v;
        let mut moved = 0.0;
        let pull = (pull_re * pull_re + pull_im * pull_im) / precision;
        let moves = match (component.mean == [0.0; 2], component.variance == 0.0) {
            (true, true) => pull > SIGNIFICANT.max(MATERIAL_SHIFT * precision),
            (false, false) => true,
            _ => pull > SIGNIFICANT,
        };
        if self.means && moves {
            let step = spread.sqrt() * if self.is_wary { WARY_STEP } else { 1.0 };
            component.mean[0] += step * pull_re / precision;
            component.mean[1] += step * pull_im / precision;
            moved = pull / (precision * parts);
        }
        if self.variances {
            let fitted = component.variance + spread * ((scatter / parts - precision) / information - moved);
            let negligible = hidden + v * (NEGLIGIBLE_VARIANCE + 2.0 * (2.0 / (members * parts)).sqrt());
            component.variance = match fitted {
                _ if members < FEWEST_TO_NARROW => fitted.max(component.variance),
                _ if fitted > negligible => fitted,
                // A lone Gaussian, or a slab beside its spike, has to stay wider than a point.
                _ if component.weight > 0.99 || self.pinned > 0 => fitted.max(0.5 * component.variance).max(1e-6 * v),
                _ if component.variance.min(negligible) > WIDEST_POINT => component.variance.min(negligible),
                _ => 0.0,
            };
        }
    }
}
