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

    /// Writes r and sets its variance.
    fn solve(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()>;
}
