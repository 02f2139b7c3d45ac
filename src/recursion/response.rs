//! How a memory algorithm's u responds to what all its residuals share: the noise.

use super::spectrum::{Mode, Rule, Spectrum};
use super::step::Step;

/// Of y along an eigenvector, a descent leaves no more than this multiple unsolved once its overshoot has passed.
const LARGEST_REMAINDER: f64 = 2.0;

#[derive(Clone)]
pub(crate) struct Response {
    /// g = Σ_i f_i for u, and its last change, at each node and then at zero.
    values: Vec<[f64; 2]>,
    steps: usize,
}

impl Response {
    pub fn new(rule: &Rule) -> Self {
        Self { values: vec![[0.0; 2]; rule.nodes.len() + 1], steps: 0 }
    }

    pub fn apply(&mut self, rule: &Rule, step: Step) {
        self.steps += 1;
        for ([total, change], node) in self.values.iter_mut().zip(rule.nodes.iter().chain([&0.0])) {
            let next = (step.keep + step.slope * node) * *total + step.momentum * *change + step.gain;
            (*total, *change) = (next, next - *total);
        }
    }

    pub fn totals(&self) -> impl Iterator<Item = f64> + Clone + '_ {
        self.values.iter().map(|[total, _]| *total)
    }

    /// Whether the nodes no longer stand for the eigenvalues. That is so once g is of a higher degree than the rule
    /// integrates, and is far from 1/(σ² + vλ) at a node: conjugate gradients hold it there only at the eigenvalues.
    pub fn has_outrun(&self, rule: &Rule, noise: f64, v: f64) -> bool {
        let is_near = |(node, g): (&f64, f64)| (1.0 - g * (noise + v * node)).abs() < LARGEST_REMAINDER;
        self.steps > 2 * rule.nodes.len() && !rule.nodes.iter().zip(self.totals()).all(is_near)
    }

    /// The weights that make ‖u‖² and ‖Aᴴu‖² energies of the residual. Since g nears 1/(σ² + vλ), these are the best
    /// weights for measuring the noise, and they cost no product.
    pub fn modes<'a>(&'a self, spectrum: &'a Spectrum) -> impl Iterator<Item = Mode> + Clone + 'a {
        spectrum.counts().zip(self.totals()).map(|((node, count), g)| (node, count, [g * g, g * g * node]))
    }
}
