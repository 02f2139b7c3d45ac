//! The buffers for intermediate results on the device.

use super::device::Gpu;
use crate::error::Result;
use wgpu::Buffer;

/// Two pairs of buffers that are read and written by turns.
pub(super) struct Scratch {
    pub between: [Buffer; 2],
    pub spare: [Buffer; 2],
}

impl Scratch {
    pub fn new(gpu: &Gpu, between: [usize; 2], spare: usize) -> Result<Self> {
        let buffer = |words| gpu.storage(words, "scratch space");
        Ok(Self { between: [buffer(between[0])?, buffer(between[1])?], spare: [buffer(spare)?, buffer(spare)?] })
    }
}
