//! The crate's errors as Python exceptions, and the way through it for exceptions that callbacks raise.

use mamp::{CallbackError, Error};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::InvalidInput(message) => PyValueError::new_err(message),
        Error::Io(message) => PyOSError::new_err(message),
        Error::Callback(cause) => match cause.downcast::<PyErr>() {
            Ok(raised) => *raised,
            Err(other) => PyRuntimeError::new_err(other.to_string()),
        },
        other => PyRuntimeError::new_err(other.to_string()),
    }
}

pub fn parse<T: std::str::FromStr<Err = Error>>(text: &str) -> PyResult<T> {
    text.parse().map_err(exception)
}

/// Runs Python code from one of the solver's threads.
pub fn call_back(call: impl FnOnce(Python<'_>) -> PyResult<()>) -> Result<(), CallbackError> {
    Ok(Python::try_attach(call).ok_or("Python is shutting down")??)
}
