//! An open device: its limits, its compiled kernels, and the guard that turns its faults into errors.

use super::adapter::Adapter;
use super::pipeline::Pipeline;
use super::shader::{Shader, Source};
use super::{limits, owner};
use crate::error::{Error, Result};
use crate::memory::{human_size, reserve_check};
use std::any::Any;
use std::collections::hash_map::{Entry, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;
use wgpu::{Buffer, BufferUsages, DeviceType, ErrorFilter, Limits, PollType};

/// Keeps every byte offset that a shader computes within an i32.
const MAX_BINDING_BYTES: u64 = (1 << 31) - 16;

/// A handle to an open device, which any number of back ends may share.
#[derive(Clone)]
pub(crate) struct Gpu(Arc<Shared>);

struct Shared {
    device: wgpu::Device,
    queue: wgpu::Queue,
    info: wgpu::AdapterInfo,
    binding_words: usize,
    /// Why the device can no longer be trusted.
    loss: Arc<OnceLock<String>>,
    /// Each kernel that has been asked for, or why the driver's compiler refused it.
    pipelines: Mutex<HashMap<Shader, std::result::Result<Pipeline, String>>>,
    buffers_created: AtomicUsize,
}

impl Gpu {
    /// Opens a new device. [`Self::open`] gives the one that the process keeps.
    pub(super) fn new(adapter: &wgpu::Adapter, limits: Limits) -> Result<Self> {
        let info = adapter.get_info();
        let refusal = |cause: String| {
            Error::Device(format!("cannot open the GPU {}: {cause}", Adapter::describe(info.clone()).label()))
        };
        if let Some(cause) = limits::shortfall(&limits) {
            return Err(refusal(cause));
        }
        let binding_bytes = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(MAX_BINDING_BYTES);
        let descriptor = wgpu::DeviceDescriptor { required_limits: limits, ..Default::default() };
        let request = AssertUnwindSafe(|| pollster::block_on(adapter.request_device(&descriptor)));
        let (device, queue) = catch_unwind(request)
            .map_err(|panic| refusal(panic_cause(&*panic)))?
            .map_err(|error| refusal(one_line(&error)))?;

        let loss = Arc::new(OnceLock::new());
        let (on_loss, on_error) = (Arc::clone(&loss), Arc::clone(&loss));
        device.set_device_lost_callback(move |reason, message| {
            on_loss.get_or_init(|| one_line(&format!("the device was lost ({reason:?}) {message}")));
        });
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| one_line(&error));
        }));
        let binding_words = binding_bytes as usize / 16 * 4;
        let (pipelines, buffers_created) = Default::default();
        Ok(Self(Arc::new(Shared { device, queue, info, binding_words, loss, pipelines, buffers_created })))
    }

    pub fn adapter(&self) -> Adapter {
        Adapter::describe(self.0.info.clone())
    }

    pub fn adapter_name(&self) -> &str {
        &self.0.info.name
    }

    /// Whether the device still works. Some losses come to light only when it is polled.
    pub fn is_sound(&self) -> bool {
        self.guard(|device, _| device.poll(PollType::Poll).map_err(|error| one_line(&error))).is_ok()
    }

    /// Waits for a submission, within [`Self::guard`]. A device that outlasts its patience counts as lost.
    pub(super) fn wait(&self, submission: Option<wgpu::SubmissionIndex>) -> std::result::Result<(), String> {
        let wait = PollType::Wait { submission_index: submission, timeout: Some(self.patience()) };
        self.0.device.poll(wait).map(drop).map_err(|error| self.0.loss.get_or_init(|| one_line(&error)).clone())
    }

    /// The most 32-bit words that a kernel can see of one buffer.
    pub(super) fn binding_words(&self) -> usize {
        self.0.binding_words
    }

    /// How long a few submissions may take before the device counts as hung.
    pub(super) fn patience(&self) -> Duration {
        Duration::from_secs(if self.0.info.device_type == DeviceType::Cpu { 1800 } else { 60 })
    }

    /// Fails, stating both sizes, unless `what` fits in one binding.
    pub(super) fn check_binding(&self, words: usize, what: &str) -> Result<()> {
        if words <= self.binding_words() {
            return Ok(());
        }
        let [needed, limit] = [words, self.binding_words()].map(|words| human_size(4 * words as u128));
        Err(Error::Device(format!("{what} needs a GPU buffer of {needed}, but {} allows {limit}", self.adapter_name())))
    }

    /// Fails if the device draws on host memory and that is short. Other devices refuse when asked to allocate.
    pub(super) fn check_memory(&self, words: u128, what: &str) -> Result<()> {
        if !matches!(self.0.info.device_type, DeviceType::Cpu | DeviceType::IntegratedGpu) {
            return Ok(());
        }
        reserve_check(4 * words, &format!("{what} on {}", self.adapter_name()))
            .map_err(|error| Error::Device(error.to_string()))
    }

    /// Runs calls into wgpu. It reports faults through error scopes, callbacks and panics; all end here.
    pub(super) fn guard<T>(
        &self,
        calls: impl FnOnce(&wgpu::Device, &wgpu::Queue) -> std::result::Result<T, String>,
    ) -> Result<T> {
        owner::check_owner()?;
        let Shared { device, queue, loss, .. } = &*self.0;
        if let Some(cause) = loss.get() {
            return Err(self.failure(cause));
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let filters = [ErrorFilter::Validation, ErrorFilter::Internal, ErrorFilter::OutOfMemory];
            let [validation, internal, memory] = filters.map(|filter| device.push_error_scope(filter));
            let outcome = calls(device, queue);
            let errors = [memory, internal, validation].map(|scope| pollster::block_on(scope.pop()));
            errors.iter().flatten().next().map_or(outcome, |error| Err(one_line(error)))
        }));
        let outcome = outcome.unwrap_or_else(|panic| Err(loss.get_or_init(|| panic_cause(&*panic)).clone()));
        loss.get().cloned().map_or(outcome, Err).map_err(|cause| self.failure(&cause))
    }

    fn failure(&self, cause: &str) -> Error {
        Error::Device(format!("the GPU {} failed: {cause}", self.adapter_name()))
    }

    /// A zeroed buffer that kernels can read and write.
    pub(super) fn storage(&self, words: usize, what: &str) -> Result<Buffer> {
        self.buffer(words, BufferUsages::STORAGE | BufferUsages::COPY_SRC, what)
    }

    pub(super) fn buffer(&self, words: usize, usage: BufferUsages, what: &str) -> Result<Buffer> {
        self.check_binding(words, what)?;
        self.0.buffers_created.fetch_add(1, Ordering::Relaxed);
        let descriptor = wgpu::BufferDescriptor {
            label: Some(what),
            size: 4 * words.max(1).next_multiple_of(4) as u64,
            usage: usage | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        };
        self.guard(|device, _| Ok(device.create_buffer(&descriptor)))
    }

    /// Compiles a kernel, the first time that it is asked for.
    pub(super) fn pipeline(&self, shader: Shader) -> Result<Pipeline> {
        let mut pipelines = self.0.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        let compiled = match pipelines.entry(shader) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(self.compile(shader, shader.source())?),
        };
        compiled.clone().map_err(Error::Device)
    }

    /// The inner error is the compiler's refusal, which leaves the device sound.
    fn compile(&self, shader: Shader, source: Source) -> Result<std::result::Result<Pipeline, String>> {
        match self.guard(|device, _| Ok(Pipeline::compile(device, shader, source))) {
            Err(error) if self.is_sound() => Ok(Err(format!(
                "the shader compiler of {} refused the kernel {shader:?}: {}",
                self.adapter().label(),
                first_complaint(&error.to_string())
            ))),
            outcome => outcome.map(Ok),
        }
    }

    pub fn has_refused_a_kernel(&self) -> bool {
        self.0.pipelines.lock().unwrap_or_else(PoisonError::into_inner).values().any(|kernel| kernel.is_err())
    }
}

/// The start of a compiler's first error. It may have written pages, and FXC's begin with warnings.
pub(super) fn first_complaint(output: &str) -> String {
    const LONGEST: usize = 160;
    let start = ["error X", "error: ", "Caused by: "].into_iter().find_map(|mark| output.find(mark)).unwrap_or(0);
    let complaint = &output[start..];
    complaint.char_indices().nth(LONGEST).map_or(complaint.into(), |(end, _)| format!("{}…", &complaint[..end]))
}

impl Drop for Gpu {
    /// A forked child leaks a reference, so that it never closes its parent's device.
    fn drop(&mut self) {
        if owner::is_inherited() {
            std::mem::forget(Arc::clone(&self.0));
        }
    }
}

/// Adds the size that was needed to a failure to allocate.
pub(super) fn needing(error: &Error, words: u128, what: &str) -> Error {
    Error::Device(format!("{error}; {what} needs {} in all", human_size(4 * words)))
}

fn panic_cause(panic: &(dyn Any + Send)) -> String {
    one_line(&panic.downcast_ref::<String>().map_or("the driver gave up", String::as_str))
}

fn one_line(message: &dyn std::fmt::Display) -> String {
    message.to_string().split_whitespace().collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
impl Gpu {
    /// Has the compiler refuse the kernel that every solve ends an iteration with, by spoiling its text.
    pub fn spoil_a_kernel(&self) {
        let shader = Shader::Measure { banks: 1 };
        let source = Source { text: shader.source().text.replace("fn addend", "fn"), ..shader.source() };
        let refusal = self.compile(shader, source).unwrap();
        self.0.pipelines.lock().unwrap().insert(shader, refusal);
    }

    /// Loses the device, as a driver reset would.
    pub fn destroy(&self) {
        self.0.device.destroy();
    }

    /// How many buffers and pipelines have been created on this device.
    pub fn resources_created(&self) -> usize {
        self.0.buffers_created.load(Ordering::Relaxed) + self.pipelines_built()
    }

    pub fn pipelines_built(&self) -> usize {
        self.0.pipelines.lock().unwrap().len()
    }

    pub fn is_same_device(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
