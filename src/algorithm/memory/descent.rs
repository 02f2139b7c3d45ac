//! What a memory algorithm asks of its iterative solver.

use crate::algorithm::batch::Batch;
use crate::algorithm::column::Column;
use crate::backend::Vector;
use crate::error::Result;
use crate::recursion::rule::Rule;
use crate::recursion::spectrum::Spectrum;
use crate::recursion::step::Step;

/// Moves u towards (σ² + vG)⁻¹(y − Ax_t), by steps that are polynomials in G.
pub(crate) trait Descent {
    fn u(&self) -> Vector;

    /// Aᴴu.
    fn back_projection(&self) -> Vector;

    /// Where y − Ax_t has to be before it advances, if it needs that.
    fn residual(&self) -> Option<Vector> {
        None
    }

    /// For how many iterations the values of its polynomials at these nodes stand for those at the eigenvalues.
    fn iterations_followed(&self, _: &Rule) -> usize {
        usize::MAX
    }

    /// Takes one iteration's steps for the estimate x, and tells `record` each column's.
    fn advance(&mut self, batch: &mut Batch<'_>, x: Vector, record: &mut dyn FnMut(usize, Step)) -> Result<()>;

    /// The step that a column is likely to take from here on, for which its history is folded.
    fn likely_step(&self, spectrum: &Spectrum, column: &Column) -> Step;
}
