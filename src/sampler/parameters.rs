//! The four numbers of the model, their priors, and the Metropolis steps that draw them.

use super::design::{Design, Response};
use crate::random::{Generator, normal, uniform};

/// σ² is kept above this share of y's power, where the collapsed moves still have digits to work with.
pub(super) const LEAST_NOISE: f64 = 1e-10;
/// The prior on the density ends where it expects this many entries to be in use.
const FEWEST_IN_USE: f64 = 0.5;
/// Steps in the logarithm of σ² and of τ². Their posteriors may be of any width.
const VARIANCE_STEPS: [f64; 3] = [0.15, 0.5, 1.5];
const SLAB_PROPOSALS: usize = 10;

/// Variances are for one real.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Parameters {
    /// σ².
    pub noise: f64,
    /// τ², the variance of the dense term u.
    pub dense: f64,
    /// π, the probability that an entry of the sparse term b is not zero.
    pub density: f64,
    /// v, the variance of such an entry.
    pub slab: f64,
}

/// The parameters that the caller has stated. The others are drawn.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stated {
    pub noise: Option<f64>,
    pub density: Option<f64>,
    pub slab: Option<f64>,
}

/// The log density of ln v, when √v is half-Cauchy.
pub(super) fn log_prior(variance: f64) -> f64 {
    0.5 * variance.ln() - variance.ln_1p()
}

/// Σ ln(σ² + τ²d) and Σ r²/(σ² + τ²d) over all directions, with one logarithm for several of them.
pub(super) fn gaussian_sums(design: &Design, residual: &Response, noise: f64, dense: f64) -> (f64, f64) {
    let (mut logarithms, mut energy) = (residual.outside_count * noise.ln(), residual.outside_energy / noise);
    for (eigenvalues, residuals) in design.eigenvalues.chunks(8).zip(residual.rotated.chunks(8)) {
        let mut product = 1.0;
        for (eigenvalue, residual) in eigenvalues.iter().zip(residuals) {
            let variance = noise + dense * eigenvalue;
            product *= variance;
            energy += residual * residual / variance;
        }
        logarithms += product.ln();
    }
    (logarithms, energy)
}

/// Metropolis' rule, which keeps `current` as the log density of the state.
fn accepts(current: &mut f64, proposed: f64, generator: &mut Generator) -> bool {
    let is_accepted = proposed.is_finite() && uniform(generator).ln() < proposed - *current;
    if is_accepted {
        *current = proposed;
    }
    is_accepted
}

impl Parameters {
    /// Draws σ² and τ² given the residual y − Ab, with τ² at most `most_dense`.
    pub(super) fn draw_variances(
        &mut self,
        (design, residual): (&Design, &Response),
        stated: Stated,
        most_dense: f64,
        generator: &mut Generator,
    ) {
        self.dense = self.dense.min(most_dense);
        let log_density = |noise: f64, dense: f64| {
            let (logarithms, energy) = gaussian_sums(design, residual, noise, dense);
            log_prior(noise) + if dense > 0.0 { log_prior(dense) } else { 0.0 } - 0.5 * (logarithms + energy)
        };
        let mut current = log_density(self.noise, self.dense);
        for step in VARIANCE_STEPS {
            let dense = self.dense * (step * normal(generator)).exp();
            if 0.0 < dense && dense <= most_dense && accepts(&mut current, log_density(self.noise, dense), generator) {
                self.dense = dense;
            }
            let noise = self.noise * (step * normal(generator)).exp();
            let may_change = stated.noise.is_none() && noise >= LEAST_NOISE;
            if may_change && accepts(&mut current, log_density(noise, self.dense), generator) {
                self.noise = noise;
            }
        }
    }

    /// Draws π and v given that `used` entries of b hold this `energy`. ln π is uniform, and √(πv) is half-Cauchy.
    pub(super) fn draw_slab(
        &mut self,
        design: &Design,
        (used, energy): (usize, f64),
        stated: Stated,
        generator: &mut Generator,
    ) {
        let (used, entries, parts) = (used as f64, design.entries() as f64, design.parts as f64);
        let log_density = |density: f64, slab: f64| {
            let unused = if used < entries { (entries - used) * (-density).ln_1p() } else { 0.0 };
            used * density.ln() + unused - 0.5 * (used * parts * slab.ln() + energy / slab) + log_prior(density * slab)
        };
        let (mut current, step) = (log_density(self.density, self.slab), 2.0 / (used + 1.0).sqrt());
        for _ in 0..SLAB_PROPOSALS {
            let density = stated.density.unwrap_or(self.density * (step * normal(generator)).exp());
            let slab = stated.slab.unwrap_or(self.slab * (step * normal(generator)).exp());
            let is_allowed = stated.density.is_some() || (FEWEST_IN_USE / entries..1.0).contains(&density);
            if is_allowed && accepts(&mut current, log_density(density, slab), generator) {
                (self.density, self.slab) = (density, slab);
            }
        }
    }

    /// ln(π/(1 − π)).
    pub(super) fn log_prior_odds(&self) -> f64 {
        self.density.ln() - (-self.density).ln_1p()
    }

    /// The log Bayes factor for one real of b not being zero, given its column's precision and score.
    pub(super) fn log_factor(&self, precision: f64, score: f64) -> f64 {
        let widening = 1.0 + self.slab * precision.max(0.0);
        0.5 * (score * score * self.slab / widening - widening.ln())
    }
}
