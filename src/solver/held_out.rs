//! Figures for an estimate's error that do not rest on the theory: from held-out measurements, and by simulation.

use super::answer::Answer;
use super::session::Session;
use super::strategy::Strategy;
use super::trial::{self, Case, entries, product, squared_errors};
use crate::error::Result;
use crate::operator::Operator;
use crate::problem::Problem;
use crate::random::{Stream, generator, normal, sign};
use num_complex::Complex64;
use rand::seq::SliceRandom;

/// Folds are added until this many measurements have been held out.
const WANTED: usize = 400;
/// A fold is a fifth of y, or a tenth if that is enough by itself.
const MOST_FOLDS: usize = 5;
const SMALL_FOLD: usize = 10;
/// With fewer measurements, holding any out says nothing.
const FEWEST_MEASUREMENTS: usize = 10;

/// Rows of A that are left out of a solve, and the rest, both rising.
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
    /// Solves each case without this fold. `operator` is A on the caller's x.
    pub fn solve_without(
        &self,
        session: &mut Session<'_, '_>,
        problem: &Problem,
        operator: &Operator,
        strategy: Strategy,
        cases: &[&Case],
    ) -> Result<Vec<Refit>> {
        let pick = |values: &[Complex64], rows: &[usize]| rows.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let fewer = Problem { operator: problem.operator.with_rows(&self.kept)?, eigenvalues: None, ..problem.clone() };
        let shortened: Vec<Case> = cases.iter().map(|case| Case { y: pick(&case.y, &self.kept), ..**case }).collect();
        let refit = |(answer, case): (Answer, &&Case)| {
            let x = entries(&answer);
            let predicted = pick(&product(operator, &x, false)?, &self.held);
            let errors = squared_errors(&predicted, &pick(&case.y, &self.held)).collect();
            Ok(Refit { x, errors, products: answer.report.products + 1 })
        };
        trial::solve(session, Some(&fewer), strategy, &shortened)?.into_iter().zip(cases).map(refit).collect()
    }
}

/// The MSE of x that these held-out errors imply: their excess over the noise for a row of unit norm, in the share of
/// the directions that A does not measure. For entries that are missing at random, that is the MSE itself.
pub(super) fn implied_mse(operator: &Operator, errors: &[f64], noise_variance: f64, seed: u64) -> Result<f64> {
    let ((rows, columns), mut random) = (operator.shape(), generator(seed, Stream::Probe));
    let signs: Vec<Complex64> = (0..columns).map(|_| sign(&mut random).into()).collect();
    let row_energy = product(operator, &signs, false)?.iter().map(Complex64::norm_sqr).sum::<f64>() / rows as f64;
    let excess = errors.iter().sum::<f64>() / errors.len() as f64 - noise_variance;
    Ok((excess / row_energy).max(0.0) * (1.0 - rows as f64 / columns as f64).max(0.0))
}

/// The MSE of the same strategy on a simulated x, whose coefficients in the basis are the estimate's with random
/// signs, and the products that this took. It shows what A loses in directions that no row of it would test.
pub(super) fn simulated_mse(
    session: &mut Session<'_, '_>,
    basis: &Operator,
    answer: &Answer,
    case: &Case,
) -> Result<(f64, usize)> {
    let (parts, mut random) = (session.plan.parts.measurement, generator(session.options.seed, Stream::Simulation));
    let mut coefficients = product(basis, &entries(answer), true)?;
    coefficients.iter_mut().for_each(|coefficient| *coefficient *= sign(&mut random));
    let mut y = product(&session.problem.operator, &coefficients, false)?;
    let deviation = (answer.report.noise_variance / parts as f64).sqrt();
    y.iter_mut().for_each(|y| *y += deviation * Complex64::new(normal(&mut random), normal(&mut random)));
    let simulated = trial::solve(session, None, answer.strategy, &[Case { y, ..*case }])?.remove(0);
    let error: f64 = squared_errors(&entries(&simulated), &product(basis, &coefficients, false)?).sum();
    Ok((error / coefficients.len() as f64, simulated.report.products + 1))
}
