//! The choice between f32 and f64.

use super::better::{Proof, is_better};
use super::device::attempt_on_best_device;
use crate::diagnosis::note::Note;
use crate::engine::answer::Answer;
use crate::engine::instance::Instance;
use crate::engine::strategy::{NoiseRule, Strategy, Task};
use crate::error::Result;
use crate::likelihood::gaussian::noise::LEAST_IN_F32;
use crate::options::{Backend, Precision};

/// One strategy on these columns, and again in f64 for any whose noise turns out too low for f32.
pub(super) fn attempt(instance: &mut Instance<'_, '_>, strategy: Strategy, tasks: &[Task]) -> Result<Vec<Answer>> {
    if tasks.is_empty() {
        return Ok(Vec::new());
    }
    let options = instance.options;
    let may_widen = options.precision == Precision::Auto && options.backend != Backend::Gpu;
    let stated_noise = instance.plan.stated_noise(instance.problem).filter(|_| strategy.noise == NoiseRule::AsStated);
    let double = options.precision == Precision::F64
        || strategy.record().runs_on_host()
        || (may_widen && stated_noise.is_some_and(|noise| noise < LEAST_IN_F32));
    let mut answers = attempt_on_best_device(instance, strategy, tasks, double)?;

    let quiet: Vec<usize> = (0..tasks.len()).filter(|&at| answers[at].needs_double).collect();
    if may_widen && !quiet.is_empty() && !instance.is_cancelled() {
        let again: Vec<Task> = quiet.iter().map(|&at| tasks[at]).collect();
        for (&at, new) in quiet.iter().zip(attempt_on_best_device(instance, strategy, &again, true)?) {
            let is_better = is_better(&new, &answers[at], Proof::None);
            answers[at].follow_with(new, is_better, Note::RepeatedInF64);
        }
    }
    Ok(answers)
}
