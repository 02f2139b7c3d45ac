//! Every variant of every kernel is valid WGSL, fits the default limits, and translates for each API.

use crate::backend::gpu::shader::{Ends, Prior, Shader};
use crate::backend::gpu::{combine, denoise, measure, resolve};
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

fn variants() -> Vec<Shader> {
    let mut all = vec![Shader::Step, Shader::Statistics, Shader::Gather, Shader::Segments];
    all.extend((1..=combine::MAX_BANKS).flat_map(|banks| [Shader::Combine { banks }, Shader::Fold { banks }]));
    all.extend((1..=resolve::MAX_BANKS).map(|banks| Shader::Resolve { banks }));
    all.extend((1..=measure::MAX_BANKS).map(|banks| Shader::Measure { banks }));
    for banks in 1..=denoise::MAX_BANKS {
        all.push(Shader::Extrinsic { banks });
        for prior in [Prior::Mixture, Prior::Laplace, Prior::Nonnegative] {
            all.extend([false, true].map(|learn| Shader::Estimate { prior, learn, banks }));
        }
    }
    all.extend(flags().flat_map(|[flag]| [Shader::Sparse { complex: flag }, Shader::Wavelet { analysis: flag }]));
    all.extend(flags().map(|[complex, adjoint, wide]| Shader::Dense { complex, adjoint, wide }));
    for ends in [Ends::Dft, Ends::Hadamard, Ends::WholeDct, Ends::PackedDct] {
        all.extend(flags().map(|[inverse, first, last, power_of_two]| Shader::Transform {
            ends,
            inverse,
            first,
            last,
            power_of_two,
        }));
    }
    all
}

/// Every setting of N flags.
fn flags<const N: usize>() -> impl Iterator<Item = [bool; N]> {
    (0..1 << N).map(|bits| std::array::from_fn(|flag| bits >> flag & 1 == 1))
}

#[test]
fn every_shader_validates_and_translates() {
    let limits = wgpu::Limits::default();
    for shader in variants() {
        let source = shader.source();
        let text = &source.text;
        let module = naga::front::wgsl::parse_str(text)
            .unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(text)));
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty())
            .validate(&module)
            .unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(text)));

        let globals = module.global_variables.iter().map(|(_, global)| global);
        let workgroup = globals.filter(|global| global.space == naga::AddressSpace::WorkGroup);
        let bytes: u32 = workgroup.map(|global| module.types[global.ty].inner.size(module.to_ctx())).sum();
        assert!(bytes <= limits.max_compute_workgroup_storage_size, "{shader:?} takes {bytes} bytes");
        assert!(source.reads + source.writes < limits.max_storage_buffers_per_shader_stage as usize, "{shader:?}");

        // Workgroup memory is left unzeroed, as in the pipelines.
        let options = spv::Options {
            zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
            ..Default::default()
        };
        let spirv = spv::write_vec(&module, &info, &options, None);
        spirv.unwrap_or_else(|error| panic!("{shader:?} to SPIR-V: {error}"));
        let options =
            msl::Options { lang_version: (2, 0), zero_initialize_workgroup_memory: false, ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default())
            .unwrap_or_else(|error| panic!("{shader:?} to MSL: {error}"));
        assert!(metal.entry_point_names[0].is_ok(), "{shader:?} to MSL: {:?}", metal.entry_point_names);
        let options = hlsl::Options { zero_initialize_workgroup_memory: false, ..Default::default() };
        let direct3d = hlsl::Writer::new(String::new(), &options, &Default::default())
            .write(&module, &info, None)
            .unwrap_or_else(|error| panic!("{shader:?} to HLSL: {error}"));
        assert!(direct3d.entry_point_names[0].is_ok(), "{shader:?} to HLSL: {:?}", direct3d.entry_point_names);
    }
}
