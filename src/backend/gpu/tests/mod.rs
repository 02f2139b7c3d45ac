//! The shared conformance tests, and what is particular to the GPU.

mod adapters;
mod counts;
mod faults;
mod iteration;
mod limits;
mod pictures;
mod plans;
mod shaders;

use super::{Gpu, GpuBackend};
use crate::backend::tests::{Precision, Subject, conformance};
use crate::backend::{Backend, Layout};
use std::sync::LazyLock;

/// One device under default limits for most tests, so that each kernel is compiled once.
fn shared_gpu() -> Option<&'static Gpu> {
    static GPU: LazyLock<Option<Gpu>> = LazyLock::new(Gpu::for_tests);
    GPU.as_ref()
}

fn backend_on(gpu: Option<&Gpu>, layout: &Layout) -> Option<Box<dyn Backend>> {
    Some(Box::new(GpuBackend::new(gpu?, layout).unwrap()))
}

fn backend(layout: &Layout) -> Option<Box<dyn Backend>> {
    backend_on(shared_gpu(), layout)
}

const SUBJECT: Subject<'static> = Subject { factory: &backend, precision: Precision::Single };

conformance!(backend, Precision::Single);
