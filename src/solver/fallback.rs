//! What `auto` tries after its first attempt, as a table, within a budget for each column.

use super::answer::Answer;
use super::budget::{Budget, Cost};
use super::choice::Choice;
use super::floor;
use super::precision::attempt_in_enough_precision;
use super::session::Session;
use super::strategy::{NoiseRule, Strategy, Task};
use crate::algorithm::Algorithm;
use crate::algorithm::iteration::Needs;
use crate::diagnosis::status::Status;
use crate::error::Result;

/// The share of a suspected σ² that learning is kept above. What is left is too little to widen a point of the prior.
const HELD_NOISE_SHARE: f64 = 0.85;

/// The share of what is left of the budget that a fallback may take, if others would follow it.
const SHARE_OF_BUDGET: f64 = 0.5;

/// What a fallback may look at.
struct Situation<'a> {
    choice: &'a Choice,
    is_noise_stated: bool,
    is_filter: bool,
    /// Whether the best answer so far has failed.
    has_failed: bool,
    best: &'a Answer,
}

struct Fallback {
    /// What to try on a column, if this fallback applies to it.
    strategy: fn(&Situation<'_>) -> Option<Strategy>,
    /// Whether the new answer replaces the best so far.
    is_better: fn(new: &Answer, best: &Answer) -> bool,
    /// What the report says of it.
    note: fn(&Comparison) -> String,
}

struct Comparison {
    strategy: Strategy,
    before: Status,
    after: Status,
    is_better: bool,
}

/// In the order in which they are tried.
const FALLBACKS: [Fallback; 6] = [
    Fallback { strategy: no_onsager_terms, is_better: has_better_verdict, note: retried },
    Fallback { strategy: more_damping, is_better: has_better_verdict, note: retried },
    Fallback { strategy: another_linear_stage, is_better: has_better_verdict, note: retried },
    Fallback { strategy: a_variance_for_each_entry, is_better: has_better_verdict, note: retried },
    Fallback { strategy: noise_learned, is_better: has_converged, note: retried },
    Fallback { strategy: noise_held_up, is_better: has_noise_risen, note: peak_tried_as_noise },
];

/// Under a filter this takes the place of the next two.
fn no_onsager_terms(now: &Situation<'_>) -> Option<Strategy> {
    (now.has_failed && now.is_filter && now.choice.first != Algorithm::Admm).then(|| Strategy::plain(Algorithm::Admm))
}

fn more_damping(now: &Situation<'_>) -> Option<Strategy> {
    (now.has_failed && !now.is_filter && now.best.could_damping_help).then(|| Strategy::cautious(now.choice.first))
}

fn another_linear_stage(now: &Situation<'_>) -> Option<Strategy> {
    (now.has_failed && !now.is_filter).then(|| match (now.choice.first, now.choice.exact()) {
        (Algorithm::Vamp, _) => Strategy::cautious(Algorithm::MomentumMamp),
        (_, Algorithm::CgVamp) => Strategy::plain(Algorithm::CgVamp),
        _ => Strategy::cautious(Algorithm::Vamp),
    })
}

fn a_variance_for_each_entry(now: &Situation<'_>) -> Option<Strategy> {
    let applies = now.has_failed && now.choice.affords_ep && now.choice.first != Algorithm::Ep;
    applies.then(|| Strategy::plain(Algorithm::Ep))
}

fn noise_learned(now: &Situation<'_>) -> Option<Strategy> {
    let strategy = Strategy { noise: NoiseRule::Learned, ..Strategy::plain(now.choice.exact()) };
    (now.has_failed && now.is_noise_stated).then_some(strategy)
}

/// With M near N, learning can settle on no noise and a prior whose point has the noise's width.
fn noise_held_up(now: &Situation<'_>) -> Option<Strategy> {
    let strategy = Strategy { noise: NoiseRule::HeldUp, ..Strategy::plain(now.best.report.algorithm) };
    (!now.is_noise_stated && now.best.suspected_noise.is_some()).then_some(strategy)
}

fn held_noise(best: &Answer) -> f64 {
    HELD_NOISE_SHARE * best.suspected_noise.unwrap_or(0.0)
}

fn has_better_verdict(new: &Answer, best: &Answer) -> bool {
    let rank = |answer: &Answer| (answer.report.status as usize, answer.misfit);
    rank(new) < rank(best)
}

/// A learned noise makes any residual look smaller, so only success counts for it.
fn has_converged(new: &Answer, _: &Answer) -> bool {
    new.report.status == Status::Converged
}

/// The peak was noise if σ² has left the level that it was held above.
fn has_noise_risen(new: &Answer, best: &Answer) -> bool {
    has_converged(new, best) && new.report.noise_variance > 1.001 * held_noise(best)
}

fn retried(&Comparison { strategy, before, after, .. }: &Comparison) -> String {
    let manner = match strategy {
        Strategy { noise: NoiseRule::Learned, .. } => " with the noise learned",
        Strategy { cautious: true, .. } => " with more damping",
        _ => "",
    };
    format!("the best result so far was {before}, so {}{manner} was tried: {after}", strategy.algorithm)
}

fn peak_tried_as_noise(comparison: &Comparison) -> String {
    let finding = if comparison.is_better { "it was taken for noise" } else { "y did not bear that out" };
    format!("a narrow peak of the learned prior could be noise, so that was tried: {finding}")
}

/// The best answer for each column.
pub(super) fn solve(session: &mut Session<'_, '_>) -> Result<Vec<Answer>> {
    let tasks: Vec<Task> = (0..session.y.count).map(Task::new).collect();
    let mut answers = if session.options.algorithm == Algorithm::Auto {
        solve_automatically(session, &tasks)?
    } else {
        attempt_in_enough_precision(session, Strategy::plain(session.options.algorithm), &tasks)?
    };
    if session.watcher.is_cancelled {
        let unfinished = answers.iter_mut().filter(|answer| answer.report.status == Status::Unreliable);
        unfinished.for_each(|answer| answer.report.status = Status::Cancelled);
    }
    Ok(answers)
}

fn solve_automatically(session: &mut Session<'_, '_>, tasks: &[Task]) -> Result<Vec<Answer>> {
    let choice = Choice::new(session.problem, session.options, session.plan.system(), session.plan.parts);
    let strategy = Strategy::plain(choice.first);
    let mut answers = attempt_in_enough_precision(session, strategy, tasks)?;
    answers.iter_mut().for_each(|answer| answer.report.notes.push(choice.reason.into()));
    let costs: Vec<Cost> = answers.iter().map(|answer| answer.cost(&choice).with_svd(&choice, strategy)).collect();
    let has_svd = strategy.record().needs != Needs::Products;
    let mut accounts: Vec<Account> =
        costs.iter().map(|&cost| Account { budget: Budget::after(cost), has_svd }).collect();
    for (done, fallback) in FALLBACKS.iter().enumerate() {
        fallback.apply(session, &choice, &FALLBACKS[done + 1..], &mut answers, &mut accounts)?;
    }
    // The theory is of a fixed point, and these have had every chance to find one.
    if session.options.max_iterations.is_none() {
        let restless = answers.iter_mut().filter(|answer| answer.report.status == Status::IterationLimit);
        restless.for_each(|answer| answer.report.calibrated = false);
    }
    floor::apply(session, &choice, &mut answers, &costs)?;
    Ok(answers)
}

/// What one column has left to spend.
struct Account {
    budget: Budget,
    /// Whether it has paid for the SVD.
    has_svd: bool,
}

impl Account {
    fn setup(&self, choice: &Choice, strategy: Strategy) -> Cost {
        if self.has_svd { Cost::default() } else { Cost::default().with_svd(choice, strategy) }
    }
}

impl Fallback {
    /// Outside the theory, another way of approaching VAMP's linear stage would take many products and mend nothing.
    fn strategy_in(&self, now: &Situation<'_>) -> Option<Strategy> {
        let approaches_vamp =
            |strategy: &Strategy| strategy.record().has_memory || strategy.algorithm == Algorithm::CgVamp;
        (self.strategy)(now).filter(|strategy| !(now.best.is_outside_theory && approaches_vamp(strategy)))
    }

    fn apply(
        &self,
        session: &mut Session<'_, '_>,
        choice: &Choice,
        later: &[Self],
        answers: &mut [Answer],
        accounts: &mut [Account],
    ) -> Result<()> {
        let is_noise_stated = session.problem.noise_variance.is_some();
        let is_filter = session.problem.prior.profile().is_filter;
        // Running out of iterations is a failure only of a limit that the caller did not set.
        let is_limit_ours = session.options.max_iterations.is_none();
        let plan = |(column, (best, account)): (usize, (&Answer, &Account))| {
            let status = best.report.status;
            let has_failed = status == Status::Unreliable || (status == Status::IterationLimit && is_limit_ours);
            let situation = Situation { choice, is_noise_stated, is_filter, has_failed, best };
            let strategy = self.strategy_in(&situation)?;
            let is_last = later.iter().all(|fallback| fallback.strategy_in(&situation).is_none());
            let budget = account.budget.share(if is_last { 1.0 } else { SHARE_OF_BUDGET });
            let limit = budget.limit(choice, strategy, account.setup(choice, strategy))?;
            let least_noise = if strategy.noise == NoiseRule::HeldUp { held_noise(best) } else { 0.0 };
            Some((strategy, Task { column, least_noise, limit }))
        };
        let mut planned: Vec<(Strategy, Task)> = answers.iter().zip(&*accounts).enumerate().filter_map(plan).collect();
        while let (Some(&(strategy, _)), false) = (planned.first(), session.watcher.is_cancelled) {
            let tasks: Vec<Task> = planned.extract_if(.., |plan| plan.0 == strategy).map(|plan| plan.1).collect();
            for (task, new) in tasks.iter().zip(attempt_in_enough_precision(session, strategy, &tasks)?) {
                let (best, account) = (&mut answers[task.column], &mut accounts[task.column]);
                account.budget.spend(new.cost(choice).plus(account.setup(choice, strategy)));
                account.has_svd |= strategy.record().needs != Needs::Products;
                let (before, after, is_better) = (best.report.status, new.report.status, (self.is_better)(&new, best));
                best.follow_with(new, is_better, (self.note)(&Comparison { strategy, before, after, is_better }));
            }
        }
        Ok(())
    }
}
