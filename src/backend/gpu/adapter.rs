//! Describes the machine's GPUs and chooses among them.

use crate::error::{Error, Result};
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
    /// Its driver's name and version, as far as the API tells.
    pub driver: String,
}

impl Adapter {
    pub(super) fn describe(info: wgpu::AdapterInfo) -> Self {
        let api = match info.backend {
            Backend::Vulkan => "Vulkan",
            Backend::Metal => "Metal",
            Backend::Dx12 => "DirectX 12",
            other => other.to_str(),
        };
        Self {
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            name: info.name,
            api: api.into(),
            kind: rank_and_kind(info.device_type).1.into(),
            software: info.device_type == DeviceType::Cpu,
        }
    }

    /// The name with the API, which tells apart the adapters of one card and selects this one.
    pub(crate) fn label(&self) -> String {
        format!("{} ({})", self.name, self.api)
    }

    /// Whether each word of `query` is part of the name, or of some spelling of the API.
    fn has_words(&self, query: &str) -> bool {
        let spellings = if self.api == "DirectX 12" { "dx12 d3d12 directx12" } else { "" };
        let text = format!("{} {spellings}", self.label()).to_lowercase();
        query.split([' ', ',', ':']).all(|word| text.contains(word))
    }
}

/// The places in `found` of the adapters to try, best first. A software one must be allowed, or asked for by name.
pub(super) fn candidates(found: &[Adapter], name: Option<&str>, allow_software: bool) -> Result<Vec<usize>> {
    let those = |suits: &dyn Fn(&Adapter) -> bool| (0..found.len()).filter(|&at| suits(&found[at])).collect::<Vec<_>>();
    let places = match name.map(str::to_lowercase) {
        Some(query) => {
            let by_name = those(&|adapter| adapter.name.to_lowercase().contains(&query));
            if by_name.is_empty() { those(&|adapter| adapter.has_words(&query)) } else { by_name }
        }
        None => those(&|adapter| allow_software || !adapter.software),
    };
    if !places.is_empty() {
        return Ok(places);
    }
    let labels = found.iter().map(Adapter::label).collect::<Vec<_>>().join(", ");
    Err(Error::Device(match name {
        _ if found.is_empty() => format!("no GPU adapter was found: {INSTALL_HINT}"),
        Some(name) => format!("no GPU adapter has {name:?} in its name; this machine has {labels}"),
        None => format!("no hardware GPU was found, only {labels}: {INSTALL_HINT}"),
    }))
}

/// Adapters of a lower rank are preferred.
pub(super) fn rank_and_kind(device_type: DeviceType) -> (u8, &'static str) {
    match device_type {
        DeviceType::DiscreteGpu => (0, "discrete"),
        DeviceType::IntegratedGpu => (1, "integrated"),
        DeviceType::VirtualGpu => (2, "virtual"),
        DeviceType::Other => (3, "other"),
        DeviceType::Cpu => (4, "software"),
    }
}
