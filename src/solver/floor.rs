//! The floor under `auto`. A result that the theory does not vouch for is compared with the best estimate under a
//! Gaussian prior, and gives way to it if y shows it to be the worse. Otherwise its error figure is checked.

use super::answer::Answer;
use super::budget::{Budget, Cost};
use super::choice::{Choice, SMALL};
use super::findings::Ambiguity;
use super::held_out::{self, implied_mse, simulated_mse};
use super::session::Session;
use super::strategy::{Limit, NoiseRule, Strategy};
use super::trial::{self, Case, entries, product, squared_errors};
use crate::algorithm::Algorithm;
use crate::diagnosis::comparison::{Comparison, HeldOut};
use crate::diagnosis::status::Status;
use crate::error::{Error, Result};
use crate::operator::Operator;
use crate::prior::Prior;
use crate::prior::family::gaussian::Gaussian;
use crate::problem::Problem;
use num_complex::Complex64;

/// The share of the budget that the Gaussian estimate may take. What is left of it goes to held-out measurements.
const GAUSSIAN_SHARE: f64 = 1.0 / 3.0;

/// A column that is being compared.
struct Suspect {
    column: usize,
    case: Case,
    gaussian: Answer,
    budget: Budget,
    held_out: HeldOut,
}

/// The problem under a Gaussian prior, which is the same in any basis, and how it is solved.
struct Floor {
    problem: Problem,
    strategy: Strategy,
}

fn needs_comparison(session: &Session<'_, '_>, answer: &Answer) -> bool {
    let (problem, report) = (session.problem, &answer.report);
    let (rows, columns) = problem.operator.shape();
    // A prior that is learned from a few entries can settle far from them, and pass every check.
    let is_small = columns * session.plan.parts.signal <= SMALL && rows > columns;
    match report.status {
        // The comparison is by squared errors in y.
        _ if !problem.likelihood.is_gaussian() => false,
        Status::Unreliable => true,
        Status::IterationLimit if session.options.max_iterations.is_some() => false,
        _ if !problem.prior.profile().is_entrywise
            || problem.prior.profile().is_gaussian && problem.basis.is_none() =>
        {
            false
        }
        _ => !report.calibrated || (is_small && problem.prior.unknowns().has_shape()),
    }
}

/// `first` is what each column's first attempt cost.
pub(super) fn apply(
    session: &mut Session<'_, '_>,
    choice: &Choice,
    answers: &mut [Answer],
    first: &[Cost],
) -> Result<()> {
    let columns: Vec<usize> = (0..answers.len()).filter(|&at| needs_comparison(session, &answers[at])).collect();
    if columns.is_empty() || session.watcher.is_cancelled {
        return Ok(());
    }
    // The stated σ² may be what failed. A larger one is then learned, as far as y shows it.
    let doubts_noise =
        |answer: &Answer| answer.report.status == Status::Unreliable || answer.strategy.noise == NoiseRule::Learned;
    let floor = Floor::new(session, choice, columns.iter().any(|&at| doubts_noise(&answers[at])));
    let least_noise = session.problem.noise_variance.filter(|_| floor.problem.noise_variance.is_none()).unwrap_or(0.0);
    let budget = |&column: &usize| Budget::after(first[column]);
    let case = |column: &usize| {
        let limit = budget(column).share(GAUSSIAN_SHARE).limit(choice, floor.strategy, Cost::default());
        Case { y: session.y.entries(*column).collect(), limit: limit.unwrap_or(Limit::default()), least_noise }
    };
    let cases: Vec<Case> = columns.iter().map(case).collect();
    let gaussians = trial::solve(session, Some(&floor.problem), floor.strategy, &cases)?;
    let suspect = |((column, case), gaussian): ((&usize, Case), Answer)| {
        let mut budget = budget(column);
        budget.spend(gaussian.cost(choice));
        Suspect { column: *column, case, gaussian, budget, held_out: HeldOut::default() }
    };
    let mut suspects: Vec<Suspect> = columns.iter().zip(cases).zip(gaussians).map(suspect).collect();
    floor.hold_out(session, choice, answers, &mut suspects)?;
    for suspect in suspects {
        if !session.watcher.is_cancelled {
            let answer = &mut answers[suspect.column];
            floor.settle(session, choice, answer, suspect)?;
        }
    }
    Ok(())
}

impl Floor {
    fn new(session: &Session<'_, '_>, choice: &Choice, doubts_noise: bool) -> Self {
        let stated = session.problem;
        let problem = Problem {
            operator: stated
                .basis
                .and_then(|_| stated.operator.after_basis())
                .unwrap_or_else(|| stated.operator.clone()),
            prior: Prior::unset(Gaussian),
            basis: None,
            noise_variance: stated.noise_variance.filter(|_| !doubts_noise),
            real_signal: session.plan.parts.signal == 1,
            ..stated.clone()
        };
        // Conjugate gradients improve at every step, so they can be cut short. Momentum overshoots first.
        let algorithm = if choice.is_svd_cheap { Algorithm::Vamp } else { Algorithm::WsCgVamp };
        Self { problem, strategy: Strategy::plain(algorithm) }
    }

    /// Solves both ways without the first fold, within the limit of each case, and without further ones while a
    /// column's budget allows it.
    fn hold_out(
        &self,
        session: &mut Session<'_, '_>,
        choice: &Choice,
        answers: &mut [Answer],
        suspects: &mut [Suspect],
    ) -> Result<()> {
        let (problem, operator) = (session.problem, &self.problem.operator);
        for (done, fold) in held_out::folds(operator.shape().0, session.options.seed).iter().enumerate() {
            let takes_part = |suspect: &mut Suspect| {
                let answer = &answers[suspect.column];
                let cost = answer.cost(choice).with_svd(choice, answer.strategy).plus(suspect.gaussian.cost(choice));
                let takes_part = !answer.report.calibrated && (done == 0 || suspect.budget.covers(cost));
                suspect.budget.spend(if takes_part { cost } else { Cost::default() });
                takes_part
            };
            let mut waiting: Vec<&mut Suspect> =
                suspects.iter_mut().filter_map(|it| takes_part(it).then_some(it)).collect();
            while let (Some(first), false) = (waiting.first(), session.watcher.is_cancelled) {
                let strategy = answers[first.column].strategy;
                let group: Vec<_> = waiting.extract_if(.., |it| answers[it.column].strategy == strategy).collect();
                let cases: Vec<&Case> = group.iter().map(|suspect| &suspect.case).collect();
                let both = fold.solve_without(session, problem, operator, strategy, &cases).and_then(|own| {
                    Ok((own, fold.solve_without(session, &self.problem, operator, self.strategy, &cases)?))
                });
                let (own, gaussian) = match both {
                    // The rows that are left may not make a problem, as when they are all zero.
                    Err(Error::InvalidInput(_)) => continue,
                    both => both?,
                };
                for ((suspect, own), gaussian) in group.into_iter().zip(own).zip(gaussian) {
                    let answer = &mut answers[suspect.column];
                    let less =
                        |a: &[Complex64], b: &[Complex64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
                    let departure = less(&entries(answer), &entries(&suspect.gaussian));
                    suspect.held_out.add_departure(&departure, &less(&own.x, &gaussian.x));
                    suspect.held_out.estimate.extend(own.errors);
                    suspect.held_out.gaussian.extend(gaussian.errors);
                    answer.report.products += own.products + gaussian.products;
                }
            }
        }
        Ok(())
    }

    /// Keeps the answer or replaces it, and says which.
    fn settle(
        &self,
        session: &mut Session<'_, '_>,
        choice: &Choice,
        answer: &mut Answer,
        suspect: Suspect,
    ) -> Result<()> {
        let (operator, parts) = (&self.problem.operator, session.plan.parts);
        let (x, gaussian_x) = (entries(answer), entries(&suspect.gaussian));
        let residual = |x: &[_]| product(operator, x, false).map(|image| squared_errors(&image, &suspect.case.y).sum());
        let comparison = Comparison {
            shape: operator.shape(),
            parts: [parts.measurement, parts.signal],
            residual: if x.iter().all(|value| value.is_finite()) { residual(&x)? } else { f64::INFINITY },
            gaussian_residual: residual(&gaussian_x)?,
            distance: squared_errors(&x, &gaussian_x).sum(),
            gaussian_error: suspect.gaussian.variances.iter().sum(),
            held_out: Some(&suspect.held_out).filter(|held_out| !held_out.estimate.is_empty()),
            has_failed: answer.report.status != Status::Converged,
            is_calibrated: answer.report.calibrated,
            is_prior_learned: session.problem.prior.unknowns().has_shape(),
        };
        answer.report.products += 2;
        let mut finding = comparison.finding();
        if finding.is_none() && !answer.report.calibrated {
            self.check_error_figure(session, choice, answer, &suspect)?;
            finding = comparison.finding_from_error(answer.variances.iter().sum());
        }
        let mut gaussian = suspect.gaussian;
        let Some(finding) = finding else {
            answer.report.products += gaussian.report.products;
            return Ok(());
        };
        gaussian.report.mse = session.truth.map(|truth| Ambiguity::None.mse(&gaussian.x, truth, suspect.column));
        fall_back(session.problem, answer, gaussian, finding);
        Ok(())
    }

    /// Raises the predicted error to what held-out measurements show, and with a basis to that of a simulated problem.
    fn check_error_figure(
        &self,
        session: &mut Session<'_, '_>,
        choice: &Choice,
        answer: &mut Answer,
        suspect: &Suspect,
    ) -> Result<()> {
        if !suspect.held_out.estimate.is_empty() {
            let (errors, noise) = (&suspect.held_out.estimate, answer.report.noise_variance);
            let mse = implied_mse(&self.problem.operator, errors, noise, session.options.seed)?;
            answer.report.products += 1;
            answer.raise_predicted_mse(mse, "held-out measurements");
        }
        if let Some((basis, shape)) = session.problem.basis.filter(|_| suspect.budget.covers(answer.cost(choice))) {
            let (mse, products) = simulated_mse(session, &Operator::basis(basis, shape)?, answer, &suspect.case)?;
            answer.report.products += products;
            if !session.watcher.is_cancelled {
                answer.raise_predicted_mse(mse, "a simulated problem");
            }
        }
        Ok(())
    }
}

/// The Gaussian estimate takes the answer's place. It does not clear a prior that the caller stated.
fn fall_back(problem: &Problem, answer: &mut Answer, mut gaussian: Answer, finding: &str) {
    let report = &mut gaussian.report;
    let mut warnings = std::mem::take(&mut answer.report.warnings);
    warnings.push(format!(
        "this is the best linear estimate, with a Gaussian prior: the one with the {} prior was dropped, because {finding}",
        problem.prior.name()
    ));
    warnings.extend(report.warnings.iter().filter(|_| report.status != Status::Converged).cloned());
    let is_new = |(at, warning): &(usize, &String)| !warnings[..*at].contains(warning);
    report.warnings = warnings.iter().enumerate().filter(is_new).map(|(_, warning)| warning.clone()).collect();
    report.calibrated = false;
    if answer.report.status == Status::Unreliable && !problem.prior.unknowns().has_shape() {
        report.status = Status::Unreliable;
    }
    if let (Some(constellation), false) = (problem.prior.profile().constellation, answer.llrs.is_empty()) {
        // Each entry of a linear estimate is gain·x + noise, for symbols of unit power.
        let parts = (gaussian.x.len() / gaussian.variances.len()) as f64;
        let symbols = entries(&gaussian).into_iter().zip(&gaussian.variances).map(|(x, variance)| {
            let gain = (1.0 - variance).max(1e-6);
            (x / gain, (variance / gain / parts).max(1e-30))
        });
        constellation.push_llrs(symbols, &mut gaussian.llrs);
    }
    let note =
        format!("y did not bear the result out, so {} with a Gaussian prior took its place", gaussian.report.algorithm);
    answer.follow_with(gaussian, true, note);
}
