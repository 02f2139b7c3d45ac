//! Keeps `auto` from doing worse than a linear estimate. A doubtful result is compared with the estimate under a
//! Gaussian prior, and is replaced if y shows it to be worse. Otherwise its predicted error is checked.

use super::better::{Proof, is_better};
use super::budget::{Budget, Cost};
use super::choice::{Choice, Prices, SMALL};
use super::column::Column;
use super::held_out::{self, implied_mse, simulated_mse};
use super::trial::{self, product, squared_errors};
use crate::algorithm::Algorithm;
use crate::diagnosis::comparison::{Comparison, HeldOut};
use crate::diagnosis::note::Note;
use crate::diagnosis::status::Status;
use crate::diagnosis::warning::{Inferiority, Warning};
use crate::engine::answer::Answer;
use crate::engine::instance::Instance;
use crate::engine::strategy::{NoiseRule, Strategy, Task};
use crate::error::{Error, Result};
use crate::operator::Operator;
use crate::prior::Prior;
use crate::prior::family::gaussian::Gaussian;
use crate::problem::Problem;
use crate::problem::kind::{NoiseKind, PriorKind};
use num_complex::Complex64;

/// The share of the budget that the Gaussian estimate may take. The rest goes to solves with rows held out.
const GAUSSIAN_SHARE: f64 = 1.0 / 3.0;

/// A column that is being compared.
struct Suspect<'a> {
    answer: &'a mut Answer,
    task: Task,
    gaussian: Answer,
    budget: Budget,
    held_out: HeldOut,
}

/// The problem under a Gaussian prior, and how it is solved.
struct Floor<'a> {
    problem: Problem,
    strategy: Strategy,
    prices: &'a Prices,
}

fn needs_comparison(instance: &Instance<'_, '_>, answer: &Answer) -> bool {
    let (kind, (rows, columns)) = (instance.problem.kind, instance.problem.operator.shape());
    // A prior that is learned from a few entries can settle far from them, and pass every check.
    let is_small = columns * instance.plan.parts.signal <= SMALL && rows > columns;
    match answer.status() {
        // The comparison needs Gaussian noise. Sampled results skip it, since that model includes a Gaussian prior.
        _ if !kind.has_gaussian_noise() || answer.strategy.record().samples() => false,
        Status::Unreliable => true,
        Status::IterationLimit if instance.options.max_iterations.is_some() => false,
        _ if !kind.is_entrywise() || (kind.prior == PriorKind::Gaussian && !kind.has_basis) => false,
        _ => !answer.is_calibrated() || (is_small && kind.learns_prior),
    }
}

pub(super) fn apply(instance: &mut Instance<'_, '_>, choice: &Choice, columns: &mut [Column]) -> Result<()> {
    let (stated, prices) = (instance.problem, &choice.prices);
    // The stated σ² may have caused the failure, so the Gaussian solve learns σ², with the stated one as its floor.
    let doubts_noise = |best: &Answer| best.status() == Status::Unreliable || best.strategy.noise == NoiseRule::Learned;
    let doubtful: Vec<&mut Column> =
        columns.iter_mut().filter(|column| needs_comparison(instance, &column.best)).collect();
    let (learning, trusting): (Vec<_>, Vec<_>) =
        doubtful.into_iter().partition(|column| !stated.kind.is_noise_stated || doubts_noise(&column.best));
    for (columns, learns_noise) in [(learning, true), (trusting, false)] {
        if columns.is_empty() || instance.is_cancelled() {
            continue;
        }
        let noise_variance = stated.noise_variance.filter(|_| !learns_noise);
        let problem = stated.under_gaussian(Prior::unset(Gaussian), noise_variance, instance.plan.parts);
        // Conjugate gradients improve at every step, so the budget may cut them short. Momentum overshoots at first.
        let strategy = Strategy::plain(if prices.is_svd_cheap { Algorithm::Vamp } else { Algorithm::WsCgVamp });
        Floor { problem, strategy, prices }.compare(instance, columns)?;
    }
    Ok(())
}

/// Labels have no squared error to compare, so a classifier that did not converge is replaced by one under a Gaussian
/// prior, if that converges. Sampled results are kept, since the sampler's model includes that prior.
pub(super) fn apply_to_classes(instance: &mut Instance<'_, '_>, choice: &Choice, columns: &mut [Column]) -> Result<()> {
    let kind = instance.problem.kind;
    let has_failed =
        |column: &&Column| column.best.status() != Status::Converged && !column.best.strategy.record().samples();
    let tasks: Vec<Task> = columns.iter().filter(has_failed).map(|column| Task::new(column.place)).collect();
    let applies = kind.is_regression && kind.noise == NoiseKind::Sign && instance.options.max_iterations.is_none();
    if !applies || tasks.is_empty() || instance.is_cancelled() {
        return Ok(());
    }
    let problem = instance.problem.under_gaussian("gaussian:mean=0".parse()?, None, instance.plan.parts);
    for (task, mut gaussian) in
        tasks.iter().zip(trial::solve(instance, Some(&problem), None, Strategy::plain(choice.passing), &tasks)?)
    {
        let best = &mut columns[task.column].best;
        if is_better(&gaussian, best, Proof::ConvergedAbove(0.0)) {
            best.report.verdict.warnings.clear();
            gaussian.report.verdict.stand_in_for(
                &best.report.verdict,
                Warning::GaussianForClasses(best.status()),
                false,
            );
            best.follow_with(gaussian, true, Note::FellBack(choice.passing));
        } else {
            best.report.products += gaussian.report.products;
        }
    }
    Ok(())
}

impl Floor<'_> {
    fn compare(&self, instance: &mut Instance<'_, '_>, columns: Vec<&mut Column>) -> Result<()> {
        let least_noise = instance.problem.noise_variance.filter(|_| !self.problem.kind.is_noise_stated).unwrap_or(0.0);
        let task = |column: &&mut Column| {
            let limit =
                Budget::after(column.first).share(GAUSSIAN_SHARE).limit(self.prices, self.strategy, Cost::default());
            Task { column: column.place, limit: limit.unwrap_or_default(), least_noise }
        };
        let tasks: Vec<Task> = columns.iter().map(task).collect();
        let gaussians = trial::solve(instance, Some(&self.problem), None, self.strategy, &tasks)?;
        let mut suspects = Vec::new();
        for ((column, task), gaussian) in columns.into_iter().zip(tasks).zip(gaussians) {
            let mut budget = Budget::after(column.first);
            budget.spend(Cost::of(&gaussian, self.prices));
            suspects.push(Suspect { answer: &mut column.best, task, gaussian, budget, held_out: HeldOut::default() });
        }
        self.hold_out(instance, &mut suspects)?;
        suspects
            .into_iter()
            .try_for_each(|suspect| if instance.is_cancelled() { Ok(()) } else { self.settle(instance, suspect) })
    }

    /// Cross-validates both priors: always on the first fold of rows, and on further folds while the budget lasts.
    fn hold_out(&self, instance: &mut Instance<'_, '_>, suspects: &mut [Suspect<'_>]) -> Result<()> {
        let (problem, operator, prices) = (instance.problem, &self.problem.operator, self.prices);
        for (done, fold) in held_out::folds(operator.shape().0, instance.options.seed).iter().enumerate() {
            let takes_part = |Suspect { answer, gaussian, budget, .. }: &mut Suspect<'_>| {
                let cost = Cost::of(answer, prices)
                    .plus(Cost::of_svd(answer.strategy, prices))
                    .plus(Cost::of(gaussian, prices));
                let takes_part = !answer.is_calibrated() && (done == 0 || budget.covers(cost));
                budget.spend(if takes_part { cost } else { Cost::default() });
                takes_part
            };
            let mut waiting: Vec<_> = suspects.iter_mut().filter_map(|it| takes_part(it).then_some(it)).collect();
            while let (Some(first), false) = (waiting.first(), instance.is_cancelled()) {
                let strategy = first.answer.strategy;
                let group: Vec<_> = waiting.extract_if(.., |it| it.answer.strategy == strategy).collect();
                let tasks: Vec<Task> = group.iter().map(|suspect| suspect.task).collect();
                let both = fold.solve_without(instance, problem, operator, strategy, &tasks).and_then(|own| {
                    Ok((own, fold.solve_without(instance, &self.problem, operator, self.strategy, &tasks)?))
                });
                let (own, gaussian) = match both {
                    // The remaining rows may not form a valid problem, as when they are all zero.
                    Err(Error::InvalidInput(_)) => continue,
                    both => both?,
                };
                for ((suspect, own), gaussian) in group.into_iter().zip(own).zip(gaussian) {
                    let less =
                        |a: &[Complex64], b: &[Complex64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
                    let departure = less(&suspect.answer.entries(), &suspect.gaussian.entries());
                    suspect.held_out.add_departure(&departure, &less(&own.x, &gaussian.x));
                    suspect.held_out.estimate.extend(own.errors);
                    suspect.held_out.gaussian.extend(gaussian.errors);
                    suspect.answer.report.products += own.products + gaussian.products;
                }
            }
        }
        Ok(())
    }

    /// Keeps the answer, or replaces it by the Gaussian estimate.
    fn settle(&self, instance: &mut Instance<'_, '_>, suspect: Suspect<'_>) -> Result<()> {
        let (Suspect { answer, task, gaussian, budget, held_out }, operator) = (suspect, &self.problem.operator);
        let (x, gaussian_x, y) =
            (answer.entries(), gaussian.entries(), instance.y.entries(task.column).collect::<Vec<_>>());
        let residual = |x: &[_]| product(operator, x, false).map(|image| squared_errors(&image, &y).sum());
        let comparison = Comparison {
            shape: operator.shape(),
            parts: [instance.plan.parts.measurement, instance.plan.parts.signal],
            residual: if x.iter().all(|value| value.is_finite()) { residual(&x)? } else { f64::INFINITY },
            gaussian_residual: residual(&gaussian_x)?,
            distance: squared_errors(&x, &gaussian_x).sum(),
            gaussian_error: gaussian.variances.iter().sum(),
            held_out: Some(&held_out).filter(|held_out| !held_out.estimate.is_empty()),
            has_failed: answer.status() != Status::Converged,
            is_calibrated: answer.is_calibrated(),
            is_prior_learned: instance.problem.kind.learns_prior,
        };
        answer.report.products += 2;
        let mut finding = comparison.finding();
        // If the estimate is kept, raise its predicted error to what held-out rows and a simulation show.
        if finding.is_none() && !answer.is_calibrated() {
            if !held_out.estimate.is_empty() {
                let mse =
                    implied_mse(operator, &held_out.estimate, answer.report.noise_variance, instance.options.seed)?;
                answer.report.products += 1;
                answer.raise_predicted_mse(mse, "held-out measurements");
            }
            if let Some((basis, shape)) =
                instance.problem.basis.filter(|_| budget.covers(Cost::of(answer, self.prices)))
            {
                let (mse, products) = simulated_mse(instance, &Operator::basis(basis, shape)?, answer, task)?;
                answer.report.products += products;
                answer.raise_predicted_mse(if instance.is_cancelled() { 0.0 } else { mse }, "a simulated problem");
            }
            finding = comparison.finding_from_error(answer.variances.iter().sum());
        }
        match finding {
            Some(finding) => fall_back(instance.problem, answer, gaussian, finding),
            None => answer.report.products += gaussian.report.products,
        }
        Ok(())
    }
}

/// Replaces the answer by the Gaussian estimate, and recomputes any log-likelihood ratios from that.
fn fall_back(problem: &Problem, answer: &mut Answer, mut gaussian: Answer, finding: Inferiority) {
    let reason = Warning::PriorDropped(problem.prior.name(), finding);
    gaussian.report.verdict.stand_in_for(&answer.report.verdict, reason, !problem.kind.learns_prior);
    if let (Some(constellation), false) = (problem.prior.profile().constellation, answer.llrs.is_empty()) {
        // Each entry of a linear estimate is gain·x + noise, for symbols of unit power.
        let parts = (gaussian.x.len() / gaussian.variances.len()) as f64;
        let symbols = gaussian.entries().into_iter().zip(&gaussian.variances).map(|(x, variance)| {
            let gain = (1.0 - variance).max(1e-6);
            (x / gain, (variance / gain / parts).max(1e-30))
        });
        constellation.push_llrs(symbols, &mut gaussian.llrs);
    }
    let note = Note::FellBack(gaussian.report.algorithm);
    answer.follow_with(gaussian, true, note);
}
