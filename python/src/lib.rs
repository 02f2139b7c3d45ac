//! `mamp._native`: a thin layer over the `mamp` crate. The package in `python/mamp` checks and converts what users
//! pass, and is the public interface.

mod arrays;
mod errors;
mod likelihood;
mod operator;
mod prior;
mod regression;
mod solution;
mod solver;
mod tally;
mod theory;
mod worker;

use pyo3::prelude::*;
use std::ffi::OsString;

#[pyfunction]
fn run_command_line(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| mamp::run_command_line(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<likelihood::Likelihood>()?;
    module.add_class::<operator::Operator>()?;
    module.add_class::<prior::Prior>()?;
    module.add_class::<solver::Solver>()?;
    module.add_function(wrap_pyfunction!(tally::moments_with, module)?)?;
    module.add_function(wrap_pyfunction!(tally::margin, module)?)?;
    module.add_function(wrap_pyfunction!(tally::rate_interval, module)?)?;
    module.add_function(wrap_pyfunction!(regression::prediction_variance, module)?)?;
    module.add_function(wrap_pyfunction!(theory::predict, module)?)?;
    module.add_function(wrap_pyfunction!(run_command_line, module)?)
}
