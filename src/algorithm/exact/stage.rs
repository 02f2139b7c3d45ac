//! What VAMP asks of its linear stage.

use crate::algorithm::batch::Batch;
use crate::algorithm::column::Column;
use crate::backend::Vector;
use crate::error::Result;
use crate::likelihood::gaussian::residual::ResidualFit;

/// Takes a column's place, the column, and what its residual says.
pub(crate) type Accept<'a> = dyn FnMut(usize, &mut Column, ResidualFit) + 'a;

/// r = x + Aᴴu/ε, with u = (σ² + vG)⁻¹(y − Ax) and ε = tr G(σ² + vG)⁻¹/N, or an r that comes to it.
pub(crate) trait ExactStage {
    /// The share by which the variance of r falls in an iteration that is getting somewhere.
    fn least_progress(&self) -> f64 {
        0.05
    }

    /// As [`Iteration::plan`](crate::algorithm::iteration::Iteration::plan).
    fn plan(&mut self, _: &mut Batch<'_>) {}

    /// As [`Iteration::work_ahead`](crate::algorithm::iteration::Iteration::work_ahead), for the estimate x.
    fn work_ahead(&mut self, _: &mut Batch<'_>, _x: Vector) -> Result<bool> {
        Ok(false)
    }

    /// Measures v and σ² from the residual of x. If this is called, `solve` follows it with the same x.
    fn fit_residual(&mut self, batch: &mut Batch<'_>, x: Vector, accept: &mut Accept<'_>) -> Result<()>;

    /// Writes r and sets its variance, and the same for p if the setup asks for it.
    fn solve(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()>;

    /// Queues what a stage with memory needs to know of φ, before x moves towards it.
    fn queue_move(&mut self, _: &mut Batch<'_>, _x: Vector, _extrinsic: Vector) {}

    /// Reads that, once each column has taken its share of φ.
    fn follow_move(&mut self, _: &mut Batch<'_>, _shares: &[f64]) {}
}

/// The second output, for a likelihood: p = y − u/q with q = tr(σ² + vG)⁻¹/M, whose error is orthogonal to y's. u is
/// `scaled_u` over each column's `scale`.
pub(crate) fn write_p(batch: &mut Batch<'_>, p: Vector, scaled_u: Vector, scale: impl Fn(&Column) -> f64) {
    let spectrum = batch.shared.spectrum;
    batch.mix(p, [batch.vectors.y, scaled_u], |_, column| {
        let (noise, v) = (column.noise.variance, column.x_variance);
        column.p_variance = spectrum.p_variance(noise, v);
        [1.0, -1.0 / (scale(column) * spectrum.p_gain(noise, v))]
    });
}
