//! Denoisers of whole signals that give an estimate and nothing else.

use super::mixture::Component;
use super::model::Model;
use crate::array::Array;
use crate::columns::{assemble, planar};
use crate::error::{CallbackError, Error, Result, ensure};
use crate::prior::patches::{Canvas, Grouping};
use std::sync::Arc;

/// The relative errors in the variance that a patch denoiser predicts: its own, and its probe's for a single real.
const PATCH_PREDICTION_ERROR: f64 = 0.01;
const PROBE_ERROR: f64 = 3.0;

/// Takes a noisy signal and the variance of the noise in each entry.
pub(crate) type Function = dyn Fn(&Array, f64) -> std::result::Result<Array, CallbackError> + Send + Sync;

#[derive(Clone)]
pub(crate) enum Filter {
    /// One of the back ends' own picture denoisers.
    Patches(Canvas, Grouping),
    Caller(CallersFilter),
}

impl Filter {
    /// The time that one call takes, as multiply-adds of a dense product. That of the caller's is not known.
    pub fn cost(&self) -> f64 {
        let Self::Patches(canvas, grouping) = self else { return 0.0 };
        (canvas.len() * canvas.parts) as f64 * if *grouping == Grouping::Single { 1.5e3 } else { 7e3 }
    }

    /// How well it predicts the variance of its extrinsic output, as a relative standard error, if that is known. Where
    /// the eigenvalues of A are alike, only that prediction tells the noise from the estimate's error.
    pub fn prediction_error(&self) -> Option<f64> {
        let Self::Patches(canvas, _) = self else { return None };
        Some(PATCH_PREDICTION_ERROR + PROBE_ERROR / ((canvas.len() * canvas.parts) as f64).sqrt())
    }
}

#[derive(Clone)]
pub(crate) struct CallersFilter {
    pub function: Arc<Function>,
    /// That of the signal.
    pub shape: Vec<usize>,
}

/// All that a filter says of one entry is the solver's convention, that it has unit power.
pub(crate) fn unit_power() -> Model {
    Model::Mixture { components: vec![Component { weight: 1.0, mean: [0.0; 2], variance: 1.0 }], joint: false }
}

impl CallersFilter {
    /// Denoises a planar column, whose noise has this variance in each real. One of its units is `unit` of the caller's.
    pub fn denoise(&self, mut r: Vec<f64>, variance: f64, unit: f64) -> Result<Vec<f64>> {
        if !r.iter().all(|value| value.is_finite()) {
            // The iteration has diverged: pass that on, rather than blame the caller's code for it.
            return Ok(r);
        }
        let len = self.shape.iter().product();
        let parts = r.len() / len;
        r.iter_mut().for_each(|value| *value *= unit);
        let noisy = Array::new(self.shape.clone(), assemble(vec![r], len, true)?.into_values())?;
        let estimate = (self.function)(&noisy, variance * parts as f64 * unit * unit).map_err(Error::Callback)?;
        ensure!(
            estimate.shape() == self.shape || estimate.shape() == [len],
            "the denoiser was given the shape {:?}, but returned {:?}",
            self.shape,
            estimate.shape()
        );
        let values = estimate.values();
        ensure!(
            values.is_complex() == (parts == 2),
            "the denoiser must return complex values for a complex signal, and real ones for a real signal"
        );
        ensure!(values.iter().all(|value| value.is_finite()), "the denoiser returned a NaN or an infinity");
        Ok(planar((0..len).map(|at| values.at(at) / unit), parts))
    }
}
