//! The choice between the CPU and a GPU.

mod forecast;

use crate::backend::gpu::{self, Gpu, Opened};
use crate::diagnosis::warning::Warning;
use crate::engine::answer::Answer;
use crate::engine::attempt;
use crate::engine::instance::{GpuSlot, Instance};
use crate::engine::strategy::{Strategy, Task};
use crate::error::{Error, Result};
use crate::options::Backend;
use crate::prepare::plan::Device;
use forecast::{Ready, Speeds, Work};
use std::time::Instant;

/// Runs on the GPU if that is required or expected to be quicker. If an optional GPU fails, the CPU takes over.
pub(super) fn attempt_on_best_device(
    instance: &mut Instance<'_, '_>,
    strategy: Strategy,
    tasks: &[Task],
    double: bool,
) -> Result<Vec<Answer>> {
    let (options, on_cpu) = (instance.options, if double { Device::Double } else { Device::Single });
    let is_required = options.backend == Backend::Gpu;
    let is_allowed = options.backend == Backend::Auto && !double && options.needs_cpu(instance.problem).is_none();
    if !(is_required || is_allowed) {
        return attempt(instance, strategy, tasks, on_cpu);
    }
    forget_lost_gpu(instance);
    let cause = loop {
        let clock = Instant::now();
        let takes_gpu =
            if is_required { open(instance).map(|()| true) } else { open_if_quicker(instance, tasks.len()) };
        instance.context.setup_seconds += clock.elapsed().as_secs_f64();
        let outcome = match takes_gpu {
            Ok(false) => return attempt(instance, strategy, tasks, on_cpu),
            Ok(true) => attempt(instance, strategy, tasks, Device::Gpu),
            Err(error) => Err(error),
        };
        let Err(Error::Device(cause)) = outcome else { return outcome };
        let Some(next) = successor(instance) else { break cause };
        instance.context.warnings.push(Warning::NextAdapter(cause, next.adapter().label()));
        *instance.context.gpu = GpuSlot::Open(next);
        instance.plan.forget_gpu();
    };
    *instance.context.gpu = GpuSlot::Unavailable;
    instance.plan.forget_gpu();
    if is_required {
        return Err(Error::Device(cause));
    }
    instance.context.warnings.push(Warning::CpuTookOver(cause));
    attempt(instance, strategy, tasks, on_cpu)
}

/// The next adapter to try, if the open one failed to compile a kernel and the caller did not name it.
fn successor(instance: &Instance<'_, '_>) -> Option<Gpu> {
    let has_refused = matches!(&*instance.context.gpu, GpuSlot::Open(gpu) if gpu.has_refused_a_kernel());
    (has_refused && instance.options.adapter.is_none())
        .then(|| gpu::open_next(instance.options.backend == Backend::Gpu))?
}

/// A device that was lost since the last attempt, as when a laptop sleeps, is opened anew.
fn forget_lost_gpu(instance: &mut Instance<'_, '_>) {
    if matches!(instance.context.gpu, GpuSlot::Open(gpu) if !gpu.is_sound()) {
        *instance.context.gpu = GpuSlot::Untried;
        instance.plan.forget_gpu();
    }
}

fn open(instance: &mut Instance<'_, '_>) -> Result<()> {
    if !matches!(instance.context.gpu, GpuSlot::Open(_)) {
        let allow_software = instance.options.backend == Backend::Gpu;
        let Opened { gpu, refusals } = gpu::open_best(instance.options.adapter.as_deref(), allow_software)?;
        instance
            .context
            .warnings
            .extend(refusals.iter().map(|cause| Warning::NextAdapter(cause.to_string(), gpu.adapter_name().into())));
        *instance.context.gpu = GpuSlot::Open(gpu);
    }
    Ok(())
}

/// Whether to use the GPU. The forecast is checked before each slow step: starting drivers, opening, and uploading.
fn open_if_quicker(instance: &mut Instance<'_, '_>, columns: usize) -> Result<bool> {
    let filter = instance.problem.prior.filter(&instance.problem.signal_shape(), instance.plan.parts.signal)?;
    let work = Work::new(instance.plan.system(), columns).with_denoiser(filter.map_or(0.0, |filter| filter.cost()));
    let threads = rayon::current_num_threads();
    if matches!(instance.context.gpu, GpuSlot::Untried) {
        let ready = Ready { device: gpu::has_opened_device(), operator: false };
        let is_quicker = |speeds| work.is_quicker_on(speeds, ready, threads);
        if is_quicker(Speeds::DISCRETE) && gpu::best_hardware().is_some_and(|adapter| is_quicker(Speeds::of(&adapter)))
        {
            open(instance)?;
        }
    }
    let GpuSlot::Open(gpu) = &*instance.context.gpu else { return Ok(false) };
    let ready = Ready { device: true, operator: instance.plan.is_on_gpu() };
    Ok(work.is_quicker_on(Speeds::of(&gpu.adapter()), ready, threads))
}
