//! GD-MAMP's scalars as first published, from the unscaled moments w_k = (1/N) tr Aᴴ(λ† − G)^k A.
//!
//! These grow like λ†^k and overflow, which is what OA-GD-MAMP cures. They are kept for comparison.

use super::gradient::{Quadratic, gradient_step};
use super::response::Response;
use super::spectrum::Spectrum;
use super::step::Step;

/// w_k for as many k as `iterations` need, up to the first that f64 cannot hold.
pub(crate) fn moments(spectrum: &Spectrum, iterations: usize) -> Vec<f64> {
    let centre = spectrum.centre();
    let moment = |k: usize| spectrum.gauss().sum(|node| (centre - node).powi(k as i32));
    (0..2 * iterations).map(moment).take_while(|moment| moment.is_finite()).collect()
}

/// One column's ϑ_{t,i} and the variances of its estimates.
#[derive(Clone)]
pub(crate) struct Unscaled {
    varthetas: Vec<f64>,
    variances: Vec<f64>,
    pub response: Response,
}

impl Unscaled {
    pub fn new(spectrum: &Spectrum, capacity: usize) -> Self {
        Self {
            varthetas: Vec::with_capacity(capacity),
            variances: Vec::with_capacity(capacity),
            response: Response::new(spectrum.gauss()),
        }
    }

    /// The step for a new estimate of variance v, with v^γ; or `None` if a number has overflowed.
    pub fn advance(&mut self, w: &[f64], spectrum: &Spectrum, noise: f64, v: f64) -> Option<(Step, f64)> {
        let newest = self.varthetas.len();
        w.get(2 * newest + 1)?;
        let mut step = gradient_step(spectrum, noise, v, 1.0);
        self.varthetas.iter_mut().for_each(|vartheta| *vartheta *= -step.slope);
        self.variances.push(v);
        let q = |i: usize, j: usize| {
            let (a, b) = (newest - i, newest - j);
            noise * w[a + b] + self.variances[i.max(j)] * (spectrum.centre() * w[a + b] - w[a + b + 1] - w[a] * w[b])
        };
        let old = || self.varthetas.iter().enumerate();
        let c = [
            old().map(|(i, vartheta)| vartheta * w[newest - i]).sum::<f64>() / w[0],
            q(newest, newest),
            -old().map(|(i, vartheta)| vartheta * q(newest, i)).sum::<f64>(),
            old().map(|(i, left)| left * old().map(|(j, right)| right * q(i, j)).sum::<f64>()).sum(),
        ];
        if !c.iter().all(|c| c.is_finite()) {
            return None;
        }
        let quadratic = Quadratic { c, w0: w[0] };
        if spectrum.max - spectrum.min > 1e-9 * spectrum.max {
            step.gain = quadratic.optimum().unwrap_or(1.0);
        }
        self.varthetas.push(step.gain);
        self.response.apply(spectrum.gauss(), step);
        Some((step, quadratic.variance(step.gain)))
    }

    /// Writes p_{t,i} = ϑ_{t,i} w_{t−i} and returns ε.
    pub fn weights(&self, w: &[f64], weights: &mut [f64]) -> f64 {
        let moments = w[..self.varthetas.len()].iter().rev();
        weights.iter_mut().zip(self.varthetas.iter().zip(moments)).for_each(|(p, (vartheta, w))| *p = vartheta * w);
        weights.iter().sum()
    }

    /// Adds `shift` to the variance of every past estimate.
    pub fn shift(&mut self, shift: f64) {
        self.variances.iter_mut().for_each(|variance| *variance += shift);
    }
}
