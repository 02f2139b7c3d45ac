//! A mixture of Gaussians and points, which most families come to: its posterior, and the sums for learning it.

use super::law::Posterior;
use std::f64::consts::PI;

/// The most components of a mixture that is learned. A constellation may have more.
pub(crate) const MAX_LEARNED_COMPONENTS: usize = 8;
/// How many of [`add_statistics`]' sums belong to each component.
pub(crate) const COMPONENT_STATISTICS: usize = 6;

/// A Gaussian, or a point if its variance is zero. Its weight is positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Component {
    pub weight: f64,
    pub mean: [f64; 2],
    pub variance: f64,
}

impl Component {
    fn offset(&self, parts: usize, r: [f64; 2]) -> [f64; 2] {
        [r[0] - self.mean[0], if parts == 2 { r[1] - self.mean[1] } else { 0.0 }]
    }

    /// ln(weight · density of r under this component).
    pub fn log_density(&self, parts: usize, r: [f64; 2], v: f64) -> f64 {
        let [e0, e1] = self.offset(parts, r);
        let spread = self.variance + v;
        self.weight.ln() - 0.5 * (parts as f64 * (2.0 * PI * spread).ln() + (e0 * e0 + e1 * e1) / spread)
    }
}

/// The largest log-density among the components, and the sum of all densities relative to it.
fn normaliser(components: &[Component], parts: usize, r: [f64; 2], v: f64) -> (f64, f64) {
    let densities = components.iter().map(|component| component.log_density(parts, r, v));
    let peak = densities.clone().fold(f64::NEG_INFINITY, f64::max);
    (peak, densities.map(|density| (density - peak).exp()).sum())
}

/// The posterior of an entry of `parts` reals, given r = x + noise of variance v.
pub(super) fn posterior(components: &[Component], parts: usize, r: [f64; 2], v: f64) -> Posterior {
    // One pass that merges a component at a time, so that the variance is a sum of non-negative terms.
    let mut merged = Posterior::default();
    let (mut peak, mut total) = (f64::NEG_INFINITY, 0.0);
    for component in components {
        let density = component.log_density(parts, r, v);
        let (before, weight) =
            if density > peak { (total * (peak - density).exp(), 1.0) } else { (total, (density - peak).exp()) };
        (peak, total) = (peak.max(density), before + weight);
        let (old, new) = (before / total, weight / total);
        let gain = component.variance / (component.variance + v);
        for (part, offset) in component.offset(parts, r).into_iter().enumerate().take(parts) {
            let mean = component.mean[part] + gain * offset;
            let gap = mean - merged.mean[part];
            merged.variance[part] = old * merged.variance[part] + new * gain * v + old * new * gap * gap;
            merged.mean[part] = old * merged.mean[part] + new * mean;
        }
    }
    Posterior { log_evidence: peak + total.ln(), ..merged }
}

/// Adds one entry's share of what learning needs. The entry is seen at variance v, and `nominal` is the variance at
/// which an entry of unit scale is seen.
///
/// For a component of variance s and posterior probability π, with e = (r − mean)/√(s + nominal) and
/// q = (s + nominal)/(s + v), the sums are of π, πq, πq·e₀, πq·e₁, πq² and πq²·|e|².
pub(super) fn add_statistics(
    components: &[Component],
    parts: usize,
    r: [f64; 2],
    v: f64,
    nominal: f64,
    sums: &mut [f64],
) {
    let (peak, total) = normaliser(components, parts, r, v);
    for (component, sums) in components.iter().zip(sums.chunks_exact_mut(COMPONENT_STATISTICS)) {
        let share = (component.log_density(parts, r, v) - peak).exp() / total;
        let spread = component.variance + nominal;
        let q = spread / (component.variance + v);
        let [e0, e1] = component.offset(parts, r).map(|offset| offset / spread.sqrt());
        let terms = [1.0, q, q * e0, q * e1, q * q, q * q * (e0 * e0 + e1 * e1)];
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += share * term);
    }
}
