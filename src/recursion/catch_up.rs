//! Steps that bring a memory algorithm's u to VAMP's, and how far its r still is from VAMP's after each.
//!
//! Both are worked out at the spectral nodes, so planning them costs no product and no wait.

use super::response::Response;
use super::spectrum::{Rule, Spectrum};
use super::step::Step;

/// The next step of a cycle towards (σ² + vG)⁻¹z, after the `previous` one of that cycle.
///
/// The error polynomials are Chebyshev's of the fourth kind on the spectrum. They shrink as fast as the first kind
/// does at the small eigenvalues, and leave far less at all the others.
pub(crate) fn chebyshev_step(spectrum: &Spectrum, noise: f64, v: f64, previous: Option<Step>) -> Step {
    let rho = noise / v;
    let (centre, quarter) = (spectrum.centre() + rho, 0.25 * (spectrum.max - spectrum.min));
    let (size, momentum) = match previous {
        None => (1.0 / (centre + quarter), 0.0),
        Some(Step { slope, .. }) => {
            let carried = -slope * quarter * quarter;
            (1.0 / (centre - carried), carried / (centre - carried))
        }
    };
    Step { keep: 1.0 - size * rho, slope: -size, momentum, gain: size / v }
}

/// What u and its last change d hold of the estimates' errors, at one node.
#[derive(Clone, Copy, Default)]
struct Errors {
    /// Their coefficients on the error of the newest estimate.
    newest: [f64; 2],
    /// The covariance (uu, ud, dd) of what they hold of older errors that is orthogonal to the newest.
    older: [f64; 3],
}

/// One column's errors in u, taking each estimate's error to depend on the past through the one before it alone.
#[derive(Clone)]
pub(crate) struct Lag {
    nodes: Vec<Errors>,
}

impl Lag {
    /// For u = 0.
    pub fn new(rule: &Rule) -> Self {
        Self { nodes: vec![Errors::default(); rule.nodes.len()] }
    }

    /// A new estimate of variance `new` follows one of variance `old`, at this squared distance.
    pub fn push(&mut self, old: f64, new: f64, distance: f64) {
        let covariance = (0.5 * (old + new - distance)).max(0.0).min((old * new).sqrt());
        let (kept, left) = (covariance / new, (old - covariance * covariance / new).max(0.0));
        for Errors { newest, older } in &mut self.nodes {
            let ([u, d], [uu, ud, dd]) = (*newest, *older);
            (*newest, *older) = ([kept * u, kept * d], [uu + left * u * u, ud + left * u * d, dd + left * d * d]);
        }
    }

    pub fn apply(&mut self, rule: &Rule, step: Step) {
        for (Errors { newest, older }, node) in self.nodes.iter_mut().zip(&rule.nodes) {
            let factor = step.keep + step.slope * node;
            let (to_u, to_d) = ([factor, step.momentum], [factor - 1.0, step.momentum]);
            let ([u, d], [uu, ud, dd]) = (*newest, *older);
            let form = |[a, b]: [f64; 2], [c, e]: [f64; 2]| a * c * uu + (a * e + b * c) * ud + b * e * dd;
            *newest = [to_u, to_d].map(|[a, b]| a * u + b * d + step.gain);
            // Subnormal numbers are slow, and these have long stopped mattering.
            *older = if uu + dd < 1e-200 { [0.0; 3] } else { [form(to_u, to_u), form(to_u, to_d), form(to_d, to_d)] };
        }
    }

    /// The mean squared distance of r from an exact linear stage's, as a sum of squares so that nothing cancels.
    pub fn excess(&self, rule: &Rule, response: &Response, noise: f64, v: f64) -> f64 {
        let gain: f64 = rule.weights.iter().zip(response.totals()).map(|(weight, total)| weight * total).sum();
        let exact_gain = rule.sum(|node| 1.0 / (noise + v * node));
        let term = |((node, weight), (errors, total)): ((f64, f64), (&Errors, f64))| {
            let exact = gain / (exact_gain * (noise + v * node));
            let of_estimates = v * (errors.newest[0] - exact).powi(2) + errors.older[0];
            weight * (noise * (total - exact).powi(2) + node * of_estimates)
        };
        rule.points().zip(self.nodes.iter().zip(response.totals())).map(term).sum::<f64>() / (gain * gain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Against the iteration itself on a diagonal G, where each eigenvalue's share of r is known in closed form.
    #[test]
    fn a_cycle_comes_to_the_inverse_and_the_excess_is_its_distance_from_it() {
        let eigenvalues: Vec<f64> = (0..2000).map(|j| 9.0 * 1e3f64.powf(-f64::from(j) / 2000.0)).collect();
        let spectrum = Spectrum::exact(&eigenvalues, 1.0 / 2000.0, 1.0);
        let (rule, noise, v) = (spectrum.gauss(), 1e-3, 0.5);
        let (mut lag, mut response, mut step) = (Lag::new(rule), Response::new(rule), None);
        let mut solution = vec![[0.0; 2]; eigenvalues.len()];
        for taken in 1..=100 {
            let Step { keep, slope, momentum, gain } = *step.insert(chebyshev_step(&spectrum, noise, v, step));
            lag.apply(rule, step.unwrap());
            response.apply(rule, step.unwrap());
            for ([u, d], value) in solution.iter_mut().zip(&eigenvalues) {
                let next = (keep + slope * value) * *u + momentum * *d + gain;
                (*u, *d) = (next, next - *u);
            }
            let mean = |of: &dyn Fn(f64, f64) -> f64| {
                solution.iter().zip(&eigenvalues).map(|([u, _], &value)| of(*u, value)).sum::<f64>() / 2000.0
            };
            let gain = mean(&|u, value| value * u);
            let variance = mean(&|u, value| value * u * u * (noise + v * value)) / (gain * gain) - v;
            let least = 1.0 / mean(&|_, value| value / (noise + v * value)) - v;
            let (expected, excess) = (variance - least, lag.excess(rule, &response, noise, v));
            assert!((excess - expected).abs() < 0.01 * expected + 1e-7, "step {taken}: {excess} against {expected}");
        }
        assert!(lag.excess(rule, &response, noise, v) < 1e-3 * spectrum.lmmse_variance(noise, v));
    }
}
