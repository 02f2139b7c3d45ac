//! Measures an estimate's error without the theory: on held-out measurements, and by simulation.

use super::trial::{self, product, squared_errors};
use crate::array::{Array, Values};
use crate::engine::answer::Answer;
use crate::engine::instance::Instance;
use crate::engine::strategy::{Strategy, Task};
use crate::error::Result;
use crate::operator::Operator;
use crate::problem::Problem;
use crate::random::{Stream, generator, normal, sign};
use num_complex::Complex64;
use rand::seq::SliceRandom;

/// Folds are added until this many measurements have been held out.
const WANTED: usize = 400;
/// A fold is a fifth of y, or a tenth if that already has `WANTED` rows.
const MOST_FOLDS: usize = 5;
const SMALL_FOLD: usize = 10;
/// With fewer measurements, holding any out says nothing.
const FEWEST_MEASUREMENTS: usize = 10;

/// The rows of A that are left out of a solve, and the rest, both in ascending order.
pub(super) struct Fold {
    held: Vec<usize>,
    kept: Vec<usize>,
}

pub(super) fn folds(rows: usize, seed: u64) -> Vec<Fold> {
    if rows < FEWEST_MEASUREMENTS {
        return Vec::new();
    }
    let mut order: Vec<usize> = (0..rows).collect();
    order.shuffle(&mut generator(seed, Stream::HeldOut));
    let size = rows / if rows >= SMALL_FOLD * WANTED { SMALL_FOLD } else { MOST_FOLDS };
    let fold = |at: usize| {
        let (before, rest) = order.split_at(at * size);
        let (mut held, mut kept) = (rest[..size].to_vec(), [before, &rest[size..]].concat());
        held.sort_unstable();
        kept.sort_unstable();
        Fold { held, kept }
    };
    (0..WANTED.div_ceil(size).min(MOST_FOLDS)).map(fold).collect()
}

/// An estimate that was found without a fold, and its squared errors on that fold.
pub(super) struct Refit {
    pub x: Vec<Complex64>,
    pub errors: Vec<f64>,
    pub products: usize,
}

impl Fold {
    /// Solves each task without this fold's rows. `operator` maps the caller's x, not its basis coefficients, to y.
    pub fn solve_without(
        &self,
        instance: &mut Instance<'_, '_>,
        problem: &Problem,
        operator: &Operator,
        strategy: Strategy,
        tasks: &[Task],
    ) -> Result<Vec<Refit>> {
        let y = instance.y;
        let fewer = Problem { operator: problem.operator.with_rows(&self.kept)?, eigenvalues: None, ..problem.clone() };
        let at = |row: usize, column: usize| y.values.at(row * y.count + column);
        let kept = self.kept.iter().flat_map(|&row| (0..y.count).map(move |column| at(row, column)));
        let kept = Array::new([self.kept.len(), y.count], Values::collect(y.values.is_complex(), kept))?;
        let refit = |(answer, task): (Answer, &Task)| {
            let x = answer.entries();
            let predicted = product(operator, &x, false)?;
            let errors = self.held.iter().map(|&row| (predicted[row] - at(row, task.column)).norm_sqr()).collect();
            Ok(Refit { x, errors, products: answer.report.products + 1 })
        };
        trial::solve(instance, Some(&fewer), Some(&kept), strategy, tasks)?.into_iter().zip(tasks).map(refit).collect()
    }
}

/// The MSE of x that these held-out errors imply: (mean error − σ²)/(mean squared row norm) · (1 − M/N), where 1 − M/N
/// is the share of directions that A does not measure. For entries missing at random, that is the MSE itself.
pub(super) fn implied_mse(operator: &Operator, errors: &[f64], noise_variance: f64, seed: u64) -> Result<f64> {
    let ((rows, columns), mut random) = (operator.shape(), generator(seed, Stream::Probe));
    let signs: Vec<Complex64> = (0..columns).map(|_| sign(&mut random).into()).collect();
    let row_energy = product(operator, &signs, false)?.iter().map(Complex64::norm_sqr).sum::<f64>() / rows as f64;
    let excess = errors.iter().sum::<f64>() / errors.len() as f64 - noise_variance;
    Ok((excess / row_energy).max(0.0) * (1.0 - rows as f64 / columns as f64).max(0.0))
}

/// The MSE of the same strategy on a simulated x, and the products spent. That x has the estimate's basis coefficients
/// with random signs. Unlike held-out rows, this shows the error in directions that no row of A measures.
pub(super) fn simulated_mse(
    instance: &mut Instance<'_, '_>,
    basis: &Operator,
    answer: &Answer,
    task: Task,
) -> Result<(f64, usize)> {
    let (parts, mut random) = (instance.plan.parts.measurement, generator(instance.options.seed, Stream::Simulation));
    let mut coefficients = product(basis, &answer.entries(), true)?;
    coefficients.iter_mut().for_each(|coefficient| *coefficient *= sign(&mut random));
    let mut y = product(&instance.problem.operator, &coefficients, false)?;
    let deviation = (answer.report.noise_variance / parts as f64).sqrt();
    y.iter_mut().for_each(|y| *y += deviation * Complex64::new(normal(&mut random), normal(&mut random)));
    let simulated =
        trial::solve(instance, None, Some(&y.into()), answer.strategy, &[Task { column: 0, ..task }])?.remove(0);
    let error: f64 = squared_errors(&simulated.entries(), &product(basis, &coefficients, false)?).sum();
    Ok((error / coefficients.len() as f64, simulated.report.products + 1))
}
