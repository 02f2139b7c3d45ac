//! Priors, among them those that a Python denoiser stands for.

use crate::arrays::{copy_array, fill, into_numpy};
use crate::errors::{call_back, exception, parse};
use mamp::{Array, CallbackError, Complex64, Denoiser};
use numpy::{PyArray1, PyUntypedArray};
use pyo3::prelude::*;

#[pyclass(frozen, module = "mamp._native")]
pub struct Prior(pub mamp::Prior);

#[pymethods]
impl Prior {
    #[new]
    fn new(text: &str) -> PyResult<Self> {
        parse(text).map(Self)
    }

    #[staticmethod]
    fn custom(denoise: Py<PyAny>, mean: f64, variance: f64) -> PyResult<Self> {
        mamp::Prior::custom(Function { denoise, moments: (mean, variance) }).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn denoiser(denoise: Py<PyAny>) -> Self {
        Self(mamp::Prior::denoiser(move |noisy: &Array, variance| {
            let mut estimate = None;
            call_back(|py| {
                let returned = denoise.bind(py).call1((into_numpy(py, noisy.clone())?, variance))?;
                estimate = Some(copy_array(returned.cast::<PyUntypedArray>()?)?);
                Ok(())
            })?;
            Ok(estimate.expect("the call has succeeded"))
        }))
    }

    #[getter]
    fn name(&self) -> &'static str {
        self.0.name()
    }

    #[getter]
    fn is_filter(&self) -> bool {
        self.0.is_filter()
    }

    #[getter]
    fn calls_back(&self) -> bool {
        self.0.calls_back()
    }

    fn parameters(&self) -> Vec<(&'static str, Vec<Complex64>)> {
        self.0.parameters()
    }

    fn constellation(&self) -> Option<Vec<Complex64>> {
        self.0.constellation()
    }

    fn rounded(&self) -> String {
        format!("{:.2}", self.0)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }
}

struct Function {
    denoise: Py<PyAny>,
    moments: (f64, f64),
}

impl Denoiser for Function {
    fn moments(&self) -> (f64, f64) {
        self.moments
    }

    fn denoise(&self, r: &[f64], noise: &[f64], mean: &mut [f64], variance: &mut [f64]) -> Result<(), CallbackError> {
        call_back(|py| {
            let returned =
                self.denoise.bind(py).call1((PyArray1::from_slice(py, r), PyArray1::from_slice(py, noise)))?;
            fill(mean, &returned.get_item(0)?)?;
            fill(variance, &returned.get_item(1)?)
        })
    }
}
