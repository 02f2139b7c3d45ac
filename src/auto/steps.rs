//! The steps that `auto` may take after its first attempt. Each column goes through them once, in order.

use super::better::{Proof, is_better};
use super::choice::Choice;
use super::column::Column;
use super::{floor, precision};
use crate::algorithm::Algorithm;
use crate::diagnosis::note::Note;
use crate::diagnosis::status::Status;
use crate::engine::answer::{Answer, error_share};
use crate::engine::instance::Instance;
use crate::engine::strategy::{Limit, NoiseRule, Strategy, Task};
use crate::error::Result;
use crate::problem::kind::{ModelKind, PriorKind};

/// If a narrow peak of the learned prior may be noise, a retry keeps σ² above this share of the suspected value.
const HELD_NOISE_SHARE: f64 = 0.85;
/// The share of the remaining budget that a retry may take if other retries could follow.
const SHARE_OF_BUDGET: f64 = 0.5;
/// The sampler has found no structure if the error is above this share of the power of x, and its dense term holds
/// more than `MOSTLY_DENSE` of the prior's power or its sparse term is denser than `DENSEST_SPARSE`.
const UNRESOLVED: f64 = 0.1;
const MOSTLY_DENSE: f64 = 0.5;
const DENSEST_SPARSE: f64 = 0.25;
/// Another prior could find structure only if σ² is below `QUIET` times the power of y, and M/N is above `LEAST_RATIO`.
const QUIET: f64 = 0.05;
const LEAST_RATIO: f64 = 0.25;

enum Step {
    /// One more attempt at the same problem, on each column for which the function proposes a strategy.
    Retry(fn(&Situation<'_>) -> Option<(Strategy, Proof)>),
    Other(fn(&mut Instance<'_, '_>, &Choice, &mut [Column]) -> Result<()>),
}

const STEPS: [Step; 14] = [
    Step::Other(pass_messages_after_sampling),
    Step::Retry(svd_after_slow_progress),
    Step::Retry(admm_for_pictures),
    Step::Retry(more_damping),
    Step::Retry(another_linear_stage),
    Step::Retry(a_variance_for_each_entry),
    Step::Retry(noise_learned),
    Step::Retry(noise_held_up),
    Step::Other(give_up_on_rest),
    Step::Other(floor::apply),
    Step::Other(floor::apply_to_classes),
    Step::Other(compare_with_sampler),
    Step::Retry(sample_after_passing),
    Step::Retry(sample_a_vague_regression),
];

/// What a retry may look at.
struct Situation<'a> {
    choice: &'a Choice,
    kind: ModelKind,
    best: &'a Answer,
    /// Whether `best` is unreliable, or ran into a limit that the caller did not set. A run that is only slow has not
    /// failed.
    has_failed: bool,
    is_slow: bool,
}

pub(super) fn solve(instance: &mut Instance<'_, '_>, tasks: &[Task]) -> Result<Vec<Answer>> {
    let choice = Choice::new(instance)?;
    let later_products = choice.products_worth_svd().filter(|_| instance.options.max_iterations.is_none());
    let limit = Limit { later_products, ..Limit::default() };
    let (tasks, mut columns) = (tasks.iter().map(|&task| Task { limit, ..task }).collect::<Vec<_>>(), Vec::new());
    for (task, mut answer) in tasks.iter().zip(precision::attempt(instance, Strategy::plain(choice.first), &tasks)?) {
        let place = if answer.strategy.record().samples() { 0 } else { answer.report.notes.len() };
        answer.report.notes.insert(place, choice.reason.clone());
        columns.push(Column::new(task.column, answer, &choice.prices));
    }
    for (done, step) in STEPS.iter().enumerate() {
        match step {
            Step::Retry(_) => retry(instance, &choice, &STEPS[done..], &mut columns)?,
            Step::Other(apply) => apply(instance, &choice, &mut columns)?,
        }
    }
    Ok(columns.into_iter().map(|column| column.best).collect())
}

/// The first attempt was stopped once its products had cost as much as the SVD.
fn svd_after_slow_progress(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    (now.is_slow && now.choice.affords_svd).then(|| (Strategy::plain(Algorithm::Vamp), Proof::Verdict))
}

/// With an image denoiser, retry with ADMM: more damping or another linear stage would not help.
fn admm_for_pictures(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    let applies = now.has_failed && now.kind.is_filter() && now.choice.passing != Algorithm::Admm;
    applies.then(|| (Strategy::plain(Algorithm::Admm), Proof::Verdict))
}

fn more_damping(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    let applies = now.has_failed && !now.kind.is_filter() && now.best.report.verdict.could_damping_help;
    applies.then(|| (Strategy::cautious(now.choice.passing), Proof::Verdict))
}

fn another_linear_stage(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    let strategy = match (now.choice.passing, now.choice.exact()) {
        (Algorithm::Vamp, _) => Strategy::cautious(Algorithm::MomentumMamp),
        (_, Algorithm::CgVamp) => Strategy::plain(Algorithm::CgVamp),
        _ => Strategy::cautious(Algorithm::Vamp),
    };
    (now.has_failed && !now.kind.is_filter()).then_some((strategy, Proof::Verdict))
}

fn a_variance_for_each_entry(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    let applies = now.has_failed && now.choice.affords_ep && now.choice.passing != Algorithm::Ep;
    applies.then(|| (Strategy::plain(Algorithm::Ep), Proof::Verdict))
}

fn noise_learned(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    let strategy = Strategy { noise: NoiseRule::Learned, ..Strategy::plain(now.choice.exact()) };
    (now.has_failed && now.kind.is_noise_stated).then_some((strategy, Proof::ConvergedAbove(f64::NEG_INFINITY)))
}

/// With M near N, learning can settle on σ² ≈ 0 and widen the prior's peak at zero by the true noise instead. So retry
/// with a floor under σ². If the learned σ² rises above that floor, the peak was noise.
fn noise_held_up(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    let strategy = Strategy { noise: NoiseRule::HeldUp, ..Strategy::plain(now.best.report.algorithm) };
    held_noise(now.best)
        .filter(|_| !now.kind.is_noise_stated)
        .map(|held| (strategy, Proof::ConvergedAbove(1.001 * held)))
}

fn held_noise(best: &Answer) -> Option<f64> {
    best.report.verdict.suspected_noise.map(|noise| HELD_NOISE_SHARE * noise)
}

fn sample_after_passing(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    (now.choice.may_sample_later && !now.best.is_calibrated())
        .then(|| (Strategy::plain(Algorithm::Gibbs), Proof::Settled))
}

/// Message passing treats its learned prior and noise as certain. Where y determines them poorly, the sampler, which
/// averages over them, gives better intervals and inclusion probabilities.
fn sample_a_vague_regression(now: &Situation<'_>) -> Option<(Strategy, Proof)> {
    let is_sound = || {
        now.best.status() == Status::Converged
            && now.best.is_calibrated()
            && error_share(&now.best.x, &now.best.variances) <= 0.5
    };
    (now.choice.samples_if_vague && !is_sound()).then(|| (Strategy::plain(Algorithm::Gibbs), Proof::None))
}

impl Step {
    fn proposal(&self, now: &Situation<'_>) -> Option<(Strategy, Proof)> {
        let Self::Retry(propose) = self else { return None };
        // If the theory does not hold for A, approximating VAMP's linear stage costs many products and fixes nothing.
        let is_futile = |strategy: Strategy| {
            now.best.report.verdict.is_outside_theory
                && (strategy.record().has_memory || strategy.algorithm == Algorithm::CgVamp)
        };
        propose(now).filter(|(strategy, _)| !now.best.strategy.record().samples() && !is_futile(*strategy))
    }
}

/// Runs the retry `steps[0]`. Columns for which it proposes the same strategy are solved as one batch.
fn retry(instance: &mut Instance<'_, '_>, choice: &Choice, steps: &[Step], columns: &mut [Column]) -> Result<()> {
    let (kind, is_limit_ours, prices) =
        (instance.problem.kind, instance.options.max_iterations.is_none(), &choice.prices);
    let plan = |column: &Column| {
        let best = &column.best;
        let was_stopped = best.status() == Status::IterationLimit && is_limit_ours;
        let is_slow = was_stopped && best.report.verdict.is_slow;
        let has_failed = best.status() == Status::Unreliable || (was_stopped && !is_slow);
        let now = Situation { choice, kind, best, has_failed, is_slow };
        let (strategy, proof) = steps[0].proposal(&now)?;
        let is_last =
            steps[1..].iter().filter_map(|step| step.proposal(&now)).all(|(later, _)| later.record().samples());
        let budget = column.budget.share(if is_last { 1.0 } else { SHARE_OF_BUDGET });
        let limit = budget.limit(prices, strategy, column.setup(strategy, prices))?;
        let least_noise = held_noise(best).filter(|_| strategy.noise == NoiseRule::HeldUp).unwrap_or(0.0);
        Some((strategy, Task { column: column.place, least_noise, limit }, proof))
    };
    let mut planned: Vec<_> = columns.iter().filter_map(plan).collect();
    while let (Some(&(strategy, ..)), false) = (planned.first(), instance.is_cancelled()) {
        let (tasks, proofs): (Vec<Task>, Vec<Proof>) =
            planned.extract_if(.., |plan| plan.0 == strategy).map(|plan| (plan.1, plan.2)).collect();
        for ((task, proof), new) in tasks.iter().zip(proofs).zip(precision::attempt(instance, strategy, &tasks)?) {
            let column = &mut columns[task.column];
            column.pay_for(&new, prices);
            let is_better = is_better(&new, &column.best, proof);
            let retried = |manner| Note::Retried(column.best.status(), strategy.algorithm, manner, new.status());
            let note = match strategy.noise {
                _ if strategy.record().samples() && choice.samples_if_vague => Note::SampledAfterVague(new.status()),
                _ if strategy.record().samples() => Note::SampledAfterPassing(new.status()),
                NoiseRule::HeldUp if is_better => Note::PeakWasNoise,
                NoiseRule::HeldUp => Note::PeakWasNotNoise,
                NoiseRule::Learned => retried(" with the noise learned"),
                NoiseRule::AsStated => retried(if strategy.cautious { " with more damping" } else { "" }),
            };
            column.best.follow_with(new, is_better, note);
        }
    }
    Ok(())
}

fn give_up_on_rest(instance: &mut Instance<'_, '_>, _: &Choice, columns: &mut [Column]) -> Result<()> {
    if instance.options.max_iterations.is_none() {
        columns.iter_mut().for_each(|column| column.best.report.verdict.give_up_on_rest());
    }
    Ok(())
}

/// If the sampler failed, or x may have a structure that the sampler's prior lacks, solves the column by message
/// passing. Later steps work on that answer, until `compare_with_sampler` picks one of the two.
fn pass_messages_after_sampling(
    instance: &mut Instance<'_, '_>,
    choice: &Choice,
    columns: &mut [Column],
) -> Result<()> {
    let is_wanted =
        |column: &&Column| column.best.status() == Status::Unreliable || may_have_other_structure(instance, column);
    if choice.first == choice.passing || instance.is_cancelled() {
        return Ok(());
    }
    let tasks: Vec<Task> = columns.iter().filter(is_wanted).map(|column| Task::new(column.place)).collect();
    for (task, answer) in tasks.iter().zip(precision::attempt(instance, Strategy::plain(choice.passing), &tasks)?) {
        let sampled = std::mem::replace(&mut columns[task.column], Column::new(task.column, answer, &choice.prices));
        columns[task.column].sampled = Some(sampled.best);
    }
    Ok(())
}

/// Whether a learned mixture could find structure that the sampler missed, such as a few discrete levels.
fn may_have_other_structure(instance: &Instance<'_, '_>, Column { place, best, .. }: &Column) -> bool {
    let (kind, parts, mixture) = (instance.problem.kind, instance.plan.parts, &best.report.priors[0].stated);
    let (Some([_, density]), Some([dense, both])) = (mixture.weights.as_deref(), mixture.variances.as_deref()) else {
        return false;
    };
    let (rows, columns) = instance.problem.operator.shape();
    let has_rows = (rows * parts.measurement) as f64 > LEAST_RATIO * (columns * parts.signal) as f64;
    let is_dense = *dense > MOSTLY_DENSE * (dense + density * (both - dense)) || *density > DENSEST_SPARSE;
    let power = instance.y.entries(*place).map(|value| value.norm_sqr()).sum::<f64>() / rows as f64;
    let could_learn = kind.prior == PriorKind::FreeMixture && kind.has_gaussian_noise() && has_rows;
    could_learn
        && is_dense
        && best.report.noise_variance < QUIET * power
        && error_share(&best.x, &best.variances) > UNRESOLVED
}

fn compare_with_sampler(_: &mut Instance<'_, '_>, _: &Choice, columns: &mut [Column]) -> Result<()> {
    for Column { best, sampled, .. } in columns {
        let Some(sampled) = sampled.take() else { continue };
        let passed = std::mem::replace(best, sampled);
        let is_better = is_better(&passed, best, Proof::Decisive);
        let cause = if best.status() == Status::Unreliable { "was unreliable" } else { "found no sparse structure" };
        let note =
            Note::PassedAfterSampling(cause, passed.report.algorithm, if is_better { "better" } else { "no better" });
        best.follow_with(passed, is_better, note);
    }
    Ok(())
}
