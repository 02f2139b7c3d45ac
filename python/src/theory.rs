//! State evolution.

use crate::errors::parse;
use crate::likelihood::Likelihood;
use crate::prior::Prior;
use crate::worker::interruptibly;
use mamp::StateEvolution;
use pyo3::prelude::*;

/// The MSE and BER of each fixed point, the MSE after each iteration, and the products without an SVD.
type Prediction = (Vec<(f64, Option<f64>)>, Option<Vec<f64>>, Option<usize>);

/// `trajectory` is an algorithm's name and its most iterations.
#[pyfunction]
pub fn predict(
    py: Python<'_>,
    eigenvalues: Vec<f64>,
    shape: (usize, usize),
    ends: (PyRef<'_, Prior>, PyRef<'_, Likelihood>),
    noise_variance: f64,
    is_complex: bool,
    trajectory: Option<(String, usize)>,
) -> PyResult<Prediction> {
    let trajectory = trajectory.map(|(name, most)| parse(&name).map(|algorithm| (algorithm, most))).transpose()?;
    let ((m, n), prior, likelihood) = (shape, ends.0.0.clone(), ends.1.0.clone());
    interruptibly(py, &[], move |_| {
        let theory = StateEvolution::new(&eigenvalues, n, &prior, noise_variance, is_complex)?
            .with_likelihood(&likelihood, m)?;
        let errors = trajectory.map(|(algorithm, most)| theory.trajectory(algorithm, most)).transpose()?;
        Ok((theory.fixed_points().iter().map(|point| (point.mse, point.ber)).collect(), errors, theory.products()))
    })
}
