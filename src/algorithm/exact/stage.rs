//! What VAMP asks of its linear stage.

use crate::algorithm::batch::Batch;
use crate::algorithm::column::Column;
use crate::backend::Vector;
use crate::error::Result;
use crate::likelihood::gaussian::residual::ResidualFit;

/// Takes a column's place, the column, and what its residual says.
pub(crate) type Accept<'a> = dyn FnMut(usize, &mut Column, ResidualFit) + 'a;

/// r = x + Aᴴu/ε, with u = (σ² + vG)⁻¹(y − Ax) and ε = tr G(σ² + vG)⁻¹/N.
pub(crate) trait ExactStage {
    /// Measures v and σ² from the residual of x. If this is called, `solve` follows it with the same x.
    fn fit_residual(&mut self, batch: &mut Batch<'_>, x: Vector, accept: &mut Accept<'_>) -> Result<()>;

    /// Writes r and sets its variance, and the same for p if the setup asks for it.
    fn solve(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()>;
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
