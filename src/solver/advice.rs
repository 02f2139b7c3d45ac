//! Looks at what a solve under Gaussian noise left over, for signs of another likelihood.

use super::run::Run;
use super::solution::Report;
use crate::algorithm::batch::Common;
use crate::backend::Backend;
use crate::diagnosis::other_likelihood::{Fit, from_residual, from_values};
use crate::error::Result;
use crate::prepare::right_hand_side::RightHandSide;

/// Undoing a rotation takes as long as several iterations, so it is done only if the error is above this share of the
/// power of x.
const NOTABLE_ERROR: f64 = 1e-3;

/// y − Ax̂ for each of the `columns` in turn, once the measurement scratch holds Ax̂.
pub(super) fn residuals(backend: &mut dyn Backend, vectors: Common, columns: usize) -> Result<Vec<f64>> {
    let Common { y, measurement_scratch: fitted, .. } = vectors;
    backend.combine(fitted, &[y, fitted], &[1.0, -1.0].repeat(columns));
    backend.download(fitted)
}

/// The warning for one column, if any. `y` is planar and the caller's, and `residual` is the system's. Of a rotated
/// batch, only the first column's residual is looked at.
pub(super) fn other_likelihood(
    run: &Run<'_>,
    side: &RightHandSide,
    y: &[f64],
    residual: &[f64],
    report: &Report,
    is_first: bool,
) -> Option<String> {
    let (system, parts) = (run.system, y.len() / run.problem.operator.shape().0);
    let noise = report.noise_variance / side.noise_unit;
    let unexplained = residual.iter().map(|value| value * value).sum::<f64>() + side.noise.pure.energy;
    let misfit = noise.max(unexplained / y.len() as f64).sqrt() * side.units.unit / system.gain;
    from_values(Fit { y, misfit }).or_else(|| {
        if !system.is_rotated() {
            return from_residual(residual, system.measurements, noise);
        }
        let is_worth = is_first && report.predicted_mse > NOTABLE_ERROR * side.units.entry_power();
        let residual = is_worth.then(|| system.residual_in_rows(residual, y, parts, side.units.unit))?.ok()?;
        from_residual(&residual, residual.len(), noise)
    })
}
