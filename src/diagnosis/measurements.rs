//! Two checks that only a likelihood other than the Gaussian needs.

use super::evidence::STANDARD_ERRORS;
use super::warning::Warning;

/// If the learned σ² is above this share of the power of y, the phases have not been found.
const MOST_NOISE_IN_MAGNITUDES: f64 = 0.3;

/// Statistic: the learned σ² over the power of y. Law: none, since the magnitudes of noise look like those of an Ax
/// that was not recovered. So a large share counts as failure.
pub(crate) fn lost_phases(noise_share: f64) -> Option<Warning> {
    (noise_share > MOST_NOISE_IN_MAGNITUDES).then_some(Warning::LostPhases(100.0 * noise_share.min(1.0)))
}

/// The rows that see the signal must have at least this share of the mean weight.
const LEAST_WEIGHT: f64 = 0.5;

/// Statistic: the mean weight of a row, with each counted by its share of the energy of the probe's `image` As, over
/// the plain mean. Law: 1 ± √(2/K), where K is the effective number of rows, if A mixes the signal. Returns it if it
/// is clearly less, as when the counts through a sparse matrix are noisiest just where x is.
pub(crate) fn weight_on_signal(image: &[f64], weights: &[f64]) -> Option<f64> {
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        let terms = image.iter().zip(weights.iter().cycle()).map(|(value, &weight)| of(value * value, weight));
        terms.sum::<f64>() / image.len() as f64
    };
    let usual = mean(&|_, weight| weight);
    let ratio = mean(&|energy, weight| energy * weight) / (mean(&|energy, _| energy) * usual);
    let rows = image.len() as f64 * usual * usual / mean(&|_, weight| weight * weight);
    (ratio * (1.0 + STANDARD_ERRORS * (2.0 / rows).sqrt()) < LEAST_WEIGHT).then_some(ratio)
}
