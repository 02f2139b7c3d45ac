//! A compiled kernel, and the binding of buffers to it.

use super::shader::{FIRST_READ, FIRST_WRITE, Shader, Source};
use wgpu::{BindingResource, Buffer, BufferBindingType};

/// The room for a dispatch's arguments, which is also the alignment that every device accepts.
pub(super) const ARGUMENT_WORDS: usize = 64;

#[derive(Clone)]
pub(super) struct Pipeline {
    pub compiled: wgpu::ComputePipeline,
    layout: wgpu::BindGroupLayout,
    pub reads: usize,
    pub writes: usize,
}

impl Pipeline {
    pub fn compile(device: &wgpu::Device, shader: Shader, Source { text, reads, writes }: Source) -> Self {
        let label = format!("{shader:?}");
        let label = Some(label.as_str());
        let entries: Vec<_> = bindings(reads, writes)
            .map(|binding| {
                let ty = match binding {
                    0 => BufferBindingType::Uniform,
                    _ => BufferBindingType::Storage { read_only: binding < FIRST_WRITE },
                };
                let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
                wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
            })
            .collect();
        let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries: &entries });
        let pipeline_layout =
            wgpu::PipelineLayoutDescriptor { label, bind_group_layouts: &[Some(&layout)], immediate_size: 0 };
        let module = wgpu::ShaderModuleDescriptor { label, source: wgpu::ShaderSource::Wgsl(text.into()) };
        let compiled = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&device.create_pipeline_layout(&pipeline_layout)),
            module: &device.create_shader_module(module),
            entry_point: Some("main"),
            // Every kernel writes its workgroup memory before it reads it, and zeroing takes one thread a long time.
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        });
        Self { compiled, layout, reads, writes }
    }

    /// Binds the arguments at word `arguments` of `scalars`, then `buffers`: those read before those written.
    pub fn bind(
        &self,
        device: &wgpu::Device,
        scalars: &Buffer,
        arguments: usize,
        buffers: &[Buffer],
    ) -> wgpu::BindGroup {
        let size = wgpu::BufferSize::new(4 * ARGUMENT_WORDS as u64);
        let arguments =
            BindingResource::Buffer(wgpu::BufferBinding { buffer: scalars, offset: 4 * arguments as u64, size });
        let resources =
            [arguments].into_iter().chain([scalars].into_iter().chain(buffers).map(Buffer::as_entire_binding));
        let entries: Vec<_> = bindings(self.reads, self.writes)
            .zip(resources)
            .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &self.layout, entries: &entries })
    }
}

fn bindings(reads: usize, writes: usize) -> impl Iterator<Item = u32> {
    (0..FIRST_READ + reads as u32).chain(FIRST_WRITE..FIRST_WRITE + writes as u32)
}
