//! The choice between f32 and f64.

use super::answer::Answer;
use super::device::attempt_on_best_device;
use super::options::{Backend, Precision};
use super::session::Session;
use super::strategy::{NoiseRule, Strategy, Task};
use crate::diagnosis::status::Status;
use crate::error::Result;
use crate::likelihood::gaussian::noise::LEAST_IN_F32;

/// One strategy on these columns, and again in f64 for any whose noise turns out too low for f32.
pub(super) fn attempt_in_enough_precision(
    session: &mut Session<'_, '_>,
    strategy: Strategy,
    tasks: &[Task],
) -> Result<Vec<Answer>> {
    let options = session.options;
    let may_widen = options.precision == Precision::Auto && options.backend != Backend::Gpu;
    let stated_noise = session.plan.stated_noise(session.problem).filter(|_| strategy.noise == NoiseRule::AsStated);
    let double = options.precision == Precision::F64
        || strategy.record().runs_on_host()
        || (may_widen && stated_noise.is_some_and(|noise| noise < LEAST_IN_F32));
    let mut answers = attempt_on_best_device(session, strategy, tasks, double)?;

    let quiet: Vec<usize> = (0..tasks.len()).filter(|&at| answers[at].needs_double).collect();
    if may_widen && !quiet.is_empty() && !session.watcher.is_cancelled {
        let again: Vec<Task> = quiet.iter().map(|&at| tasks[at]).collect();
        for (&at, new) in quiet.iter().zip(attempt_on_best_device(session, strategy, &again, true)?) {
            let is_better = new.report.status != Status::Cancelled;
            let note = "the noise is too low for f32, so the solve was repeated in f64";
            answers[at].follow_with(new, is_better, note.into());
        }
    }
    Ok(answers)
}
