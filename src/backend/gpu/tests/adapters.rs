//! Listing and choosing adapters.

use super::shared_gpu;
use crate::backend::gpu::adapter::position;
use crate::backend::gpu::{Adapter, Gpu, adapters};
use crate::error::Error;

fn adapter(name: &str, software: bool) -> Adapter {
    Adapter { name: name.into(), api: "Vulkan".into(), kind: "other".into(), software }
}

#[test]
fn the_choice_goes_by_name_and_avoids_software() {
    let found = [adapter("Radeon", false), adapter("Iris Xe", false), adapter("llvmpipe", true)];
    assert_eq!(position(&found, None, false).unwrap(), 0);
    assert_eq!(position(&found, Some("iRIS"), false).unwrap(), 1);
    assert_eq!(position(&found, Some("llvm"), false).unwrap(), 2);
    assert_eq!(position(&found[2..], None, true).unwrap(), 0);
    for (found, name, expected) in
        [(&found[..0], None, "install"), (&found[2..], None, "only llvmpipe"), (&found[..], Some("Mali"), "Iris Xe")]
    {
        let Err(Error::Device(message)) = position(found, name, false) else { panic!("{name:?} was found") };
        assert!(message.contains(expected) && !message.contains('\n'), "{message}");
    }
}

#[test]
fn a_listed_adapter_opens_by_name() {
    let Some(default) = shared_gpu() else { return };
    let name = adapters().swap_remove(0).name;
    let gpu = Gpu::open(Some(&name.to_uppercase()), false).unwrap();
    assert_eq!(gpu.adapter_name(), name);
    assert!(gpu.binding_words() >= default.binding_words());
}
