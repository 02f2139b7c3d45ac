//! What the solver reports, as dictionaries whose keys are the fields of the package's result classes.

use crate::arrays::into_numpy;
use crate::prior::Prior;
use mamp::{Progress, Report, Solution, TracePoint};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

macro_rules! dictionary {
    ($py:expr, $($key:ident: $value:expr),* $(,)?) => {{
        let dictionary = PyDict::new($py);
        $(dictionary.set_item(stringify!($key), $value)?;)*
        PyResult::Ok(dictionary)
    }};
}

pub(crate) use dictionary;

pub fn fields(py: Python<'_>, solution: Solution) -> PyResult<Bound<'_, PyDict>> {
    let traffic = |gpu: mamp::GpuTraffic| {
        dictionary!(py,
            dispatches: gpu.dispatches,
            submissions: gpu.submissions,
            readbacks: gpu.readbacks,
            bytes_up: gpu.bytes_up,
            bytes_down: gpu.bytes_down,
        )
    };
    dictionary!(py,
        x: into_numpy(py, solution.x)?,
        variance: into_numpy(py, solution.variance)?,
        llrs: solution.llrs.map(|llrs| into_numpy(py, llrs)).transpose()?,
        inclusion_probability: solution.inclusion_probability.map(|array| into_numpy(py, array)).transpose()?,
        outlier_probability: solution.outlier_probability.map(|array| into_numpy(py, array)).transpose()?,
        report: report(py, solution.report)?,
        columns: solution.columns.into_iter().map(|column| report(py, column)).collect::<PyResult<Vec<_>>>()?,
        adapter: solution.adapter,
        gpu: solution.gpu.map(traffic).transpose()?,
        setup_seconds: solution.setup_seconds,
        solve_seconds: solution.solve_seconds,
    )
}

fn report(py: Python<'_>, report: Report) -> PyResult<Bound<'_, PyDict>> {
    dictionary!(py,
        status: report.status.name(),
        calibrated: report.calibrated,
        algorithm: report.algorithm.name(),
        backend: report.backend.name(),
        precision: report.precision.name(),
        iterations: report.iterations,
        products: report.products,
        predicted_mse: report.predicted_mse,
        mse: report.mse,
        noise_variance: report.noise_variance,
        priors: report.priors.into_iter().map(Prior).collect::<Vec<_>>(),
        likelihood: report.likelihood.to_string(),
        warnings: report.warnings,
        notes: report.notes,
        trace: trace(py, &report.trace, report.mse.is_some())?,
    )
}

fn trace<'py>(py: Python<'py>, points: &[TracePoint], has_truth: bool) -> PyResult<Bound<'py, PyDict>> {
    let errors: Option<Vec<f64>> = points.iter().map(|point| point.mse).collect();
    dictionary!(py,
        iteration: PyArray1::from_iter(py, points.iter().map(|point| point.iteration as i64)),
        products: PyArray1::from_iter(py, points.iter().map(|point| point.products as i64)),
        predicted_mse: PyArray1::from_iter(py, points.iter().map(|point| point.predicted_mse)),
        mse: errors.filter(|_| has_truth).map(|errors| PyArray1::from_vec(py, errors)),
    )
}

pub fn progress<'py>(py: Python<'py>, progress: &Progress) -> PyResult<Bound<'py, PyDict>> {
    dictionary!(py,
        algorithm: progress.algorithm.name(),
        attempt: progress.attempt,
        iteration: progress.iteration,
        max_iterations: progress.max_iterations,
        predicted_mse: progress.predicted_mse,
        finished_columns: progress.finished_columns,
        columns: progress.columns,
        products: progress.products,
        expected_products: progress.expected_products,
    )
}
