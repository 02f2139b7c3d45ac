//! NumPy arrays in and out. They arrive C-contiguous, aligned, and in one of the four element types.

use crate::errors::exception;
use mamp::{Array, Complex32, Complex64, Values};
use numpy::prelude::*;
use numpy::{Element, PyArray1, PyArrayDyn, PyUntypedArray};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

/// Evaluates `$body` with `$typed` bound to the array under its own element type.
macro_rules! with_element_type {
    ($array:expr, $typed:ident => $body:expr) => {
        with_element_type!($array, $typed => $body, f32, f64, Complex32, Complex64)
    };
    ($array:expr, $typed:ident => $body:expr, $($element:ty),*) => {
        $(if let Ok($typed) = $array.cast::<PyArrayDyn<$element>>() { $body } else)* {
            Err(PyTypeError::new_err("expected an array of float32, float64, complex64 or complex128"))
        }
    };
}

pub fn copy_values(array: &Bound<'_, PyUntypedArray>) -> PyResult<Values> {
    with_element_type!(array, typed => Ok(typed.to_vec()?.into()))
}

pub fn copy_array(array: &Bound<'_, PyUntypedArray>) -> PyResult<Array> {
    Array::new(array.shape(), copy_values(array)?).map_err(exception)
}

/// Hands the entries over without a copy.
pub fn into_numpy(py: Python<'_>, array: Array) -> PyResult<Bound<'_, PyAny>> {
    fn shaped<T: Element>(py: Python<'_>, entries: Vec<T>, shape: Vec<usize>) -> PyResult<Bound<'_, PyAny>> {
        Ok(PyArray1::from_vec(py, entries).reshape(shape)?.into_any())
    }
    let shape = array.shape().to_vec();
    match array.into_values() {
        Values::F32(entries) => shaped(py, entries, shape),
        Values::F64(entries) => shaped(py, entries, shape),
        Values::C32(entries) => shaped(py, entries, shape),
        Values::C64(entries) => shaped(py, entries, shape),
        _ => Err(PyTypeError::new_err("NumPy has no type for these values")),
    }
}

/// Copies what a callback returned to where the solver wants it.
pub fn fill<T: Element + Copy>(target: &mut [T], returned: &Bound<'_, PyAny>) -> PyResult<()> {
    let returned = returned.cast::<PyArray1<T>>()?.try_readonly()?;
    let entries = returned.as_slice()?;
    if entries.len() != target.len() {
        return Err(PyValueError::new_err(format!("a callback gave {} values, not {}", entries.len(), target.len())));
    }
    target.copy_from_slice(entries);
    Ok(())
}

/// A dense operator that reads the array's own memory.
pub fn lend_matrix(array: &Bound<'_, PyUntypedArray>) -> PyResult<mamp::Operator> {
    let (&[rows, columns], true) = (array.shape(), array.is_c_contiguous()) else {
        return Err(PyValueError::new_err("expected a C-contiguous matrix"));
    };
    with_element_type!(array, typed => {
        let entries = Lent::new(typed)?;
        array.py().detach(|| mamp::Operator::dense((rows, columns), entries)).map_err(exception)
    })
}

/// An array's entries, kept alive by a reference to it. A copy would double the memory that a dense problem takes.
struct Lent<T> {
    _owner: Py<PyArrayDyn<T>>,
    entries: *const [T],
}

impl<T: Element> Lent<T> {
    fn new(array: &Bound<'_, PyArrayDyn<T>>) -> PyResult<Self> {
        Ok(Self { _owner: array.clone().unbind(), entries: array.try_readonly()?.as_slice()? })
    }
}

impl<T> AsRef<[T]> for Lent<T> {
    fn as_ref(&self) -> &[T] {
        // SAFETY: the pointer is that of a checked slice, and NumPy neither frees nor resizes an array to which we
        // hold a reference. As for any NumPy routine that releases the GIL, the caller must not write to it meanwhile.
        unsafe { &*self.entries }
    }
}

// SAFETY: this is a shared slice and a reference that any thread may hold.
unsafe impl<T: Sync> Send for Lent<T> {}
// SAFETY: likewise.
unsafe impl<T: Sync> Sync for Lent<T> {}
