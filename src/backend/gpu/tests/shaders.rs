//! Every variant of every kernel is valid WGSL, fits the default limits, and translates for each API.

use super::shared_gpu;
use crate::backend::gpu::shader::{Ends, PictureKernel, Prior, Shader};
use crate::backend::gpu::{denoise, observe, resolve, sweep};
use crate::likelihood::statement::KINDS;
use crate::prior::patches::{Grouping, Stage};
use naga::back::{hlsl, msl, spv};
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use std::path::{Path, PathBuf};

/// Every kernel that the product can build. `scripts/gpu-counts` and `scripts/test-directx` go by this list too.
fn variants() -> Vec<Shader> {
    let mut all = vec![
        Shader::Step,
        Shader::Condense,
        Shader::Statistics,
        Shader::Gather,
        Shader::Segments,
        Shader::Filter,
        Shader::Tiled,
    ];
    all.extend((1..=sweep::MAX_BANKS).flat_map(|banks| [Shader::Combine { banks }, Shader::Fold { banks }]));
    for kernel in KINDS.map(|kind| kind.profile().kernel) {
        all.extend((1..=observe::MAX_BANKS).map(|banks| Shader::Observe { kernel, banks }));
    }
    all.extend((1..=resolve::MAX_BANKS).map(|banks| Shader::Resolve { banks }));
    all.extend((1..=sweep::MAX_MEASURING_BANKS).map(|banks| Shader::Measure { banks }));
    for banks in 1..=denoise::MAX_BANKS {
        all.push(Shader::Extrinsic { banks });
        for &prior in Prior::ALL {
            all.extend([false, true].map(|learn| Shader::Estimate { prior, learn, banks }));
        }
    }
    all.extend(flags().flat_map(|[flag]| [Shader::Sparse { complex: flag }, Shader::Wavelet { analysis: flag }]));
    for [complex, adjoint] in flags() {
        let widths = [1, 2, 4, 64].into_iter().filter(|&planes| planes > 1 || !complex);
        all.extend(widths.map(|planes| Shader::Dense { complex, adjoint, planes }));
    }
    for ends in [Ends::Dft, Ends::Hadamard, Ends::WholeDct, Ends::PackedDct] {
        all.extend(flags().map(|[inverse, first, last, power_of_two]| Shader::Transform {
            ends,
            inverse,
            first,
            last,
            power_of_two,
        }));
    }
    let [threshold, sliding] = Stage::both(Grouping::Single);
    let shrinks = [threshold, sliding, Stage { grouping: Grouping::Similar, ..sliding }].map(PictureKernel::Shrink);
    let gathers = [false, true].map(|is_pilot| PictureKernel::Gather { is_pilot });
    let pictures = [PictureKernel::Spread, PictureKernel::Matching].into_iter().chain(shrinks).chain(gathers);
    all.extend(pictures.map(Shader::Picture));
    all
}

/// Every setting of N flags.
fn flags<const N: usize>() -> impl Iterator<Item = [bool; N]> {
    (0..1 << N).map(|bits| std::array::from_fn(|flag| bits >> flag & 1 == 1))
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

#[test]
fn the_list_of_variants_leaves_no_file_out() {
    let texts: Vec<String> = variants().into_iter().map(|shader| shader.source().text).collect();
    for path in files_under(&Path::new(env!("CARGO_MANIFEST_DIR")).join("shaders")) {
        let file = std::fs::read_to_string(&path).unwrap();
        assert!(texts.iter().any(|text| text.contains(&file)), "no variant includes {}", path.display());
    }
}

#[test]
#[ignore = "has the driver compile over a hundred kernels"]
fn the_driver_compiles_every_kernel() {
    let Some(gpu) = shared_gpu() else { return };
    variants().into_iter().for_each(|shader| _ = gpu.pipeline(shader).unwrap());
}

/// With wgpu's checks for a Vulkan driver that guards buffers by itself, and workgroup memory left unzeroed.
fn spirv_options() -> spv::Options<'static> {
    spv::Options {
        lang_version: (1, 5),
        bounds_check_policies: BoundsCheckPolicies {
            index: BoundsCheckPolicy::Restrict,
            buffer: BoundsCheckPolicy::Unchecked,
            ..Default::default()
        },
        force_loop_bounding: true,
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        ..Default::default()
    }
}

/// As wgpu sets them for FXC, with workgroup memory left unzeroed.
fn hlsl_options() -> hlsl::Options {
    hlsl::Options {
        shader_model: hlsl::ShaderModel::V5_1,
        restrict_indexing: true,
        force_loop_bounding: true,
        zero_initialize_workgroup_memory: false,
        ..Default::default()
    }
}

/// Leaves a kernel's code, after a line with its name, in the folder that `scripts/support/translations.py` asks for.
fn hand_over(place: usize, shader: Shader, language: &str, code: &[u8]) {
    let Some(folder) = std::env::var_os("MAMP_TRANSLATIONS_FOLDER") else { return };
    let contents = [format!("{shader:?}\n").as_bytes(), code].concat();
    std::fs::write(Path::new(&folder).join(format!("{place:04}.{language}")), contents).unwrap();
}

#[test]
fn every_shader_validates_and_translates() {
    let limits = wgpu::Limits::default();
    for (place, shader) in variants().into_iter().enumerate() {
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

        let spirv = spv::write_vec(&module, &info, &spirv_options(), None);
        let spirv = spirv.unwrap_or_else(|error| panic!("{shader:?} to SPIR-V: {error}"));
        hand_over(place, shader, "spirv", bytemuck::cast_slice(&spirv));
        let options =
            msl::Options { lang_version: (2, 0), zero_initialize_workgroup_memory: false, ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default())
            .unwrap_or_else(|error| panic!("{shader:?} to MSL: {error}"));
        assert!(metal.entry_point_names[0].is_ok(), "{shader:?} to MSL: {:?}", metal.entry_point_names);
        let mut code = String::new();
        let direct3d = hlsl::Writer::new(&mut code, &hlsl_options(), &Default::default())
            .write(&module, &info, None)
            .unwrap_or_else(|error| panic!("{shader:?} to HLSL: {error}"));
        assert!(direct3d.entry_point_names[0].is_ok(), "{shader:?} to HLSL: {:?}", direct3d.entry_point_names);
        hand_over(place, shader, "hlsl", code.as_bytes());
    }
}
