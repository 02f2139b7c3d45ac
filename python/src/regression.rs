//! Regression and classification, as dictionaries of what the estimators store.

use crate::arrays::{copy_array, into_numpy};
use crate::errors::exception;
use crate::operator::Operator;
use crate::solution::{self, dictionary};
use crate::worker::{Caller, interruptibly};
use mamp::{Array, Coefficients, Regression, Watch};
use numpy::{PyArray1, PyUntypedArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::ops::ControlFlow;

fn until_interrupted<T: Send>(caller: &Caller<T>) -> Watch<'_> {
    Watch::default().observer(|_| if caller.is_waiting() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
}

pub fn fit(py: Python<'_>, regression: Regression, y: Array) -> PyResult<Bound<'_, PyDict>> {
    let (root, fit) = interruptibly(py, &[], move |caller| {
        regression.fit_with(&y, until_interrupted(caller)).and_then(|fit| Ok((fit.gram_root()?, fit)))
    })?;
    dictionary!(py,
        solution: solution::fields(py, fit.solution)?,
        intercepts: PyArray1::from_iter(py, fit.intercepts.iter().map(|intercept| intercept.re)),
        centre: PyArray1::from_vec(py, fit.centre),
        noise_share: fit.noise_share,
        root: root.map(|root| into_numpy(py, root)).transpose()?,
    )
}

pub fn classify(py: Python<'_>, regression: Regression, labels: Array) -> PyResult<Bound<'_, PyDict>> {
    let fit = interruptibly(py, &[], move |caller| regression.classify_with(&labels, until_interrupted(caller)))?;
    let class = |(Coefficients { means, variances, centre, root, .. }, sharpness)| {
        PyResult::Ok((means, variances, centre, (root.map(|root| into_numpy(py, root)).transpose()?, sharpness)))
    };
    dictionary!(py,
        solution: solution::fields(py, fit.solution)?,
        intercepts: PyArray1::from_vec(py, fit.intercepts),
        is_prior_dropped: fit.is_prior_dropped,
        classes: fit.posteriors.into_iter().map(class).collect::<PyResult<Vec<(_, _, _, (_, f64))>>>()?,
    )
}

#[pyfunction]
pub fn prediction_variance<'py>(
    py: Python<'py>,
    samples: &Operator,
    centre: Vec<f64>,
    moments: (Vec<f64>, Vec<f64>),
    root: Option<&Bound<'py, PyUntypedArray>>,
    noise_variance: f64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let ((means, variances), root) = (moments, root.map(copy_array).transpose()?);
    let coefficients = Coefficients { means, variances, centre, root, noise_variance };
    Ok(PyArray1::from_vec(py, py.detach(|| coefficients.variances_at(&samples.inner)).map_err(exception)?))
}
