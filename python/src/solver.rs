//! The solver and its options.

use crate::arrays::copy_array;
use crate::errors::{exception, parse};
use crate::likelihood::Likelihood;
use crate::operator::Operator;
use crate::prior::Prior;
use crate::worker::{Brake, interruptibly};
use crate::{regression, solution};
use mamp::{Progress, Regression, SolverBuilder, Watch};
use numpy::prelude::*;
use numpy::{PyArray1, PyUntypedArray};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

#[pyclass(frozen, module = "mamp._native")]
pub struct Solver {
    /// Shared with the thread that solves, which may outlive an interrupted call.
    inner: Arc<Mutex<mamp::Solver>>,
    brakes: Vec<Brake>,
    builder: SolverBuilder,
}

fn with_option(builder: SolverBuilder, name: &str, value: &Bound<'_, PyAny>) -> PyResult<SolverBuilder> {
    let text = || value.extract::<String>();
    Ok(match name {
        "prior" => builder.prior(value.cast::<Prior>()?.get().0.clone()),
        "noise_variance" => builder.noise_variance(value.extract()?),
        "noise_variances" => builder.noise_variances(value.cast::<PyArray1<f64>>()?.to_vec()?),
        "likelihood" => builder.likelihood(value.cast::<Likelihood>()?.get().0.clone()),
        "algorithm" => builder.algorithm(parse(&text()?)?),
        "backend" => builder.backend(parse(&text()?)?),
        "adapter" => builder.adapter(text()?),
        "precision" => builder.precision(parse(&text()?)?),
        "spectrum" => builder.spectrum(parse(&text()?)?),
        "eigenvalues" => builder.eigenvalues(value.cast::<PyArray1<f64>>()?.to_vec()?),
        "basis" => {
            let (basis, shape): (String, (usize, usize)) = value.extract()?;
            builder.basis(parse(&basis)?, shape)
        }
        "shape" => builder.shape(value.extract::<Vec<usize>>()?),
        "real_signal" => builder.real_signal(value.extract()?),
        "max_iterations" => builder.max_iterations(value.extract()?),
        "tolerance" => builder.tolerance(value.extract()?),
        "damping_length" => builder.damping_length(value.extract()?),
        "inner_steps" => builder.inner_steps(value.extract()?),
        "threads" => builder.threads(value.extract()?),
        "seed" => builder.seed(value.extract()?),
        _ => return Err(PyTypeError::new_err(format!("there is no option {name:?}"))),
    })
}

#[pymethods]
impl Solver {
    #[new]
    fn new(operator: &Operator, options: &Bound<'_, PyDict>) -> PyResult<Self> {
        let mut builder = mamp::Solver::builder(operator.inner.clone());
        for (name, value) in options {
            builder = with_option(builder, &name.extract::<String>()?, &value)?;
        }
        let inner = Arc::new(Mutex::new(builder.clone().build().map_err(exception)?));
        Ok(Self { inner, brakes: operator.brakes.clone(), builder })
    }

    /// With the operator as the samples.
    fn regress<'py>(
        &self,
        y: &Bound<'py, PyUntypedArray>,
        weights: Vec<f64>,
        intercept: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        regression::fit(
            y.py(),
            Regression::new(self.builder.clone()).weights(weights).intercept(intercept),
            copy_array(y)?,
        )
    }

    fn classify<'py>(&self, labels: &Bound<'py, PyUntypedArray>, intercept: bool) -> PyResult<Bound<'py, PyDict>> {
        regression::classify(
            labels.py(),
            Regression::new(self.builder.clone()).intercept(intercept),
            copy_array(labels)?,
        )
    }

    /// `observer` is called with a dictionary on the calling thread, and stops the solve by returning true.
    fn solve<'py>(
        &self,
        y: &Bound<'py, PyUntypedArray>,
        truth: Option<&Bound<'py, PyUntypedArray>>,
        observer: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, solver, observer) = (y.py(), self.inner.clone(), observer.map(Arc::new));
        let (y, truth) = (copy_array(y)?, truth.map(copy_array).transpose()?);
        let solution = interruptibly(py, &self.brakes, move |caller| {
            let watch = Watch::default().observer(|&progress: &Progress| {
                let stops = |observer: Arc<Py<PyAny>>| {
                    let notify = move |py: Python<'_>| {
                        observer.bind(py).call1((solution::progress(py, &progress)?,))?.is_truthy()
                    };
                    caller.ask(notify).unwrap_or(true)
                };
                let is_over = !caller.is_waiting() || observer.clone().is_some_and(stops);
                if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            let mut solver = solver.lock().expect("an earlier solve with this solver panicked");
            solver.solve_with(&y, if let Some(truth) = &truth { watch.truth(truth) } else { watch })
        })?;
        solution::fields(py, solution)
    }
}
