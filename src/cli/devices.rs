//! `mamp devices`

use super::{Exit, terminal};
use crate::backend::gpu::adapters;
use crate::error::Result;
use serde_json::json;

#[derive(clap::Args)]
pub(super) struct Devices {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

impl Devices {
    pub fn run(self) -> Result<Exit> {
        let adapters = adapters();
        if self.json {
            let objects =
                adapters.iter().map(|a| json!({"name": a.name, "api": a.api, "kind": a.kind, "software": a.software}));
            return terminal::print_json(&objects.collect()).map(|()| Exit::Success);
        }
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        let mut text = format!("cpu: {threads} threads\n");
        for adapter in &adapters {
            let remark = if adapter.software { "; software, so only --backend gpu uses it" } else { "" };
            text += &format!("gpu: {} ({}, {}{remark})\n", adapter.name, adapter.api, adapter.kind);
        }
        if adapters.is_empty() {
            text += "gpu: none found; install a Vulkan, Metal or DX12 driver (on Debian, mesa-vulkan-drivers and libvulkan1)\n";
        }
        terminal::print(&text).map(|()| Exit::Success)
    }
}
