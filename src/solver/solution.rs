//! What a solve returns.

use super::options::{Backend, Precision};
use crate::algorithm::Algorithm;
use crate::array::Array;
use crate::backend::GpuTraffic;
pub use crate::diagnosis::status::Status;
use crate::likelihood::statement::Likelihood;
use crate::prior::Prior;

/// The state after one iteration. MSEs are linear, per entry of x, in the caller's units.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TracePoint {
    /// Counted from 1.
    pub iteration: usize,
    /// Products with A or Aᴴ so far.
    pub products: usize,
    /// The mean posterior variance.
    pub predicted_mse: f64,
    /// Against the true x, if that was given.
    pub mse: Option<f64>,
}

/// What an observer is told after each iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The algorithm that is running.
    pub algorithm: Algorithm,
    /// Counted from 1. `auto` makes further attempts when one fails, or to check one.
    pub attempt: usize,
    /// Counted from 1, and anew for each batch of columns and each attempt.
    pub iteration: usize,
    /// Where the iteration stops at the latest.
    pub max_iterations: usize,
    /// The mean over the columns in progress.
    pub predicted_mse: f64,
    /// Right-hand sides that are done.
    pub finished_columns: usize,
    /// Right-hand sides in all.
    pub columns: usize,
}

/// How one right-hand side was solved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The verdict.
    pub status: Status,
    /// Whether the theory behind `predicted_mse` holds for this problem. If not, a warning says why, and that figure is
    /// only a rough one.
    pub calibrated: bool,
    /// The algorithm that gave the estimate; never `Auto`.
    pub algorithm: Algorithm,
    /// The back end that it ran on; never `Auto`.
    pub backend: Backend,
    /// The precision that it ran in; never `Auto`.
    pub precision: Precision,
    /// Its iterations.
    pub iterations: usize,
    /// Products with A or Aᴴ, over all attempts.
    pub products: usize,
    /// The expected squared error of an entry of x.
    pub predicted_mse: f64,
    /// The actual one, if the true x was given.
    pub mse: Option<f64>,
    /// σ², as given or learned.
    pub noise_variance: f64,
    /// The prior, with every parameter given or learned: one, or one for each sub-band from the coarsest.
    pub priors: Vec<Prior>,
    /// The likelihood, with every parameter given or learned.
    pub likelihood: Likelihood,
    /// What may be wrong, and what to do about it.
    pub warnings: Vec<String>,
    /// What the solver chose and did.
    pub notes: Vec<String>,
    /// One point for each iteration.
    pub trace: Vec<TracePoint>,
}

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
    /// Under the `outliers` likelihood, the probability that each measurement is one: in `f64`, and of the shape of y.
    pub outlier_probability: Option<Array>,
    /// For a stored matrix under a prior on its entries, the probability that each entry of x is in use, and not zero
    /// or negligible: in `f64`, and of the shape of x.
    pub inclusion_probability: Option<Array>,
    /// The whole solve. Over several columns it has the worst status and calibration, the most iterations, the total of products,
    /// the mean of errors and noise variances, and the rest from the first column.
    pub report: Report,
    /// Each right-hand side by itself.
    pub columns: Vec<Report>,
    /// The GPU adapter, if one was used.
    pub adapter: Option<String>,
    /// What the iterations asked of the GPU, without the first upload and the last download.
    pub gpu: Option<GpuTraffic>,
    /// Preparing the operator and its spectrum. A solver that is reused spends this once.
    pub setup_seconds: f64,
    /// Everything else.
    pub solve_seconds: f64,
}

/// The most columns whose own warnings are repeated in a summary.
const LISTED_WARNINGS: usize = 5;

impl Report {
    /// The summary of a solve that spent `shared_products` before any column.
    pub(super) fn summary(columns: &[Self], shared_products: usize) -> Self {
        let count = columns.len() as f64;
        let mean = |of: fn(&Self) -> f64| columns.iter().map(of).sum::<f64>() / count;
        let iterations = columns.iter().map(|column| column.iterations).max().unwrap_or(0);
        let point = |at: usize| {
            let points = || columns.iter().filter_map(|column| column.trace.get(at).or(column.trace.last()));
            let present = points().count() as f64;
            TracePoint {
                iteration: at + 1,
                products: shared_products + points().map(|point| point.products).sum::<usize>(),
                predicted_mse: points().map(|point| point.predicted_mse).sum::<f64>() / present,
                mse: points().map(|point| point.mse).sum::<Option<f64>>().map(|sum| sum / present),
            }
        };
        Self {
            status: columns
                .iter()
                .map(|column| column.status)
                .max_by_key(|&status| status as usize)
                .unwrap_or(Status::Converged),
            calibrated: columns.iter().all(|column| column.calibrated),
            iterations,
            products: shared_products + columns.iter().map(|column| column.products).sum::<usize>(),
            predicted_mse: mean(|column| column.predicted_mse),
            mse: columns.iter().map(|column| column.mse).sum::<Option<f64>>().map(|sum| sum / count),
            noise_variance: mean(|column| column.noise_variance),
            warnings: merged(columns, |column| &column.warnings),
            notes: merged(columns, |column| &column.notes),
            trace: (0..iterations).map(point).collect(),
            ..columns[0].clone()
        }
    }
}

/// Lines that all columns share, once, and then the first few others with their columns named.
fn merged(columns: &[Report], lines: fn(&Report) -> &Vec<String>) -> Vec<String> {
    let is_shared = |line: &String| columns.iter().all(|column| lines(column).contains(line));
    let mut merged: Vec<String> = lines(&columns[0]).iter().filter(|line| is_shared(line)).cloned().collect();
    let own = columns.iter().enumerate().flat_map(|(at, column)| lines(column).iter().map(move |line| (at, line)));
    let own: Vec<_> = own.filter(|(_, line)| !merged.contains(line)).collect();
    merged.extend(own.iter().take(LISTED_WARNINGS).map(|(at, line)| format!("column {at}: {line}")));
    if own.len() > LISTED_WARNINGS {
        merged.push(format!("and {} more like these, in each column's own report", own.len() - LISTED_WARNINGS));
    }
    merged
}
