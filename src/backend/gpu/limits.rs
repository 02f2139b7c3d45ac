//! What the kernels need of an adapter, and what is asked of it.

use super::pipeline::ARGUMENT_WORDS;
use super::shader::THREADS;
use wgpu::Limits;

/// The largest buffers that the adapter has, and otherwise no more than the defaults or than it has. The kernels use
/// no textures or vertices, so an adapter that is short of those still opens.
pub(super) fn to_request(offered: &Limits) -> Limits {
    Limits {
        max_buffer_size: offered.max_buffer_size,
        max_storage_buffer_binding_size: offered.max_storage_buffer_binding_size,
        ..Limits::default().or_worse_values_from(offered)
    }
}

/// The first thing that the kernels need and these limits lack.
pub(super) fn shortfall(limits: &Limits) -> Option<String> {
    let (threads, argument_bytes) = (THREADS as u32, 4 * ARGUMENT_WORDS as u32);
    let needs = [
        ("storage buffers in a kernel", 8, limits.max_storage_buffers_per_shader_stage),
        ("bytes of workgroup memory", 16 << 10, limits.max_compute_workgroup_storage_size),
        ("threads in a workgroup", threads, limits.max_compute_invocations_per_workgroup),
        ("threads along a workgroup", threads, limits.max_compute_workgroup_size_x),
        ("workgroups along a dispatch", 65535, limits.max_compute_workgroups_per_dimension),
    ];
    if let Some((what, needed, offered)) = needs.into_iter().find(|(_, needed, offered)| offered < needed) {
        return Some(format!("it allows {offered} {what}, and {needed} are needed"));
    }
    let alignment = limits.min_uniform_buffer_offset_alignment;
    (alignment > argument_bytes)
        .then(|| format!("it aligns a kernel's arguments to {alignment} bytes, and at most {argument_bytes} will do"))
}
