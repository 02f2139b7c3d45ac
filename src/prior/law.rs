//! An entrywise distribution that is no Gaussian mixture, and so has kernels of its own.

use super::parameters::Unknowns;
#[cfg(feature = "cli")]
use crate::random::Generator;

/// Below this share of the noise in r, a variance cannot be told from an error in that noise's level.
pub(super) const NEGLIGIBLE_VARIANCE: f64 = 0.2;

/// A law's numbers, in the solver's units. Each law says what they are.
pub(crate) type Values = [f64; 2];

/// The posterior of one entry.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Posterior {
    pub mean: [f64; 2],
    /// Of each part.
    pub variance: [f64; 2],
    /// The logarithm of the density of r.
    pub log_evidence: f64,
}

/// The distribution of one real. The parts of a complex entry are drawn apart.
pub(crate) trait Law: Send + Sync {
    /// The name of its file, and of those of its CPU and WGSL kernels.
    fn kernel(&self) -> &'static str;

    /// The scalars that its WGSL kernel reads.
    fn shader_scalars(&self, values: Values) -> Vec<f64>;

    /// The mean and the variance.
    fn moments(&self, values: Values) -> (f64, f64);

    /// The posterior of x given r = x + noise of variance v.
    fn posterior(&self, values: Values, r: f64, v: f64) -> Posterior;

    /// The scales about zero on which the density of r varies, for quadrature.
    fn widths(&self, values: Values, v: f64) -> Vec<f64>;

    /// How many sums learning needs: at most four.
    fn statistics_len(&self) -> usize;

    /// Adds one entry's share of those sums.
    fn add_statistics(&self, values: Values, r: f64, v: f64, sums: &mut [f64]);

    /// One step of expectation-maximisation, from sums over `entries` entries that were seen at variance v.
    fn learn(&self, values: &mut Values, unknowns: Unknowns, sums: &[f64], entries: f64, v: f64);

    /// Its family's weight and variance.
    fn weight_and_variance(&self, values: Values) -> (f64, f64);

    /// A sample, given one uniform draw from [0, 1) and a generator for any more.
    #[cfg(feature = "cli")]
    fn draw(&self, values: Values, uniform: f64, random: &mut Generator) -> f64;
}

/// A posterior made of two pieces, the positive one first.
pub(super) struct Branches {
    pub shares: [f64; 2],
    pub means: [f64; 2],
    pub variances: [f64; 2],
    log_evidence: f64,
}

impl Branches {
    /// The pieces' masses are exp(`log_masses` + `log_factor`).
    pub fn new(log_masses: [f64; 2], log_factor: f64, means: [f64; 2], variances: [f64; 2]) -> Self {
        let peak = log_masses[0].max(log_masses[1]);
        let masses = log_masses.map(|mass| (mass - peak).exp());
        let total = masses[0] + masses[1];
        let log_evidence = log_factor + peak + total.ln();
        Self { shares: masses.map(|mass| mass / total), means, variances, log_evidence }
    }

    pub fn posterior(&self) -> Posterior {
        let ([p, q], [a, b]) = (self.shares, self.means);
        let variance = p * self.variances[0] + q * self.variances[1] + p * q * (a - b) * (a - b);
        Posterior { mean: [p * a + q * b, 0.0], variance: [variance, 0.0], log_evidence: self.log_evidence }
    }
}
