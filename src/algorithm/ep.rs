//! Expectation propagation with a Gaussian site for each real of x.
//!
//! This is VAMP with one variance per entry in place of one for all. It assumes nothing about A, and costs a
//! Cholesky factorisation each iteration, so it runs on the host and only for small problems.

use super::batch::Batch;
use super::column::{Column, Shared};
use super::denoising::PriorEnd;
use super::iteration::{Iteration, Needs, Record, Setup};
use crate::error::Result;
use crate::estimator::Moments;
use crate::likelihood::gaussian::noise::ExactResidual;
use crate::prior::column::Observed;
use crate::prior::learn::Learning;
use crate::prior::model::Model;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Col, ColRef, Mat, Par, Side};

pub(super) const RECORD: Record = Record {
    needs: Needs::Matrix,
    max_iterations: 400,
    ..Record::new(|setup, _| Box::new(Ep { setup, columns: Vec::new() }))
};

/// The share of each new marginal that is taken at first, and the least that it falls to.
const FIRST_SHARE: f64 = 0.7;
const CAUTIOUS_FIRST_SHARE: f64 = 0.3;
const LEAST_SHARE: f64 = 0.1;
/// EM steps in the first iteration, since the first guess at a prior may be far off.
const FIRST_EM_STEPS: usize = 4;
/// A site that should have negative precision is given this many times its cavity's variance instead.
const WIDEST_SITE: f64 = 100.0;

struct Ep<'a> {
    setup: Setup<'a>,
    /// Empty until the first step.
    columns: Vec<Propagation<'a>>,
}

impl Iteration for Ep<'_> {
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let (Setup { layout, learning, band_entries, cautious, .. }, shared) = (self.setup, batch.shared);
        if self.columns.is_empty() {
            let matrix = self.setup.matrix.expect("the record asks for the matrix");
            let y = batch.backend.download(batch.vectors.y)?;
            let begin = |(y, column): (&[f64], &Column)| {
                Propagation::new(matrix, y, layout.unobserved(), column.x_variance, cautious)
            };
            self.columns = y.chunks_exact(matrix.nrows()).zip(&batch.columns).map(begin).collect();
        }
        for (at, column) in batch.active() {
            self.columns[at].step(column, shared, prior.models(at), Some((learning, band_entries)))?;
        }
        let estimates: Vec<f64> = self.columns.iter().flat_map(|column| &column.estimate).copied().collect();
        batch.backend.upload(batch.vectors.estimate, &estimates);
        Ok(())
    }

    fn belief_on_host(&self, column: usize) -> Option<(&[f64], &[f64])> {
        Some((&self.columns[column].r, &self.columns[column].r_variances))
    }
}

/// One column's sites and cavities.
pub(crate) struct Propagation<'a> {
    matrix: &'a Mat<f64>,
    y: Col<f64>,
    /// The entries' scales and bands.
    layout: Observed<'a>,
    site_means: Col<f64>,
    site_variances: Vec<f64>,
    /// What the rest of the problem says of each real: its cavity.
    pub r: Vec<f64>,
    pub r_variances: Vec<f64>,
    pub estimate: Vec<f64>,
    share: f64,
    iteration: usize,
    /// The σ² of the last step, for as long as it has done nothing but rise from its first guess.
    rising_noise: Option<f64>,
}

impl<'a> Propagation<'a> {
    /// Every site starts as a zero-mean Gaussian of this variance, before the scale of its column.
    pub fn new(matrix: &'a Mat<f64>, y: &[f64], layout: Observed<'a>, variance: f64, cautious: bool) -> Self {
        let reals = matrix.ncols();
        let scale = |at: usize| layout.scales.map_or(1.0, |scales| scales[at % scales.len()]);
        Self {
            matrix,
            y: ColRef::from_slice(y).to_owned(),
            layout,
            site_means: Col::zeros(reals),
            site_variances: (0..reals).map(|at| variance * scale(at).powi(2)).collect(),
            r: vec![0.0; reals],
            r_variances: vec![0.0; reals],
            estimate: vec![0.0; reals],
            share: if cautious { CAUTIOUS_FIRST_SHARE } else { FIRST_SHARE },
            iteration: 0,
            rising_noise: Some(0.0),
        }
    }

    /// With C = σ²I + A·diag(d)·Aᵀ, q_j = a_jᵀC⁻¹a_j and z = y − Am, the cavity of j has the mean m_j + a_jᵀC⁻¹z/q_j and
    /// the variance 1/q_j − d_j. Returns `None` if C is not positive definite.
    fn find_cavities(&mut self, column: &mut Column, shared: Shared<'_>) -> Option<()> {
        let (rows, reals) = self.matrix.shape();
        let weighted = Mat::from_fn(rows, reals, |row, at| self.matrix[(row, at)] * self.site_variances[at]);
        let mut covariance = Mat::<f64>::zeros(rows, rows);
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        matmul(&mut covariance, lower, Accum::Replace, &weighted, full, self.matrix.transpose(), full, 1.0, Par::Seq);
        let noise = column.noise.variance.max(1e-13 * (0..rows).map(|row| covariance[(row, row)]).fold(0.0, f64::max));
        (0..rows).for_each(|row| covariance[(row, row)] += noise);
        let factor = covariance.llt(Side::Lower).ok()?;

        let (mut whitened, mut z) = (weighted, &self.y - self.matrix * &self.site_means);
        whitened.copy_from(self.matrix);
        solve_lower_triangular_in_place(factor.L(), whitened.as_mut(), Par::Seq);
        solve_lower_triangular_in_place(factor.L(), z.as_mat_mut(), Par::Seq);
        let mut fitted = 0.0;
        for (at, line) in whitened.col_iter().enumerate() {
            let (precision, site) = (line.squared_norm_l2().max(1e-12), self.site_variances[at]);
            self.r[at] = self.site_means[at] + line.transpose() * &z / precision;
            self.r_variances[at] = (1.0 / precision - site).max(1e-10 * site);
            fitted += site * precision;
        }

        if column.noise.is_learned {
            // The posterior mean leaves the residual σ²C⁻¹z, and has used Σ d·q degrees of freedom.
            solve_upper_triangular_in_place(factor.L().transpose(), z.as_mat_mut(), Par::Seq);
            let residual = ExactResidual {
                noise,
                squared_norm: noise * noise * z.squared_norm_l2(),
                fitted,
                x_variance: (self.site_variances.iter().sum::<f64>() / reals as f64).min(1.0),
                y_energy: column.energy,
            };
            column.noise.learn_from_exact_posterior(residual, shared.spectrum, shared.reals);
        }
        Some(())
    }

    fn observed(&self) -> Observed<'_> {
        Observed { r: &self.r, variances: &self.r_variances, ..self.layout }
    }

    fn learn(&self, models: &mut [Model], learning: Learning, band_entries: &[f64]) {
        let observed = self.observed();
        let entries = self.r.len() / models[0].entry_parts();
        let nominal = ((0..entries).map(|at| observed.entry(at).1.ln()).sum::<f64>() / entries as f64).exp();
        for _ in 0..if self.iteration == 0 { FIRST_EM_STEPS } else { 1 } {
            let mut sums = vec![vec![0.0; models[0].statistics_len()]; models.len()];
            for at in 0..entries {
                let ((r, v, _), band) = (observed.entry(at), observed.band(at));
                models[band].add_statistics(r, v, nominal, &mut sums[band]);
            }
            for ((model, sums), &entries) in models.iter_mut().zip(&sums).zip(band_entries) {
                learning.update(model, sums, entries, nominal, 0.0);
            }
        }
    }

    /// `learning`, if there is any, comes with the number of entries in each band.
    pub fn step(
        &mut self,
        column: &mut Column,
        shared: Shared<'_>,
        models: &mut [Model],
        learning: Option<(Learning, &[f64])>,
    ) -> Result<()> {
        // The first guess at σ² may be far too low, and the variances that came of it are no mark for later ones.
        let noise = column.noise.variance;
        self.rising_noise = self.rising_noise.filter(|&last| column.noise.is_learned && noise > last).map(|_| noise);
        column.outdates_earlier = self.rising_noise.is_some();
        if self.find_cavities(column, shared).is_none() {
            column.r_variance = f64::NAN;
            return Ok(());
        }
        let reals = self.r.len();
        if models[0].entry_parts() == 2 {
            let (real, imaginary) = self.r_variances.split_at_mut(reals / 2);
            real.iter_mut().zip(imaginary).for_each(|(a, b)| [*a, *b] = [0.5 * (*a + *b); 2]);
        }
        if let Some((learning, band_entries)) = learning.filter(|(learning, _)| learning.unknowns.any()) {
            self.learn(models, learning, band_entries);
        }
        let (means, variances) = self.observed().posterior(models)?;

        let mean = |term: &dyn Fn(usize) -> f64| (0..reals).map(term).sum::<f64>() / reals as f64;
        let movement = mean(&|at| (means[at] - self.estimate[at]).powi(2));
        let r_variance = 1.0 / mean(&|at| 1.0 / self.r_variances[at]);
        if self.iteration > 2 && movement > column.posterior.movement && r_variance > 0.95 * column.r_variance {
            self.share = (0.85 * self.share).max(LEAST_SHARE);
        }
        column.r_variance = r_variance;
        column.posterior = Moments {
            variance: mean(&|at| variances[at]),
            divergence: mean(&|at| variances[at] / self.r_variances[at]),
            unscaled_variance: mean(&|at| variances[at] / self.observed().entry(at).2.powi(2)),
            movement,
            ..Moments::default()
        };

        for at in 0..reals {
            // Move the Gaussian marginal towards the denoiser's, then find the site that gives it.
            let (r, cavity, site) = (self.r[at], self.r_variances[at], self.site_variances[at]);
            let old_gain = site / (site + cavity);
            let old_mean = self.site_means[at] + old_gain * (r - self.site_means[at]);
            let target = old_mean + self.share * (means[at] - old_mean);
            let gain = old_gain + self.share * (variances[at] / cavity - old_gain);
            let widest = site.max(WIDEST_SITE * cavity);
            let site = if gain < 1.0 { (cavity * gain / (1.0 - gain)).clamp(1e-8 * cavity, widest) } else { widest };
            self.site_variances[at] = site;
            self.site_means[at] = target + (target - r) * site / cavity;
        }
        self.estimate = means;
        self.iteration += 1;
        Ok(())
    }
}
