//! `mamp devices`

mod check;
mod description;
mod samples;

use super::exit::Exit;
use super::terminal;
use crate::backend::gpu::{adapters, matching_adapters};
use crate::error::Result;
use description::described;

#[derive(clap::Args)]
pub(super) struct Devices {
    /// Solve a small problem of each kind on each adapter, and compare it with the CPU. The exit code is 1 if any fails
    #[arg(long)]
    check: bool,
    /// Check only the adapters that this would select in a solve
    #[arg(long, value_name = "NAME", requires = "check")]
    adapter: Option<String>,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

impl Devices {
    pub fn run(self) -> Result<Exit> {
        if self.check {
            return check::run(&matching_adapters(self.adapter.as_deref())?, self.json);
        }
        let adapters = adapters();
        if self.json {
            return terminal::print_json(&adapters.iter().map(described).collect()).map(|()| Exit::Success);
        }
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        let mut text = format!("cpu: {threads} threads\n");
        for adapter in &adapters {
            let remark = if adapter.software { "; only --backend gpu uses it" } else { "" };
            text += &format!("gpu: {} ({}, {}{remark})\n", adapter.name, adapter.api, adapter.kind);
        }
        if adapters.is_empty() {
            text += "gpu: none found; install a Vulkan, Metal or DX12 driver (on Debian, mesa-vulkan-drivers and libvulkan1)\n";
        }
        terminal::print(&text).map(|()| Exit::Success)
    }
}
