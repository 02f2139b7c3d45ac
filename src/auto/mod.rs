//! All policy: which algorithm runs, in which precision and on which device, and what is tried when a result fails.

mod better;
mod budget;
mod choice;
mod column;
mod device;
mod floor;
mod held_out;
mod precision;
mod steps;
mod trial;

pub(crate) use choice::starts_on_host;

use crate::algorithm::Algorithm;
use crate::engine::answer::Answer;
use crate::engine::instance::Instance;
use crate::engine::strategy::{Strategy, Task};
use crate::error::Result;

/// The best answer for each column of y.
pub(crate) fn solve(instance: &mut Instance<'_, '_>) -> Result<Vec<Answer>> {
    let tasks: Vec<Task> = (0..instance.y.count).map(Task::new).collect();
    let mut answers = match instance.options.algorithm {
        Algorithm::Auto => steps::solve(instance, &tasks)?,
        named => precision::attempt(instance, Strategy::plain(named), &tasks)?,
    };
    if instance.is_cancelled() {
        answers.iter_mut().for_each(|answer| answer.report.verdict.cancel());
    }
    Ok(answers)
}
