//! Finds the machine's GPUs and chooses among them.

use crate::error::{Error, Result};
use std::sync::LazyLock;
use wgpu::{Backend, DeviceType};

const INSTALL_HINT: &str = "install a Vulkan, Metal or DirectX 12 driver (on Debian or Ubuntu: apt install \
                            mesa-vulkan-drivers libvulkan1)";

/// A GPU, or a driver that imitates one, as seen through one graphics API.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adapter {
    /// The name that its driver reports.
    pub name: String,
    /// "Vulkan", "Metal" or "DirectX 12".
    pub api: String,
    /// "discrete", "integrated", "virtual", "software" or "other".
    pub kind: String,
    /// Whether it runs on the CPU, where the CPU back end is much faster.
    pub software: bool,
}

/// The adapters of this machine, best first. The first call starts the graphics drivers.
pub fn adapters() -> Vec<Adapter> {
    ranked().iter().map(describe).collect()
}

/// The best adapter whose name contains `name`. A software one must be allowed, or asked for by name.
pub(super) fn choose(name: Option<&str>, allow_software: bool) -> Result<&'static wgpu::Adapter> {
    Ok(&ranked()[position(&adapters(), name, allow_software)?])
}

pub(super) fn position(found: &[Adapter], name: Option<&str>, allow_software: bool) -> Result<usize> {
    let suits = |adapter: &Adapter| match name {
        Some(name) => adapter.name.to_lowercase().contains(&name.to_lowercase()),
        None => allow_software || !adapter.software,
    };
    found.iter().position(suits).ok_or_else(|| {
        let names = found.iter().map(|adapter| adapter.name.as_str()).collect::<Vec<_>>().join(", ");
        Error::Device(match name {
            _ if found.is_empty() => format!("no GPU adapter was found: {INSTALL_HINT}"),
            Some(name) => format!("no GPU adapter has {name:?} in its name; this machine has {names}"),
            None => format!("no hardware GPU was found, only {names}: {INSTALL_HINT}"),
        })
    })
}

/// Starting the drivers is slow, and some print as they start, so it happens once.
fn ranked() -> &'static [wgpu::Adapter] {
    static FOUND: LazyLock<Vec<wgpu::Adapter>> = LazyLock::new(|| {
        if wgpu::Instance::enabled_backend_features().is_empty() {
            return Vec::new();
        }
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        descriptor.flags = wgpu::InstanceFlags::empty();
        // No memory budget is set. On Vulkan it would hold uploads to the 256 MiB window that many cards show the host,
        // and lose the device at the first larger one.
        let instance = wgpu::Instance::new(descriptor.with_env());
        let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
        found.retain(|adapter| {
            adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        });
        found.sort_by_key(|adapter| rank_and_kind(adapter.get_info().device_type).0);
        found
    });
    &FOUND
}

fn rank_and_kind(device_type: DeviceType) -> (u8, &'static str) {
    match device_type {
        DeviceType::DiscreteGpu => (0, "discrete"),
        DeviceType::IntegratedGpu => (1, "integrated"),
        DeviceType::VirtualGpu => (2, "virtual"),
        DeviceType::Other => (3, "other"),
        DeviceType::Cpu => (4, "software"),
    }
}

fn describe(adapter: &wgpu::Adapter) -> Adapter {
    let info = adapter.get_info();
    let api = match info.backend {
        Backend::Vulkan => "Vulkan",
        Backend::Metal => "Metal",
        Backend::Dx12 => "DirectX 12",
        other => other.to_str(),
    };
    Adapter {
        name: info.name,
        api: api.into(),
        kind: rank_and_kind(info.device_type).1.into(),
        software: info.device_type == DeviceType::Cpu,
    }
}
