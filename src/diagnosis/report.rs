//! The report that the caller gets for each right-hand side, and their summary.

use super::note::Note;
use super::status::Status;
use super::verdict::Verdict;
use crate::algorithm::Algorithm;
use crate::likelihood::statement::Likelihood;
use crate::options::{Backend, Precision};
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
    /// The iterations of the attempt that gave the estimate.
    pub iterations: usize,
    /// Products with A or Aᴴ, over all attempts.
    pub products: usize,
    /// The expected squared error of an entry of x.
    pub predicted_mse: f64,
    /// The actual squared error of an entry, if the true x was given.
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

/// A [`Report`] while `auto` may still act on it. Its messages are not yet text, and only this folder can change its
/// status.
pub(crate) struct Draft {
    pub verdict: Verdict,
    pub algorithm: Algorithm,
    pub backend: Backend,
    pub precision: Precision,
    pub products: usize,
    pub predicted_mse: f64,
    pub mse: Option<f64>,
    pub noise_variance: f64,
    pub priors: Vec<Prior>,
    pub likelihood: Likelihood,
    pub notes: Vec<Note>,
    pub trace: Vec<TracePoint>,
}

impl From<Draft> for Report {
    fn from(draft: Draft) -> Self {
        // Two attempts may give one warning, with figures that differ only beyond the printed digits.
        let mut warnings: Vec<String> = Vec::new();
        for text in draft.verdict.warnings.iter().map(ToString::to_string) {
            warnings.extend((!warnings.contains(&text)).then_some(text));
        }
        Self {
            status: draft.verdict.status(),
            calibrated: draft.verdict.is_calibrated(),
            algorithm: draft.algorithm,
            backend: draft.backend,
            precision: draft.precision,
            iterations: draft.trace.len(),
            products: draft.products,
            predicted_mse: draft.predicted_mse,
            mse: draft.mse,
            noise_variance: draft.noise_variance,
            priors: draft.priors,
            likelihood: draft.likelihood,
            warnings,
            notes: draft.notes.iter().map(Note::to_string).collect(),
            trace: draft.trace,
        }
    }
}

/// The most columns whose own warnings are repeated in a summary.
const LISTED_WARNINGS: usize = 5;

impl Report {
    /// The summary of a solve that spent `shared_products` before any column.
    pub(crate) fn summary(columns: &[Self], shared_products: usize) -> Self {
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

/// The lines that all columns share, once each, and then the first few others with their column's index.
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
