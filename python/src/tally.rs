//! The statistics of a sweep. Python keeps the numbers, since its checkpoints store them.

use mamp::tally::{self, Moments};
use pyo3::prelude::*;

/// The mean and the squared deviations after the value that brings the count to `count`.
#[pyfunction]
pub fn moments_with(mean: f64, squared_deviations: f64, value: f64, count: u64) -> (f64, f64) {
    let mut moments = Moments { mean, squared_deviations };
    moments.add(value, count);
    (moments.mean, moments.squared_deviations)
}

#[pyfunction]
pub fn margin(mean: f64, squared_deviations: f64, count: u64, student_quantile: f64) -> f64 {
    Moments { mean, squared_deviations }.margin(count, student_quantile)
}

#[pyfunction]
pub fn rate_interval(rate: f64, bits: f64, margin: f64, normal_quantile: f64) -> (f64, f64) {
    tally::rate_interval(rate, bits, margin, normal_quantile)
}
