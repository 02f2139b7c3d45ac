//! Solves of other problems within a solve: under another prior, without some rows, or for a simulated y.

use super::answer::Answer;
use super::choice::Choice;
use super::options::Options;
use super::precision::attempt_in_enough_precision;
use super::session::Session;
use super::strategy::{Limit, Strategy, Task};
use crate::algorithm::Algorithm;
use crate::algorithm::iteration::Needs;
use crate::array::Array;
use crate::columns::{Columns, assemble, entry, planar};
use crate::error::Result;
use crate::operator::Operator;
use crate::prepare::plan::Plan;
use crate::problem::Problem;
use num_complex::Complex64;

/// A column of y for a trial, and what may be spent on it.
pub(super) struct Case {
    pub y: Vec<Complex64>,
    pub limit: Limit,
    /// As in [`Task`].
    pub least_noise: f64,
}

/// One strategy on each case. `problem` takes the place of the session's, if there is one.
pub(super) fn solve(
    session: &mut Session<'_, '_>,
    problem: Option<&Problem>,
    strategy: Strategy,
    cases: &[Case],
) -> Result<Vec<Answer>> {
    let (parts, rows) = (session.plan.parts, cases[0].y.len());
    let y =
        assemble(cases.iter().map(|case| planar(case.y.iter().copied(), parts.measurement)).collect(), rows, false)?;
    let mut plan = problem.map(|problem| Plan::new(problem, parts, strategy.record().runs_on_host())).transpose()?;
    let strategy = match problem.zip(plan.as_ref()) {
        Some((problem, plan)) if has_lost_svd(session, problem, plan) && strategy.record().needs != Needs::Products => {
            let is_gaussian = problem.prior.profile().is_gaussian;
            Strategy { algorithm: if is_gaussian { Algorithm::WsCgVamp } else { Algorithm::MomentumMamp }, ..strategy }
        }
        _ => strategy,
    };
    // The caller's limit on iterations is meant for the problem as it was stated.
    let options = Options { max_iterations: None, ..session.options.clone() };
    let mut trial = Session {
        problem: problem.unwrap_or(session.problem),
        options: &options,
        plan: plan.as_mut().unwrap_or(session.plan),
        gpu: session.gpu,
        y: Columns::of(&y, "y", rows, "rows")?,
        truth: None,
        watcher: std::mem::take(&mut session.watcher),
        traffic: session.traffic,
        setup_seconds: session.setup_seconds,
        warnings: std::mem::take(&mut session.warnings),
    };
    let task = |(column, case): (usize, &Case)| Task { column, limit: case.limit, least_noise: case.least_noise };
    let answers =
        attempt_in_enough_precision(&mut trial, strategy, &cases.iter().enumerate().map(task).collect::<Vec<_>>());
    Session {
        watcher: session.watcher,
        traffic: session.traffic,
        setup_seconds: session.setup_seconds,
        warnings: session.warnings,
        ..
    } = trial;
    session.plan.products += plan.map_or(0, |plan| plan.products);
    answers
}

/// Whether the other problem's SVD is dear where the session's was free, as for a convolution without some rows.
fn has_lost_svd(session: &Session<'_, '_>, problem: &Problem, plan: &Plan) -> bool {
    let choice = Choice::new(problem, session.options, plan.system(), plan.parts);
    session.plan.system().layout.eigenvalues.is_some() && choice.svd_cost > 0.0 && !choice.is_svd_cheap
}

/// An answer's estimate, entry by entry.
pub(super) fn entries(answer: &Answer) -> Vec<Complex64> {
    let len = answer.variances.len();
    (0..len).map(|at| entry(&answer.x, len, at)).collect()
}

/// A·x or Aᴴ·x, in real arithmetic if x is real.
pub(super) fn product(operator: &Operator, x: &[Complex64], adjoint: bool) -> Result<Vec<Complex64>> {
    let is_real = x.iter().all(|value| value.im == 0.0);
    let x = if is_real { Array::from(x.iter().map(|value| value.re).collect::<Vec<_>>()) } else { x.to_vec().into() };
    let image = if adjoint { operator.apply_adjoint(&x) } else { operator.apply(&x) }?;
    Ok(image.values().iter().collect())
}

/// |a − b|², entry by entry.
pub(super) fn squared_errors<'a>(a: &'a [Complex64], b: &'a [Complex64]) -> impl Iterator<Item = f64> + 'a {
    a.iter().zip(b).map(|(a, b)| (a - b).norm_sqr())
}
