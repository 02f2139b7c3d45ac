//! Runs one strategy on one instance, on a given device. All choices are made in `auto/`.

pub(crate) mod answer;
pub(crate) mod instance;
mod passing;
mod sampling;
pub(crate) mod strategy;

use crate::error::Result;
use crate::prepare::plan::Device;
use answer::Answer;
use instance::Instance;
use strategy::{Strategy, Task};

/// An answer for each task.
pub(crate) fn attempt(
    instance: &mut Instance<'_, '_>,
    strategy: Strategy,
    tasks: &[Task],
    device: Device,
) -> Result<Vec<Answer>> {
    let watcher = &mut instance.context.watcher;
    watcher.attempts += 1;
    watcher.finished_columns = watcher.columns.saturating_sub(tasks.len());
    if strategy.record().samples() {
        tasks.iter().map(|task| sampling::sample(instance, strategy, task.column)).collect()
    } else {
        passing::attempt(instance, strategy, tasks, device)
    }
}
