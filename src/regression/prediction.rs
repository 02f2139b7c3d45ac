//! The mean and the variance of a prediction.

use super::samples::Samples;
use crate::array::Array;
use crate::error::{Result, ensure, invalid};
use crate::operator::Operator;
use crate::solver::Solution;
use faer::Mat;

/// The posterior of one target's coefficients. The Python package stores these fields in its pickles.
#[allow(missing_docs)]
#[derive(Clone, Debug)]
pub struct Coefficients {
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    /// What is subtracted from a sample. For a classifier, an extra last value is minus its constant column's level.
    pub centre: Vec<f64>,
    /// An R with RᵀR = AᵀA for the design A, unless that was too costly.
    pub root: Option<Array>,
    pub noise_variance: f64,
}

impl Coefficients {
    pub(super) fn of(solution: &Solution, target: usize, centre: &[f64], root: Option<Array>) -> Self {
        let column = |array: &Array| {
            array.values().iter().skip(target).step_by(solution.columns.len()).map(|it| it.re).collect()
        };
        let noise_variance = solution.columns[target].noise_variance;
        Self {
            means: column(&solution.x),
            variances: column(&solution.variance),
            centre: centre.into(),
            root,
            noise_variance,
        }
    }

    pub(super) fn second_moments(&self) -> Vec<f64> {
        self.means.iter().zip(&self.variances).map(|(mean, variance)| mean * mean + variance).collect()
    }

    /// The posterior variance of (x − centre)·coefficients for each row x of `samples`.
    ///
    /// Errors on alike columns cancel in a prediction, so their covariance is needed. It is taken from the Gaussian
    /// posterior under a prior that gives each coefficient its posterior second moment as its variance.
    pub fn variances_at(&self, samples: &Operator) -> Result<Vec<f64>> {
        let (x, (rows, features), len) = (Samples::of(samples)?, samples.shape(), self.centre.len());
        let fits = |root: &Array| root.shape().get(1) == Some(&len);
        ensure!(
            self.means.len() == len && self.variances.len() == len && features <= len && self.root.iter().all(fits),
            "the model's arrays do not fit each other or samples of {features} columns"
        );
        let Some(root) = self.root.as_ref().filter(|_| self.noise_variance > 0.0) else {
            return Ok(x.energies(&self.centre, &self.variances));
        };
        let second_moments = self.second_moments();
        let scaled = Mat::from_fn(root.shape()[0], len, |row, at| {
            root.values().at(row * len + at).re * second_moments[at].sqrt()
        });
        let (gains, directions) = right_singular_pairs(&scaled)?;
        let rank = gains.len();
        let weight = |at: usize, k: usize| directions[(at, k)] * second_moments[at].sqrt();
        let weights: Vec<f64> = (0..features * rank).map(|place| weight(place / rank, place % rank)).collect();
        let images = samples.apply(&Array::new([features, rank], weights)?)?;
        let offsets: Vec<f64> = (0..rank).map(|k| (0..len).map(|at| weight(at, k) * self.centre[at]).sum()).collect();
        // In the null space of the design, the prior's variance is not reduced.
        let whole = if rank < len { x.energies(&self.centre, &second_moments) } else { vec![0.0; rows] };
        let variance = |row: usize| {
            let seen = |k: usize| (images.values().at(row * rank + k).re - offsets[k]).powi(2);
            let left = |k: usize| seen(k) * self.noise_variance / (self.noise_variance + gains[k] * gains[k]);
            (0..rank).map(left).sum::<f64>() + (whole[row] - (0..rank).map(seen).sum::<f64>()).max(0.0)
        };
        Ok((0..rows).map(variance).collect())
    }
}

/// x·coefficients + intercept for each row x of `samples`.
pub(super) fn linear(samples: &Operator, coefficients: &[f64], intercept: f64) -> Result<Vec<f64>> {
    let (given, fitted) = (samples.shape().1, coefficients.len());
    ensure!(given == fitted, "the samples have {given} columns, but the model was fitted to {fitted}");
    ensure!(!samples.is_complex(), "predictions need real samples");
    Ok(samples.apply(&coefficients.to_vec().into())?.values().iter().map(|value| value.re + intercept).collect())
}

/// An R with RᵀR = AᵀA, and no more rows than columns.
pub(super) fn gram_root(design: Mat<f64>) -> Result<Array> {
    let root = if design.nrows() > design.ncols() { design.qr().thin_R().to_owned() } else { design };
    Array::new([root.nrows(), root.ncols()], root.row_iter().flat_map(|row| row.iter().copied()).collect::<Vec<f64>>())
}

/// The singular values, and the right singular vectors as columns.
pub(super) fn right_singular_pairs(matrix: &Mat<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let svd = matrix.thin_svd().map_err(|_| invalid!("the covariance of the coefficients could not be decomposed"))?;
    Ok((svd.S().column_vector().iter().copied().collect(), svd.V().to_owned()))
}
