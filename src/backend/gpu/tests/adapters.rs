//! Listing and choosing adapters.

use super::shared_gpu;
use crate::backend::gpu::adapter::candidates;
use crate::backend::gpu::device::first_complaint;
use crate::backend::gpu::drivers::{Slot, best_adapter, first_success};
use crate::backend::gpu::{Adapter, Gpu, adapters, limits};
use crate::error::Error;
use wgpu::Limits;

fn adapter(name: &str, software: bool) -> Adapter {
    Adapter { name: name.into(), api: "Vulkan".into(), kind: "other".into(), software, driver: String::new() }
}

#[test]
fn the_choice_goes_by_name_and_avoids_software() {
    let found = [adapter("Radeon", false), adapter("Iris Xe", false), adapter("llvmpipe", true)];
    assert_eq!(candidates(&found, None, false).unwrap(), [0, 1]);
    assert_eq!(candidates(&found, Some("iRIS"), false).unwrap(), [1]);
    assert_eq!(candidates(&found, Some("llvm"), false).unwrap(), [2]);
    assert_eq!(candidates(&found[2..], None, true).unwrap(), [0]);
    for (found, name, expected) in
        [(&found[..0], None, "install"), (&found[2..], None, "only llvmpipe"), (&found[..], Some("Mali"), "Iris Xe")]
    {
        let Err(Error::Device(message)) = candidates(found, name, false) else { panic!("{name:?} was found") };
        assert!(message.contains(expected) && !message.contains('\n'), "{message}");
    }
}

#[test]
fn the_api_tells_one_cards_adapters_apart() {
    let direct = |name| Adapter { api: "DirectX 12".into(), ..adapter(name, false) };
    let found = [adapter("GeForce RTX 4070", false), direct("GeForce RTX 4070"), direct("UHD Graphics 12")];
    let label = found[1].label();
    for (query, expected) in [
        ("RTX 4070", &[0, 1][..]),
        ("rtx vulkan", &[0]),
        ("4070:DX12", &[1]),
        (&label, &[1]),
        ("d3d12", &[1, 2]),
        ("12", &[2]),
    ] {
        assert_eq!(candidates(&found, Some(query), false).unwrap(), expected, "{query}");
    }
    assert!(candidates(&found, Some("UHD vulkan"), false).is_err());
}

#[test]
fn an_adapter_that_does_not_open_gives_way_to_the_next_and_is_reported() {
    let refused = |cause: &str| Err(Error::Device(cause.into()));
    assert_eq!(first_success([refused("a"), Ok(1), Ok(2)].into_iter()).unwrap(), (1, vec!["a".into()]));
    assert_eq!(first_success([refused("a"), refused("b")].into_iter()).unwrap_err().to_string(), "a; b");
}

#[test]
fn a_page_of_compiler_output_is_cut_to_its_first_error() {
    let warnings = "kernel(3,5): warning X4000: use of potentially uninitialized variable ".repeat(40);
    let output = format!("FXC D3DCompile error (0x80004005): {warnings} kernel(9,5): error X3663: é {warnings}");
    let complaint = first_complaint(&output);
    assert!(complaint.starts_with("error X3663: é") && complaint.chars().count() < 200, "{complaint}");
}

#[test]
fn only_limits_that_the_kernels_use_are_demanded() {
    let no_graphics =
        Limits { max_texture_dimension_2d: 2048, max_color_attachments: 4, max_vertex_buffers: 1, ..Limits::default() };
    let request = limits::to_request(&no_graphics);
    assert!(request.check_limits(&no_graphics) && limits::shortfall(&request).is_none());

    let Some(_) = shared_gpu() else { return };
    let few_buffers = Limits { max_storage_buffers_per_shader_stage: 4, ..Limits::default() };
    let refusal = Gpu::new(best_adapter().unwrap(), few_buffers).err().unwrap().to_string();
    assert!(refusal.contains("allows 4 storage buffers"), "{refusal}");
}

#[test]
fn a_listed_adapter_opens_by_name() {
    let Some(default) = shared_gpu() else { return };
    let name = adapters().swap_remove(0).name;
    let gpu = Gpu::open(Some(&name.to_uppercase()), false).unwrap();
    assert_eq!(gpu.adapter_name(), name);
    assert!(gpu.binding_words() >= default.binding_words());
}

#[test]
fn a_device_is_kept_until_it_is_lost() {
    let Some(_) = shared_gpu() else { return };
    let slot = Slot::new(best_adapter().unwrap().clone());
    let gpu = slot.device().unwrap();
    assert!(slot.device().unwrap().is_same_device(&gpu));
    gpu.destroy();
    let replacement = slot.device().unwrap();
    assert!(!replacement.is_same_device(&gpu) && replacement.is_sound() && !gpu.is_sound());
}
