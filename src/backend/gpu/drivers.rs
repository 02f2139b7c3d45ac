//! The graphics drivers, which a process starts once, and the one device that it keeps for each adapter.

use super::adapter::{Adapter, candidates, rank_and_kind};
use super::device::Gpu;
use super::{limits, owner};
use crate::error::{Error, Result};
use std::fs::DirEntry;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};

static HAS_OPENED: AtomicBool = AtomicBool::new(false);

/// An adapter, and its device once that has been opened.
pub(super) struct Slot {
    adapter: wgpu::Adapter,
    description: Adapter,
    device: Mutex<Option<Gpu>>,
}

/// A device, and why each better adapter could not be opened.
pub(crate) struct Opened {
    pub gpu: Gpu,
    pub refusals: Vec<String>,
}

/// The adapters of this machine, best first. The first call starts the graphics drivers.
///
/// The drivers do not survive a fork, so a child forked after they started has no adapters.
pub fn adapters() -> Vec<Adapter> {
    slots().unwrap_or_default().iter().map(|slot| slot.description.clone()).collect()
}

/// Those that match `name`, or all, with one standing for cards that cannot be told apart. It is an error if none does.
#[cfg(feature = "cli")]
pub(crate) fn matching_adapters(name: Option<&str>) -> Result<Vec<Adapter>> {
    let (all, mut found) = (adapters(), Vec::<Adapter>::new());
    for place in candidates(&all, name, true)? {
        found.extend(found.iter().all(|other| other.label() != all[place].label()).then(|| all[place].clone()));
    }
    Ok(found)
}

/// The best hardware adapter. Where the system shows that there is none, no driver is started to look for one.
pub(crate) fn best_hardware() -> Option<Adapter> {
    may_have_hardware().then(|| adapters().into_iter().find(|adapter| !adapter.software))?
}

/// On Linux a driver reaches its GPU through a render node, or through a vendor's own file.
fn may_have_hardware() -> bool {
    const VENDORS_FILES: [&str; 6] =
        ["/dev/nvidiactl", "/proc/driver/nvidia", "/dev/nvhost-ctrl", "/dev/dxg", "/dev/mali0", "/dev/kgsl-3d0"];
    let is_render_node = |entry: DirEntry| entry.file_name().to_string_lossy().starts_with("renderD");
    !cfg!(target_os = "linux")
        || VENDORS_FILES.iter().any(|file| Path::new(file).exists())
        || std::fs::read_dir("/dev/dri").is_ok_and(|entries| entries.flatten().any(is_render_node))
}

/// Whether a device has been opened, so that the next solve has no start-up to pay for.
pub(crate) fn has_opened_device() -> bool {
    HAS_OPENED.load(Ordering::Relaxed)
}

impl Gpu {
    /// The best adapter that opens, among those that match `name` if there is one. Naming a software adapter allows it.
    pub fn open(name: Option<&str>, allow_software: bool) -> Result<Self> {
        open_best(name, allow_software).map(|opened| opened.gpu)
    }
}

/// As [`Gpu::open`], with the failures on the way.
pub(crate) fn open_best(name: Option<&str>, allow_software: bool) -> Result<Opened> {
    let slots = slots()?;
    let places = candidates(&adapters(), name, allow_software)?;
    let (gpu, refusals) = first_success(places.into_iter().map(|place| slots[place].device()))?;
    Ok(Opened { gpu, refusals })
}

/// The best adapter that opens and whose compiler has refused no kernel.
pub(crate) fn open_next(allow_software: bool) -> Option<Gpu> {
    let (slots, places) = (slots().ok()?, candidates(&adapters(), None, allow_software).ok()?);
    places.into_iter().filter_map(|place| slots[place].device().ok()).find(|gpu| !gpu.has_refused_a_kernel())
}

/// The first attempt that succeeds with the failures before it, or else all the failures as one error.
pub(super) fn first_success<T>(attempts: impl Iterator<Item = Result<T>>) -> Result<(T, Vec<String>)> {
    let mut failures = Vec::new();
    for attempt in attempts {
        match attempt {
            Ok(success) => return Ok((success, failures)),
            Err(error) => failures.push(error.to_string()),
        }
    }
    Err(Error::Device(failures.join("; ")))
}

impl Slot {
    pub fn new(adapter: wgpu::Adapter) -> Self {
        Self { description: Adapter::describe(adapter.get_info()), adapter, device: Mutex::default() }
    }

    /// This adapter's device, which is opened on first use and again after a loss.
    pub fn device(&self) -> Result<Gpu> {
        let mut kept = self.device.lock().unwrap_or_else(PoisonError::into_inner);
        let gpu = match kept.take().filter(Gpu::is_sound) {
            Some(gpu) => gpu,
            None => Gpu::new(&self.adapter, limits::to_request(&self.adapter.limits()))?,
        };
        HAS_OPENED.store(true, Ordering::Relaxed);
        Ok(kept.insert(gpu).clone())
    }
}

/// Starting the drivers is slow, and some print as they start, so it happens once.
fn slots() -> Result<&'static [Slot]> {
    static SLOTS: LazyLock<Vec<Slot>> = LazyLock::new(start);
    owner::claim()?;
    Ok(&SLOTS)
}

fn start() -> Vec<Slot> {
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Vec::new();
    }
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    // No memory budget is set. On Vulkan it would hold uploads to the 256 MiB window that many cards show the host,
    // and lose the device at the first larger one.
    let instance = wgpu::Instance::new(descriptor.with_env());
    let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    found.retain(|adapter| adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS));
    found.sort_by_key(|adapter| rank_and_kind(adapter.get_info().device_type).0);
    found.into_iter().map(Slot::new).collect()
}

/// The best adapter, for a device that is not the process's own.
#[cfg(test)]
pub(super) fn best_adapter() -> Result<&'static wgpu::Adapter> {
    Ok(&slots()?[candidates(&adapters(), None, true)?[0]].adapter)
}

#[cfg(test)]
impl Gpu {
    /// A device of its own under exactly `Limits::default()`, or `None` if MAMP_SKIP_GPU=1.
    pub fn for_tests() -> Option<Self> {
        Self::for_tests_under(wgpu::Limits::default())
    }

    /// As [`Self::for_tests`], with no buffer or binding larger than `bytes`.
    pub fn for_tests_with_buffers_of(bytes: u64) -> Option<Self> {
        let limits =
            wgpu::Limits { max_buffer_size: bytes, max_storage_buffer_binding_size: bytes, ..wgpu::Limits::default() };
        Self::for_tests_under(limits)
    }

    pub fn for_tests_under(limits: wgpu::Limits) -> Option<Self> {
        if std::env::var_os("MAMP_SKIP_GPU").is_some_and(|value| value == "1") {
            return None;
        }
        let gpu = best_adapter().and_then(|adapter| Self::new(adapter, limits));
        Some(gpu.unwrap_or_else(|error| panic!("{error}; or set MAMP_SKIP_GPU=1 to skip the GPU tests")))
    }
}
