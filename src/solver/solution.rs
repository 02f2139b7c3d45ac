//! What a solve returns.

use crate::array::Array;
use crate::backend::GpuTraffic;
use crate::diagnosis::report::Report;

/// The estimate of x, and all that is known about it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The posterior mean: of shape (N) or (N, B) as y is, in `f64` or `Complex64`.
    pub x: Array,
    /// The posterior variance of each entry, in `f64` and of the same shape.
    pub variance: Array,
    /// For a constellation, ln P(0)/P(1) of each Gray-coded bit: of shape (N, bits) or (N, B, bits).
    pub llrs: Option<Array>,
    /// Under the `outliers` likelihood, the probability that each measurement is an outlier: in `f64`, shaped as y.
    pub outlier_probability: Option<Array>,
    /// For a stored matrix under an entrywise prior, the probability that each entry of x is neither zero nor
    /// negligible: in `f64`, and of the shape of x.
    pub inclusion_probability: Option<Array>,
    /// A summary of all columns: the worst status and calibration, the most iterations, the total of products, the mean
    /// errors and noise variance, the merged messages, and the rest from the first column.
    pub report: Report,
    /// The report of each right-hand side.
    pub columns: Vec<Report>,
    /// The GPU adapter, if one was used.
    pub adapter: Option<String>,
    /// The GPU traffic of the iterations, without the first upload and the last download.
    pub gpu: Option<GpuTraffic>,
    /// The time spent preparing the operator and its spectrum. A solver that is reused spends this once.
    pub setup_seconds: f64,
    /// The rest of the solve's time.
    pub solve_seconds: f64,
}
