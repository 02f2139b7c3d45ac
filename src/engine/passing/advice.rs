//! Looks at y and the residual of a solve under Gaussian noise for signs of another likelihood.

use super::run::Run;
use crate::algorithm::batch::Common;
use crate::backend::Backend;
use crate::diagnosis::other_likelihood::{Fit, from_residual, from_values};
use crate::diagnosis::status::Status;
use crate::diagnosis::warning::Warning;
use crate::engine::answer::Answer;
use crate::error::Result;
use crate::prepare::right_hand_side::RightHandSide;

/// Undoing a rotation takes as long as several iterations, so it is done only if the error is above this share of the
/// power of x.
const NOTABLE_ERROR: f64 = 1e-3;
/// A residual with less than this share of the energy expected of A(x − x̂) is left by incomplete convergence, and is
/// largest in the strongest rows. It says nothing about the noise.
const TELLING_RESIDUAL: f64 = 1e-2;

/// y − Ax̂ for each of the `columns` in turn, once the measurement scratch holds Ax̂.
pub(super) fn residuals(backend: &mut dyn Backend, vectors: Common, columns: usize) -> Result<Vec<f64>> {
    let Common { y, measurement_scratch: fitted, .. } = vectors;
    backend.combine(fitted, &[y, fitted], &[1.0, -1.0].repeat(columns));
    backend.download(fitted)
}

/// The warning for one column, if any. `y` is the caller's (real parts, then imaginary parts), and `residual` is the
/// prepared system's. If that is rotated, only the batch's first column has its residual checked.
pub(super) fn other_likelihood(
    run: &Run<'_>,
    side: &RightHandSide,
    y: &[f64],
    residual: &[f64],
    answer: &Answer,
    is_first: bool,
) -> Option<Warning> {
    let (system, parts) = (run.system, y.len() / run.problem.operator.shape().0);
    let (report, is_mixed) = (&answer.report, !answer.report.verdict.is_outside_theory);
    let noise = report.noise_variance / side.noise_unit;
    let unexplained = residual.iter().map(|value| value * value).sum::<f64>() + side.noise.pure.energy;
    let misfit = noise.max(unexplained / y.len() as f64).sqrt() * side.units.unit / system.gain;
    let error = report.predicted_mse / side.units.entry_power();
    from_values(Fit { y, misfit, is_mixed }).or_else(|| {
        let from_noise = match answer.status() {
            // A run that converged has taken any outliers into σ². The rest of its residual is the estimate's own error.
            Status::Converged => unexplained.min(noise * y.len() as f64),
            Status::Unreliable => unexplained,
            // An unfinished run has not yet fitted the weak rows.
            _ => 0.0,
        };
        if !is_mixed || from_noise <= TELLING_RESIDUAL * run.spectrum.mass * error * system.signal().reals() as f64 {
            return None;
        }
        if !system.is_rotated() {
            return from_residual(residual, system.measurements, noise);
        }
        let is_worth = is_first && error > NOTABLE_ERROR;
        let residual = is_worth.then(|| system.residual_in_rows(residual, y, parts, side.units.unit))?.ok()?;
        from_residual(&residual, residual.len(), noise)
    })
}
