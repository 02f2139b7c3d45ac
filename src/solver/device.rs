//! The choice between the CPU and a GPU.

use super::answer::Answer;
use super::attempt::attempt;
use super::options::Backend;
use super::session::{GpuSlot, Session};
use super::strategy::{Strategy, Task};
use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use crate::prepare::plan::Device;
use std::time::Instant;

/// Below this many multiply-adds in a product with the whole batch, the CPU finishes before a GPU driver has started.
const LEAST_GPU_WORK: f64 = 8e6;

/// On the GPU if that is asked for or worth it. If it was not asked for and fails, the CPU takes over.
pub(super) fn attempt_on_best_device(
    session: &mut Session<'_, '_>,
    strategy: Strategy,
    tasks: &[Task],
    double: bool,
) -> Result<Vec<Answer>> {
    let (options, on_cpu) = (session.options, if double { Device::Double } else { Device::Single });
    let is_required = options.backend == Backend::Gpu;
    let is_worth = options.backend == Backend::Auto
        && !double
        && options.needs_cpu(session.problem).is_none()
        && session.plan.system().product_cost() * tasks.len() as f64 >= LEAST_GPU_WORK;
    if !(is_required || is_worth) || !open_gpu(session, is_required)? {
        return attempt(session, strategy, tasks, on_cpu);
    }
    match attempt(session, strategy, tasks, Device::Gpu) {
        Err(Error::Device(cause)) => {
            *session.gpu = GpuSlot::Unavailable;
            session.plan.forget_gpu();
            if is_required {
                return Err(Error::Device(cause));
            }
            session.warnings.push(format!("the GPU could not be used, so the CPU was: {cause}"));
            attempt(session, strategy, tasks, on_cpu)
        }
        result => result,
    }
}

/// Whether there is a GPU. One that was not found is looked for again only if it is required.
fn open_gpu(session: &mut Session<'_, '_>, is_required: bool) -> Result<bool> {
    if matches!((&session.gpu, is_required), (GpuSlot::Untried, _) | (GpuSlot::Unavailable, true)) {
        let clock = Instant::now();
        *session.gpu = match Gpu::open(session.options.adapter.as_deref(), is_required) {
            Ok(gpu) => GpuSlot::Open(gpu),
            Err(error) if is_required => return Err(error),
            Err(_) => GpuSlot::Unavailable,
        };
        session.setup_seconds += clock.elapsed().as_secs_f64();
    }
    Ok(matches!(session.gpu, GpuSlot::Open(_)))
}
