//! The choice between the CPU and a GPU.

mod forecast;

use super::answer::Answer;
use super::attempt::attempt;
use super::options::Backend;
use super::session::{GpuSlot, Session};
use super::strategy::{Strategy, Task};
use crate::backend::gpu::{self, Gpu, Opened};
use crate::error::{Error, Result};
use crate::prepare::plan::Device;
use forecast::{Ready, Speeds, Work};
use std::time::Instant;

/// On the GPU if that is asked for or expected to be quicker. If it was not asked for and fails, the CPU takes over.
pub(super) fn attempt_on_best_device(
    session: &mut Session<'_, '_>,
    strategy: Strategy,
    tasks: &[Task],
    double: bool,
) -> Result<Vec<Answer>> {
    let (options, on_cpu) = (session.options, if double { Device::Double } else { Device::Single });
    let is_required = options.backend == Backend::Gpu;
    let is_allowed = options.backend == Backend::Auto && !double && options.needs_cpu(session.problem).is_none();
    if !(is_required || is_allowed) {
        return attempt(session, strategy, tasks, on_cpu);
    }
    forget_lost_gpu(session);
    let cause = loop {
        let clock = Instant::now();
        let takes_gpu = if is_required { open(session).map(|()| true) } else { open_if_quicker(session, tasks.len()) };
        session.setup_seconds += clock.elapsed().as_secs_f64();
        let outcome = match takes_gpu {
            Ok(false) => return attempt(session, strategy, tasks, on_cpu),
            Ok(true) => attempt(session, strategy, tasks, Device::Gpu),
            Err(error) => Err(error),
        };
        let Err(Error::Device(cause)) = outcome else { return outcome };
        let Some(next) = successor(session) else { break cause };
        session.warnings.push(format!("{cause}; {} was opened", next.adapter().label()));
        *session.gpu = GpuSlot::Open(next);
        session.plan.forget_gpu();
    };
    *session.gpu = GpuSlot::Unavailable;
    session.plan.forget_gpu();
    if is_required {
        return Err(Error::Device(cause));
    }
    session.warnings.push(format!("the GPU could not be used, so the CPU was: {cause}"));
    attempt(session, strategy, tasks, on_cpu)
}

/// The adapter to try after one whose compiler has refused a kernel, unless the caller named that one.
fn successor(session: &Session<'_, '_>) -> Option<Gpu> {
    let has_refused = matches!(&*session.gpu, GpuSlot::Open(gpu) if gpu.has_refused_a_kernel());
    (has_refused && session.options.adapter.is_none())
        .then(|| gpu::open_next(session.options.backend == Backend::Gpu))?
}

/// A device that was lost since the last attempt, as when a laptop sleeps, is opened anew.
fn forget_lost_gpu(session: &mut Session<'_, '_>) {
    if matches!(session.gpu, GpuSlot::Open(gpu) if !gpu.is_sound()) {
        *session.gpu = GpuSlot::Untried;
        session.plan.forget_gpu();
    }
}

fn open(session: &mut Session<'_, '_>) -> Result<()> {
    if !matches!(session.gpu, GpuSlot::Open(_)) {
        let allow_software = session.options.backend == Backend::Gpu;
        let Opened { gpu, refusals } = gpu::open_best(session.options.adapter.as_deref(), allow_software)?;
        session.warnings.extend(refusals.iter().map(|cause| format!("{cause}; {} was opened", gpu.adapter_name())));
        *session.gpu = GpuSlot::Open(gpu);
    }
    Ok(())
}

/// Asks before each step that takes time: starting the drivers, opening a device, and sending the operator.
fn open_if_quicker(session: &mut Session<'_, '_>, columns: usize) -> Result<bool> {
    let filter = session.problem.prior.filter(&session.problem.signal_shape(), session.plan.parts.signal)?;
    let work = Work::new(session.plan.system(), columns).with_denoiser(filter.map_or(0.0, |filter| filter.cost()));
    let threads = rayon::current_num_threads();
    if matches!(session.gpu, GpuSlot::Untried) {
        let ready = Ready { device: gpu::has_opened_device(), operator: false };
        let is_quicker = |speeds| work.is_quicker_on(speeds, ready, threads);
        if is_quicker(Speeds::DISCRETE) && gpu::best_hardware().is_some_and(|adapter| is_quicker(Speeds::of(&adapter)))
        {
            open(session)?;
        }
    }
    let GpuSlot::Open(gpu) = &*session.gpu else { return Ok(false) };
    let ready = Ready { device: true, operator: session.plan.is_on_gpu() };
    Ok(work.is_quicker_on(Speeds::of(&gpu.adapter()), ready, threads))
}
