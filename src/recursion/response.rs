//! How a memory algorithm's u responds to what all its residuals share: the noise.

use super::rule::Rule;
use super::spectrum::{Mode, Spectrum};
use super::step::Step;

/// g = Σ_i f_i for u, and its last change, at each node and then at zero.
#[derive(Clone)]
pub(crate) struct Response(Vec<[f64; 2]>);

impl Response {
    pub fn new(rule: &Rule) -> Self {
        Self(vec![[0.0; 2]; rule.nodes.len() + 1])
    }

    pub fn apply(&mut self, rule: &Rule, step: Step) {
        for ([total, change], node) in self.0.iter_mut().zip(rule.nodes.iter().chain([&0.0])) {
            let next = (step.keep + step.slope * node) * *total + step.momentum * *change + step.gain;
            (*total, *change) = (next, next - *total);
        }
    }

    pub fn totals(&self) -> impl Iterator<Item = f64> + Clone + '_ {
        self.0.iter().map(|[total, _]| *total)
    }

    /// The weights that make ‖u‖² and ‖Aᴴu‖² energies of the residual. Since g nears 1/(σ² + vλ), these are the best
    /// weights for measuring the noise, and they cost no product.
    pub fn modes<'a>(&'a self, spectrum: &'a Spectrum) -> impl Iterator<Item = Mode> + Clone + 'a {
        spectrum.counts().zip(self.totals()).map(|((node, count), g)| (node, count, [g * g, g * g * node]))
    }
}
