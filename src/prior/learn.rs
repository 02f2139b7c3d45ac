//! One step of expectation-maximisation for a model, from the sums that the denoiser gathered.
//!
//! A mixture is fitted to the distribution of r rather than of x. That takes far fewer steps, and lets a
//! variance reach exactly zero.

use super::law::NEGLIGIBLE_VARIANCE;
use super::mixture::{COMPONENT_STATISTICS, Component};
use super::model::Model;
use super::parameters::Unknowns;

/// How many squared standard errors the data must pull a mean before it moves.
pub(crate) const SIGNIFICANT: f64 = 12.0;
/// A point at the centre leaves it only for a shift whose square is this share of the noise in r. Once it follows the
/// mean of r, nothing holds x along the constant direction, which a partial transform may measure badly or not at all.
const MATERIAL_SHIFT: f64 = 0.02;
/// The share of its step that a mean takes if a constant is nearly an eigenvector of AᴴA. A whole step makes x̂ follow
/// the mean of r, and the linear step then overshoots along that direction further each time.
const SLOW_MEAN_STEP: f64 = 0.1;
/// A component wider than this share of the signal's power is not made a point merely because r is too noisy to show it.
const WIDEST_POINT: f64 = 0.05;
/// A component of fewer entries than this may not narrow, or it would collapse onto them.
const FEWEST_TO_NARROW: f64 = 12.0;

/// Which parameters are learned, and how.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Learning {
    pub unknowns: Unknowns,
    /// Whether the first component is a spike, whose mean and variance stay as they are.
    pub has_spike: bool,
    /// Whether means take only [`SLOW_MEAN_STEP`] of their step.
    pub has_slow_means: bool,
}

impl Learning {
    /// Updates a model from `sums` over `entries` entries, seen at the nominal variance v. That may be too low by
    /// `slack`, because the noise is hard to estimate.
    pub fn update(self, model: &mut Model, sums: &[f64], entries: f64, v: f64, slack: f64) {
        if !sums.iter().all(|sum| sum.is_finite()) {
            return;
        }
        let parts = model.entry_parts() as f64;
        match model {
            Model::Mixture { components, .. } => {
                let count = components.len() as f64;
                let sums = sums.chunks_exact(COMPONENT_STATISTICS);
                for (at, (component, sums)) in components.iter_mut().zip(sums).enumerate() {
                    if self.unknowns.weights {
                        component.weight = (sums[0] + 0.1) / (entries + 0.1 * count);
                    }
                    if at >= usize::from(self.has_spike) && sums[0] > 1e-3 && sums[4] > 0.0 {
                        // On a flat spectrum, noise and a width of the first point explain y equally well. Noise is
                        // the likelier.
                        let slack = if at == 0 && count > 1.0 { slack } else { 0.0 };
                        self.reshape(component, sums, parts, v, slack);
                    }
                }
            }
            Model::Law { law, values } => law.learn(values, self.unknowns, sums, entries, v),
            Model::Custom(_) => {}
        }
    }

    /// One step of Fisher scoring for a component's mean and variance.
    fn reshape(self, component: &mut Component, sums: &[f64], parts: f64, v: f64, slack: f64) {
        let &[members, precision, pull_re, pull_im, information, scatter] = sums else { return };
        let spread = component.variance + v;
        let mut moved = 0.0;
        let pull = (pull_re * pull_re + pull_im * pull_im) / precision;
        let moves = match (component.mean == [0.0; 2], component.variance == 0.0) {
            (true, true) => pull > SIGNIFICANT.max(MATERIAL_SHIFT * precision),
            (false, false) => true,
            _ => pull > SIGNIFICANT,
        };
        if self.unknowns.means && moves {
            let step = spread.sqrt() * if self.has_slow_means { SLOW_MEAN_STEP } else { 1.0 };
            component.mean[0] += step * pull_re / precision;
            component.mean[1] += step * pull_im / precision;
            moved = pull / (precision * parts);
        }
        if self.unknowns.variances {
            let fitted = component.variance + spread * ((scatter / parts - precision) / information - moved);
            let negligible = slack + v * (NEGLIGIBLE_VARIANCE + 2.0 * (2.0 / (members * parts)).sqrt());
            component.variance = match fitted {
                _ if members < FEWEST_TO_NARROW => fitted.max(component.variance),
                _ if fitted > negligible => fitted,
                // A lone Gaussian, or a slab beside its spike, has to stay wider than a point.
                _ if component.weight > 0.99 || self.has_spike => fitted.max(0.5 * component.variance).max(1e-6 * v),
                _ if component.variance.min(negligible) > WIDEST_POINT => component.variance.min(negligible),
                _ => 0.0,
            };
        }
    }
}
