//! Operators, among them those that Python code implements.

use crate::arrays::{copy_array, copy_values, fill, into_numpy, lend_matrix};
use crate::errors::{call_back, exception, parse};
use crate::worker::{Brake, interruptibly};
use mamp::{CallbackError, Complex64, LinearOperator, SparseMatrix};
use numpy::prelude::*;
use numpy::{Element, PyArray1, PyUntypedArray};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use std::sync::atomic::Ordering;

#[pyclass(frozen, module = "mamp._native")]
pub struct Operator {
    pub inner: mamp::Operator,
    /// One for each factor that is Python code.
    pub brakes: Vec<Brake>,
}

fn plain(operator: mamp::Result<mamp::Operator>) -> PyResult<Operator> {
    Ok(Operator { inner: operator.map_err(exception)?, brakes: Vec::new() })
}

#[pymethods]
impl Operator {
    #[staticmethod]
    fn dense(matrix: &Bound<'_, PyUntypedArray>) -> PyResult<Self> {
        plain(Ok(lend_matrix(matrix)?))
    }

    #[staticmethod]
    fn sparse(
        py: Python<'_>,
        shape: (usize, usize),
        rows: &Bound<'_, PyArray1<usize>>,
        columns: &Bound<'_, PyArray1<usize>>,
        values: &Bound<'_, PyUntypedArray>,
    ) -> PyResult<Self> {
        let (rows, columns, values) = (rows.try_readonly()?, columns.try_readonly()?, copy_values(values)?);
        let (rows, columns) = (rows.as_slice()?, columns.as_slice()?);
        plain(py.detach(|| mamp::Operator::sparse(SparseMatrix::from_triplets(shape, rows, columns, values)?)))
    }

    #[staticmethod]
    fn transform(name: &str, n: usize) -> PyResult<Self> {
        plain(mamp::Operator::transform(parse(name)?, n))
    }

    #[staticmethod]
    fn rows(n: usize, rows: &Bound<'_, PyArray1<usize>>) -> PyResult<Self> {
        plain(mamp::Operator::rows(n, rows.try_readonly()?.as_slice()?))
    }

    #[staticmethod]
    fn diagonal(gains: &Bound<'_, PyUntypedArray>) -> PyResult<Self> {
        plain(mamp::Operator::diagonal(copy_values(gains)?))
    }

    #[staticmethod]
    fn basis(name: &str, shape: (usize, usize)) -> PyResult<Self> {
        plain(mamp::Operator::basis(parse(name)?, shape))
    }

    #[staticmethod]
    fn matrix_free(shape: (usize, usize), is_complex: bool, forward: Py<PyAny>, adjoint: Py<PyAny>) -> PyResult<Self> {
        let brake = Brake::default();
        let products = Products { shape, forward, adjoint, brake: brake.clone() };
        let inner = if is_complex {
            mamp::Operator::matrix_free::<Complex64>(products)
        } else {
            mamp::Operator::matrix_free::<f64>(products)
        };
        Ok(Self { inner: inner.map_err(exception)?, brakes: vec![brake] })
    }

    #[staticmethod]
    fn transform_along(name: &str, shape: Vec<usize>, axes: Vec<usize>, centered: bool) -> PyResult<Self> {
        plain(mamp::Operator::transform_along(parse(name)?, &shape, &axes, centered))
    }

    #[staticmethod]
    fn mask(mask: &Bound<'_, PyArray1<bool>>, shape: Vec<usize>) -> PyResult<Self> {
        plain(mamp::Operator::mask(mask.try_readonly()?.as_slice()?, &shape))
    }

    #[staticmethod]
    fn convolution(kernel: &Bound<'_, PyUntypedArray>, shape: Vec<usize>, boundary: &str) -> PyResult<Self> {
        plain(mamp::Operator::convolution(&copy_array(kernel)?, &shape, parse(boundary)?))
    }

    #[staticmethod]
    fn blocks(matrix: &Bound<'_, PyUntypedArray>, shape: Vec<usize>, block: Vec<usize>) -> PyResult<Self> {
        plain(mamp::Operator::blocks(&copy_array(matrix)?, &shape, &block))
    }

    #[staticmethod]
    fn sense(maps: &Bound<'_, PyUntypedArray>, mask: &Bound<'_, PyArray1<bool>>) -> PyResult<Self> {
        plain(mamp::Operator::sense(&copy_array(maps)?, mask.try_readonly()?.as_slice()?))
    }

    #[staticmethod]
    fn stack(operators: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let members: Vec<_> = operators.iter().map(|operator| operator.inner.clone()).collect();
        let brakes = operators.iter().flat_map(|operator| operator.brakes.clone()).collect();
        Ok(Self { inner: mamp::Operator::stack(&members).map_err(exception)?, brakes })
    }

    fn reshaped(&self, signal: Vec<usize>, output: Vec<usize>) -> PyResult<Self> {
        Ok(Self { inner: self.inner.reshaped(&signal, &output).map_err(exception)?, brakes: self.brakes.clone() })
    }

    fn times(&self, right: &Self) -> PyResult<Self> {
        let inner = self.inner.times(&right.inner).map_err(exception)?;
        Ok(Self { inner, brakes: [self.brakes.as_slice(), &right.brakes].concat() })
    }

    fn product<'py>(&self, input: &Bound<'py, PyUntypedArray>, adjoint: bool) -> PyResult<Bound<'py, PyAny>> {
        let (py, operator, input) = (input.py(), self.inner.clone(), copy_array(input)?);
        let product = if adjoint { mamp::Operator::apply_adjoint } else { mamp::Operator::apply };
        into_numpy(py, interruptibly(py, &self.brakes, move |_| product(&operator, &input))?)
    }

    fn eigenvalues<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let operator = self.inner.clone();
        Ok(PyArray1::from_vec(py, interruptibly(py, &self.brakes, move |_| operator.eigenvalues())?))
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        self.inner.shape()
    }

    #[getter]
    fn signal_shape(&self) -> Vec<usize> {
        self.inner.signal_shape().into()
    }

    #[getter]
    fn output_shape(&self) -> Vec<usize> {
        self.inner.output_shape().into()
    }

    #[getter]
    fn is_complex(&self) -> bool {
        self.inner.is_complex()
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.inner)
    }
}

/// Python functions from a vector to a vector.
struct Products {
    shape: (usize, usize),
    forward: Py<PyAny>,
    adjoint: Py<PyAny>,
    brake: Brake,
}

impl Products {
    fn call<T: Element + Copy>(&self, product: &Py<PyAny>, input: &[T], output: &mut [T]) -> Result<(), CallbackError> {
        if self.brake.load(Ordering::Relaxed) {
            return Err(PyKeyboardInterrupt::new_err(()).into());
        }
        // The function gets a copy, which it may keep or overwrite.
        call_back(|py| fill(output, &product.bind(py).call1((PyArray1::from_slice(py, input),))?))
    }
}

impl<T: Element + Copy> LinearOperator<T> for Products {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), CallbackError> {
        self.call(&self.forward, x, y)
    }

    fn apply_adjoint(&self, y: &[T], x: &mut [T]) -> Result<(), CallbackError> {
        self.call(&self.adjoint, y, x)
    }
}
