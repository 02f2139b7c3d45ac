//! The model without its sparse term: ridge regression, with the two variances that have the most evidence.

use super::design::{Design, Response};
use super::kernels::Kernels;
use super::moments::Moments;
use super::parameters::{LEAST_NOISE, Parameters, gaussian_sums, log_prior};
use pulp::Arch;

/// The ratios τ²/σ² that are tried, in tenths of a decade.
const RATIOS: std::ops::RangeInclusive<i32> = -40..=100;

#[derive(Clone, Copy)]
pub(super) struct Ridge {
    pub log_evidence: f64,
    pub noise: f64,
    pub dense: f64,
}

impl Ridge {
    pub fn fit(design: &Design, response: &Response, stated_noise: Option<f64>) -> Self {
        let count = design.eigenvalues.len() as f64 + response.outside_count;
        let with_ratio = |tenths: i32| {
            let ratio = 10f64.powf(0.1 * f64::from(tenths));
            let (logarithms, energy) = gaussian_sums(design, response, 1.0, ratio);
            let noise = stated_noise.unwrap_or((energy / count).max(LEAST_NOISE));
            let log_evidence = log_prior(ratio) - 0.5 * (logarithms + count * noise.ln() + energy / noise);
            Self { log_evidence, noise, dense: ratio * noise }
        };
        let best = RATIOS.map(with_ratio).max_by(|a, b| a.log_evidence.total_cmp(&b.log_evidence));
        best.expect("there are ratios to try")
    }

    /// Its posterior, as the sums of one sweep.
    pub fn moments(&self, design: &Design, response: &Response) -> Moments {
        let Self { noise, dense, .. } = *self;
        let mut weights: Vec<f64> = design.eigenvalues.iter().map(|d| 1.0 / (noise + dense * d)).collect();
        weights.resize(response.rotated.len(), 0.0);
        let (arch, mut moments) = (Arch::new(), Moments::zeros(design.reals(), design.entries()));
        for at in 0..design.reals() {
            let (precision, score) = arch.precision_and_score(design.column(at), &weights, &response.rotated);
            moments.first[at] = dense * score;
            moments.second[at] = (dense * score).powi(2) + dense * (1.0 - dense * precision).max(0.0);
        }
        moments.count_sweep(Parameters { noise, dense, ..Parameters::default() }, (0, 0.0));
        moments
    }
}
