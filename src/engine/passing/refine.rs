//! A last step for sparse signals under a matrix whose columns are strongly correlated.
//!
//! Message passing with one variance for all entries settles there with a few non-zeros on the wrong one of two
//! similar columns, and sure of it. So the entries that are in use and those that could stand in for them are
//! solved again by expectation propagation, with the rest held where they are.

use super::outcome::Outcome;
use super::run::Run;
use crate::algorithm::column::Column;
use crate::algorithm::ep::Propagation;
use crate::error::Result;
use crate::likelihood::gaussian::noise::Noise;
use crate::likelihood::gaussian::residual::PureNoise;
use crate::prior::column::Observed;
use faer::{Col, ColRef, Mat};

/// The most real unknowns that are solved again. For n of them, an iteration takes about 2n³ multiply-adds.
const MOST_REALS: usize = 1024;
/// An entry is in use if its ∂x̂/∂r, the posterior variance over v^γ, is above this.
const IN_USE: f64 = 0.25;
/// The least correlation with a column in use at which another could stand in for it.
const SIMILAR: f64 = 0.6;
/// The refinement is dropped if it predicts more than this many times the earlier error.
const MOST_GROWTH: f64 = 5.0;
const MOST_ITERATIONS: usize = 60;

/// Refines a settled or stalled iterate if the columns of A are alike. Returns how many entries were solved again.
pub(super) fn refine(run: &Run<'_>, y: &[f64], outcome: &mut Outcome) -> Result<usize> {
    let applies = run.system.is_coherent && !run.strategy.record().runs_on_host() && outcome.ending.is_at_rest();
    // A custom prior must be called with all N entries in order, so it cannot be run on a subset.
    let Some(matrix) = run.matrix.filter(|_| applies && run.problem.kind.is_entrywise()) else { return Ok(0) };
    let (signal, v) = (run.system.signal(), outcome.r_variances[0]);
    let (mut means, mut variances) = outcome.observed(run).posterior(&outcome.models)?;
    let reals_of = |entry: usize| (0..signal.parts).map(move |part| part * signal.len + entry);
    let used: Vec<usize> =
        (0..signal.len).filter(|&entry| reals_of(entry).any(|at| variances[at] > IN_USE * v)).collect();
    let room = MOST_REALS.min(run.system.measurements * 7 / 8) / signal.parts;
    if used.is_empty() || 3 * used.len() > 2 * room {
        return Ok(0);
    }
    let entries = stand_ins(matrix, signal.len, &used, room);
    let places: Vec<usize> =
        (0..signal.parts).flat_map(|part| entries.iter().map(move |entry| part * signal.len + entry)).collect();

    // What the other entries explain is taken from y, and their error joins the noise.
    places.iter().for_each(|&at| (means[at], variances[at]) = (0.0, 0.0));
    let error: f64 =
        matrix.col_iter().zip(&variances).map(|(column, variance)| variance * column.squared_norm_l2()).sum();
    let noise = outcome.state.noise.variance + error / run.system.measurements as f64;
    if entries.len() == used.len() || noise > 2.0 * outcome.state.noise.variance {
        return Ok(0);
    }
    let factors = Mat::from_fn(matrix.nrows(), places.len(), |row, at| matrix[(row, places[at])]).qr();
    let rest: Col<f64> =
        factors.compute_thin_Q().transpose() * (ColRef::from_slice(y) - matrix * ColRef::from_slice(&means));
    let (triangle, rest): (_, Vec<f64>) = (factors.thin_R().to_owned(), rest.iter().copied().collect());

    let scales: Option<Vec<f64>> =
        run.system.layout.scales.as_ref().map(|all| entries.iter().map(|&entry| all[entry]).collect());
    let bands = [0, entries.len()];
    let shape = Observed { r: &[], variances: &[], scales: scales.as_deref(), bands: &bands };
    let mut column = Column { noise: Noise::stated(noise, PureNoise::default()), ..Column::default() };
    let mut propagation = Propagation::new(&triangle, &rest, shape, signal.len as f64 / entries.len() as f64, false);
    for _ in 0..MOST_ITERATIONS {
        propagation.step(&mut column, run.shared(), &mut outcome.models, None)?;
        if !(column.r_variance + column.posterior.movement).is_finite() {
            return Ok(0);
        }
        if column.posterior.movement < 1e-3 * column.posterior.variance {
            break;
        }
    }
    let before = outcome.state.posterior.variance * signal.len as f64;
    if column.posterior.movement > column.posterior.variance
        || column.posterior.variance * entries.len() as f64 > MOST_GROWTH * before
    {
        return Ok(0);
    }
    outcome.r_variances = vec![v; signal.reals()];
    for (at, &place) in places.iter().enumerate() {
        (outcome.r[place], outcome.r_variances[place]) = (propagation.r[at], propagation.r_variances[at]);
    }
    Ok(entries.len())
}

/// The entries in use, and then those whose columns are most like theirs, up to `room` in all.
fn stand_ins(matrix: &Mat<f64>, len: usize, used: &[usize], room: usize) -> Vec<usize> {
    let norms: Vec<f64> = matrix.col_iter().map(|column| column.norm_l2()).collect();
    let overlaps =
        Mat::from_fn(used.len(), matrix.nrows(), |at, row| matrix[(row, used[at])] / norms[used[at]]) * matrix;
    let likeness = |entry: usize| {
        let squared = |at: usize| {
            (entry..matrix.ncols()).step_by(len).map(|real| (overlaps[(at, real)] / norms[real]).powi(2)).sum()
        };
        (0..used.len()).map(squared).fold(0.0, f64::max).sqrt()
    };
    let others = (0..len).filter(|entry| used.binary_search(entry).is_err()).map(|entry| (entry, likeness(entry)));
    let mut others: Vec<(usize, f64)> = others.filter(|other| other.1 >= SIMILAR).collect();
    others.sort_by(|a, b| b.1.total_cmp(&a.1));
    used.iter().copied().chain(others.into_iter().map(|other| other.0)).take(room).collect()
}
