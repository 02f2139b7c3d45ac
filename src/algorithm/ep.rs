//! Expectation propagation with a Gaussian site for each real of x.
//!
//! This is VAMP with one variance per entry in place of one for all. It assumes nothing about A, and costs a
//! Cholesky factorisation each iteration, so it runs on the host and only for small problems.

use super::context::{Column, Shared};
use crate::error::Result;
use crate::prior::column::Observed;
use crate::prior::model::Model;
use crate::recursion::calibration::{Reading, plausible_noise};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Col, ColRef, Mat, Par, Side};

/// The share of each new marginal that is taken: at first, at first when cautious, and at least.
const SHARES: (f64, f64, f64) = (0.7, 0.3, 0.1);
/// A site that should have negative precision is given this many times its cavity's variance instead.
const WIDEST_SITE: f64 = 100.0;

pub(crate) struct Propagation<'a> {
    matrix: &'a Mat<f64>,
    y: ColRef<'a, f64>,
    /// The entries' scales and bands.
    layout: Observed<'a>,
    shared: Shared<'a>,
    site_means: Col<f64>,
    site_variances: Vec<f64>,
    /// What the rest of the problem says of each real: its cavity.
    pub r: Vec<f64>,
    pub input_variances: Vec<f64>,
    pub estimate: Vec<f64>,
    share: f64,
    iteration: usize,
}

impl<'a> Propagation<'a> {
    pub fn new(
        matrix: &'a Mat<f64>,
        y: &'a [f64],
        layout: Observed<'a>,
        shared: Shared<'a>,
        column: &Column,
        cautious: bool,
    ) -> Self {
        let reals = matrix.ncols();
        let scale = |at: usize| layout.scales.map_or(1.0, |scales| scales[at % scales.len()]);
        Self {
            matrix,
            y: ColRef::from_slice(y),
            layout,
            shared,
            site_means: Col::zeros(reals),
            site_variances: (0..reals).map(|at| column.variance * scale(at).powi(2)).collect(),
            r: vec![0.0; reals],
            input_variances: vec![0.0; reals],
            estimate: vec![0.0; reals],
            share: if cautious { SHARES.1 } else { SHARES.0 },
            iteration: 0,
        }
    }

    /// With C = σ²I + A·diag(d)·Aᵀ, q_j = a_jᵀC⁻¹a_j and z = y − Am, the cavity of j has the mean m_j + a_jᵀC⁻¹z/q_j and
    /// the variance 1/q_j − d_j. Returns `None` if C is not positive definite.
    fn find_cavities(&mut self, column: &mut Column) -> Option<()> {
        let (rows, reals) = self.matrix.shape();
        let weighted = Mat::from_fn(rows, reals, |row, at| self.matrix[(row, at)] * self.site_variances[at]);
        let mut covariance = Mat::<f64>::zeros(rows, rows);
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        matmul(&mut covariance, lower, Accum::Replace, &weighted, full, self.matrix.transpose(), full, 1.0, Par::Seq);
        let noise = column.noise.max(1e-13 * (0..rows).map(|row| covariance[(row, row)]).fold(0.0, f64::max));
        (0..rows).for_each(|row| covariance[(row, row)] += noise);
        let factor = covariance.llt(Side::Lower).ok()?;

        let (mut whitened, mut z) = (weighted, self.y - self.matrix * &self.site_means);
        whitened.copy_from(self.matrix);
        solve_lower_triangular_in_place(factor.L(), whitened.as_mut(), Par::Seq);
        solve_lower_triangular_in_place(factor.L(), z.as_mat_mut(), Par::Seq);
        let mut fitted = 0.0;
        for (at, line) in whitened.col_iter().enumerate() {
            let (precision, site) = (line.squared_norm_l2().max(1e-12), self.site_variances[at]);
            self.r[at] = self.site_means[at] + line.transpose() * &z / precision;
            self.input_variances[at] = (1.0 / precision - site).max(1e-10 * site);
            fitted += site * precision;
        }

        // MacKay's update: the posterior mean leaves the residual σ²C⁻¹z, with M − Σ d·q degrees of freedom.
        if let Some(pure) = column.pure_noise {
            solve_upper_triangular_in_place(factor.L().transpose(), z.as_mat_mut(), Par::Seq);
            let measurements = self.shared.spectrum.ratio * self.shared.reals;
            let freedom = (measurements - fitted).max(1e-9);
            let reading = (noise * noise * z.squared_norm_l2() + pure.energy) / (freedom + pure.count);
            // The information on σ² is tr C⁻²/2, which is at least (tr C⁻¹)²/2M.
            let error = noise * (2.0 / (freedom * freedom / measurements + pure.count)).sqrt();
            let reading = Reading {
                variance: (self.site_variances.iter().sum::<f64>() / reals as f64).min(1.0),
                noise: reading.clamp(0.1 * noise, 10.0 * noise),
                plausible_noise: plausible_noise(reading, error).min(column.energy / self.shared.spectrum.ratio),
            };
            column.set_noise(reading, self.shared.spectrum);
        }
        Some(())
    }

    fn observed(&self) -> Observed<'_> {
        Observed { r: &self.r, variances: &self.input_variances, ..self.layout }
    }

    fn learn(&self, models: &mut [Model]) {
        let observed = self.observed();
        let entries = self.r.len() / models[0].entry_parts();
        let nominal = ((0..entries).map(|at| observed.entry(at).1.ln()).sum::<f64>() / entries as f64).exp();
        for _ in 0..if self.iteration == 0 { 4 } else { 1 } {
            let mut sums = vec![vec![0.0; models[0].statistics_len()]; models.len()];
            for at in 0..entries {
                let ((r, v, _), band) = (observed.entry(at), observed.band(at));
                models[band].add_statistics(r, v, nominal, &mut sums[band]);
            }
            for ((model, sums), &entries) in models.iter_mut().zip(&sums).zip(self.shared.band_entries) {
                self.shared.learning.update(model, sums, entries, (nominal, 0.0));
            }
        }
    }

    pub fn step(&mut self, column: &mut Column, models: &mut [Model]) -> Result<()> {
        if self.find_cavities(column).is_none() {
            column.input_variance = f64::NAN;
            return Ok(());
        }
        let reals = self.r.len();
        if models[0].entry_parts() == 2 {
            let (real, imaginary) = self.input_variances.split_at_mut(reals / 2);
            real.iter_mut().zip(imaginary).for_each(|(a, b)| [*a, *b] = [0.5 * (*a + *b); 2]);
        }
        if self.shared.learning.any() {
            self.learn(models);
        }
        let (means, variances) = self.observed().posterior(models)?;

        let mean = |term: &dyn Fn(usize) -> f64| (0..reals).map(term).sum::<f64>() / reals as f64;
        let movement = mean(&|at| (means[at] - self.estimate[at]).powi(2));
        let input_variance = 1.0 / mean(&|at| 1.0 / self.input_variances[at]);
        if self.iteration > 2 && movement > column.movement && input_variance > 0.95 * column.input_variance {
            self.share = (0.85 * self.share).max(SHARES.2);
        }
        (column.movement, column.input_variance) = (movement, input_variance);
        column.posterior_variance = mean(&|at| variances[at]);
        column.predicted_mse = mean(&|at| variances[at] / self.observed().entry(at).2.powi(2));

        for at in 0..reals {
            // Move the Gaussian marginal towards the denoiser's, then find the site that gives it.
            let (r, cavity, site) = (self.r[at], self.input_variances[at], self.site_variances[at]);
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
