//! Work that waits to be submitted.

use super::pipeline::Pipeline;
use super::shader::{GRID_WIDTH, Shader};
use wgpu::Buffer;

/// The workgroups that keep a large card busy. A pass over a long vector is cut into at least so many.
pub(super) const FULL_GRID: usize = 512;

/// A kernel's arguments or scalars as 32-bit words. Floats go through [`float`].
macro_rules! words {
    ($($value:expr),* $(,)?) => {
        [$(u32::try_from($value).expect("what indexes a binding fits in 32 bits")),*]
    };
}
pub(super) use words;

pub(super) fn float(value: f64) -> u32 {
    (value as f32).to_bits()
}

/// One launch of a kernel.
pub(super) struct Dispatch<'a> {
    /// It is compiled when it is first dispatched on the device.
    pub shader: Shader,
    /// The members of the kernel's `Args` that follow `launch`.
    pub arguments: &'a [u32],
    pub scalars: &'a [u32],
    /// A binding that is `None`, or beyond the end, gets a placeholder.
    pub reads: &'a [Option<&'a Buffer>],
    pub writes: &'a [Option<&'a Buffer>],
    /// Workgroups in a layer, and layers: one for each active column unless the kernel says otherwise.
    pub groups: usize,
    pub layers: usize,
    /// About how many words of device memory a layer reads and writes.
    pub cost: usize,
}

/// A word in a buffer.
pub(super) type Address<'a> = (&'a Buffer, usize);

pub(super) enum Command {
    Dispatch { pipeline: Pipeline, arguments: usize, buffers: Vec<Buffer>, groups: usize, layers: usize },
    Copy { from: (Buffer, usize), to: (Buffer, usize), words: usize },
    Clear(Buffer),
}

impl Command {
    pub fn copy(from: Address<'_>, to: Address<'_>, words: usize) -> Self {
        Self::Copy { from: (from.0.clone(), from.1), to: (to.0.clone(), to.1), words }
    }
}

/// Encodes the commands, with each run of dispatches in one pass.
pub(super) fn encode(device: &wgpu::Device, scalars: &Buffer, commands: &[Command]) -> wgpu::CommandBuffer {
    let mut encoder = device.create_command_encoder(&Default::default());
    let mut open_pass = None;
    for command in commands {
        match command {
            Command::Dispatch { pipeline, arguments, buffers, groups, layers } => {
                let pass =
                    open_pass.get_or_insert_with(|| encoder.begin_compute_pass(&Default::default()).forget_lifetime());
                pass.set_pipeline(&pipeline.compiled);
                pass.set_bind_group(0, &pipeline.bind(device, scalars, *arguments, buffers), &[]);
                let [x, y, z] = words![GRID_WIDTH.min(*groups), groups.div_ceil(GRID_WIDTH), *layers];
                pass.dispatch_workgroups(x, y, z);
            }
            Command::Copy { from, to, words } => {
                drop(open_pass.take());
                encoder.copy_buffer_to_buffer(&from.0, 4 * from.1 as u64, &to.0, 4 * to.1 as u64, 4 * *words as u64);
            }
            Command::Clear(buffer) => {
                drop(open_pass.take());
                encoder.clear_buffer(buffer, 0, None);
            }
        }
    }
    drop(open_pass);
    encoder.finish()
}
