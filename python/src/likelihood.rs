//! Likelihoods.

use crate::errors::parse;
use pyo3::prelude::*;

#[pyclass(frozen, module = "mamp._native")]
pub struct Likelihood(pub mamp::Likelihood);

#[pymethods]
impl Likelihood {
    #[new]
    fn new(text: &str) -> PyResult<Self> {
        parse(text).map(Self)
    }

    #[getter]
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn parameters(&self) -> Vec<(&'static str, Vec<f64>)> {
        self.0.parameters()
    }

    fn rounded(&self) -> String {
        format!("{:.2}", self.0)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }
}
