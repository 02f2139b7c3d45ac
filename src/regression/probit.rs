//! The uncertainty of a probit model's predictions, in units where the noise has variance 1.

use super::prediction::{gram_root, right_singular_pairs};
use super::samples::dense_reals;
use crate::array::Array;
use crate::error::Result;
use crate::operator::Operator;
use crate::prior::truncated::Truncated;
use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use std::f64::consts::TAU;

const PROPAGATION_STEPS: usize = 20;
const DAMPING: f64 = 0.5;
/// The sharpness is a factor on all scores. Its logarithm has a normal prior with mean zero and this deviation.
const SHARPNESS_DEVIATION: f64 = 0.5;

/// ln Φ(a).
pub(super) fn log_cdf(a: f64) -> f64 {
    let a = a.min(10.0);
    (Truncated::new(a).log_mass - 0.5 * (a * a + TAU.ln())).min(0.0)
}

/// The [`gram_root`] of the Gaussian measurements that approximate the signs, and the sharpness of predictions.
///
/// With fewer rows than columns, most of a prediction's variance comes from the prior, which spreads effects over more
/// directions than real data do. So scores are scaled by a factor fitted by leave-one-out validation. That uses a
/// Gaussian prior, since a prior that has selected its columns has already seen the row left out.
pub(super) fn uncertainty(design: &Operator, signs: &[f64], second_moments: &[f64]) -> Result<(Option<Array>, f64)> {
    let Some(a) = dense_reals(design, PROPAGATION_STEPS as f64) else { return Ok((None, 1.0)) };
    let ((rows, columns), (precisions, _)) = (a.shape(), propagate(&a, signs, second_moments)?);
    let root = Some(gram_root(Mat::from_fn(rows, columns, |row, at| a[(row, at)] * precisions[row].sqrt()))?);
    if rows >= columns {
        return Ok((root, 1.0));
    }
    let energies: Vec<f64> = a.col_iter().map(|column| column.squared_norm_l2()).collect();
    let power =
        energies.iter().zip(second_moments).map(|(energy, moment)| energy * moment).sum::<f64>() / columns as f64;
    let flat: Vec<f64> = energies.iter().map(|&energy| if energy > 0.0 { power / energy } else { 0.0 }).collect();
    let (_, margins) = propagate(&a, signs, &flat)?;
    // The posterior mean of the logarithm, on a grid of four deviations each way.
    let steps = || (-40..=40).map(|step| 0.1 * f64::from(step));
    let log_posterior = |step: f64| {
        margins.iter().map(|margin| log_cdf((SHARPNESS_DEVIATION * step).exp() * margin)).sum::<f64>()
            - 0.5 * step * step
    };
    let logarithms: Vec<f64> = steps().map(log_posterior).collect();
    let peak = logarithms.iter().copied().fold(f64::MIN, f64::max);
    let weights = || logarithms.iter().map(|logarithm| (logarithm - peak).exp());
    let mean = steps().zip(weights()).map(|(step, weight)| step * weight).sum::<f64>() / weights().sum::<f64>();
    Ok((root, (SHARPNESS_DEVIATION * mean).exp()))
}

/// Expectation propagation under a Gaussian prior. Returns each row's site precision, and Φ⁻¹ of the probability that
/// the other rows give to its sign.
fn propagate(a: &Mat<f64>, signs: &[f64], prior_variances: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
    let rows = a.nrows();
    let (gains, left) =
        right_singular_pairs(&Mat::from_fn(a.ncols(), rows, |at, row| a[(row, at)] * prior_variances[at].sqrt()))?;
    let rank = gains.len();
    let basis = Mat::from_fn(rank, rows, |k, row| left[(row, k)] * gains[k] * signs[row]);
    let (mut precisions, mut shifts, mut margins) = (vec![0.0; rows], Col::<f64>::zeros(rows), vec![0.0; rows]);
    for _ in 0..PROPAGATION_STEPS {
        let weighted = Mat::from_fn(rank, rows, |k, row| basis[(k, row)] * precisions[row]);
        let spread = (Mat::<f64>::identity(rank, rank) + weighted * basis.transpose()).partial_piv_lu().solve(&basis);
        let means = basis.transpose() * (&spread * &shifts);
        for row in 0..rows {
            let variance = (basis.col(row).transpose() * spread.col(row)).max(1e-30);
            let cavity_variance = variance / (1.0 - variance * precisions[row]).max(1e-12);
            let cavity_mean = cavity_variance * (means[row] / variance - shifts[row]);
            let deviation = (1.0 + cavity_variance).sqrt();
            margins[row] = cavity_mean / deviation;
            let tilted = Truncated::new(margins[row]);
            let hazard = (-tilted.log_mass).exp();
            let matched = hazard * tilted.mean / (1.0 + cavity_variance * tilted.variance);
            shifts[row] += DAMPING
                * (matched * cavity_mean + hazard / deviation * (1.0 + matched * cavity_variance) - shifts[row]);
            precisions[row] += DAMPING * (matched - precisions[row]);
        }
    }
    Ok((precisions, margins))
}
