//! Passes, dispatches, waits and bytes: what stands in for timing on real hardware.

use super::iteration::{ALLOCATION, Iteration, partial_dct};
use super::shared_gpu;
use crate::backend::gpu::shader::Shader;
use crate::backend::gpu::{Gpu, GpuBackend};
use crate::backend::tests::fixtures::{Element, Random, SIGNED, chain, layout};
use crate::backend::tests::rig::{half, measurement, signal};
use crate::backend::{Allocation, Backend};
use crate::operator::chain::{Chain, Kernel, Stage};
use std::collections::HashSet;

/// The dispatches of a product and of its adjoint. They are counted as they are queued, and never run.
fn dispatches(gpu: &Gpu, chain: &Chain) -> [u64; 2] {
    let mut backend = GpuBackend::new(gpu, &layout(chain)).unwrap();
    backend.allocate(Allocation::of(1, 1), 1).unwrap();
    let start = backend.traffic().dispatches;
    backend.forward(&[(signal(0), measurement(0))]);
    let middle = backend.traffic().dispatches;
    backend.adjoint(measurement(0), signal(0));
    [middle - start, backend.traffic().dispatches - middle]
}

#[test]
fn a_power_of_two_transform_takes_at_most_three_passes() {
    let Some(gpu) = shared_gpu() else { return };
    for (bits, passes) in [(1, 1), (11, 1), (13, 2), (18, 2), (20, 3), (24, 3)] {
        let len = 1 << bits;
        let (gains, rows) = (Some(vec![0.5; len].into()), Stage::Gather((0..len as u32 / 2).rev().collect()));
        for (kernel, parts) in [
            (Kernel::Dct, 1),
            (Kernel::InverseDct, 1),
            (Kernel::Hadamard, 1),
            (Kernel::Dft, 2),
            (Kernel::InverseDft, 2),
        ] {
            let stages = [Stage::Transform { kernel, len, gains: Option::clone(&gains) }, rows.clone()];
            assert_eq!(dispatches(gpu, &chain(len, parts, stages)), [passes; 2], "{kernel:?} at 2^{bits}");
        }
    }
}

#[test]
fn selections_on_either_side_of_a_transform_cost_nothing() {
    let Some(gpu) = shared_gpu() else { return };
    let random = &mut Random::new(1);
    let before = [random.diagonal(64), random.gather(64, 64), Stage::Promote];
    let after = [random.transform(Kernel::Dft, 64), random.gather(40, 64), random.diagonal(40)];
    assert_eq!(dispatches(gpu, &chain(64, 1, [before, after].concat())), [1, 1]);
}

#[test]
fn an_iteration_is_one_submission_of_few_dispatches_and_bytes() {
    let Some(gpu) = shared_gpu() else { return };
    let mut iteration = Iteration::new(gpu, &partial_dct(1 << 20), 1);
    let traffic = iteration.traffic(true, true);
    println!("{traffic:?}");
    assert_eq!((traffic.dispatches, traffic.submissions, traffic.readbacks), (18, 1, 1));
    assert!(traffic.bytes_up + traffic.bytes_down < 16 << 10, "{traffic:?}");
    assert!(traffic.bytes_down < 4 << 10, "{traffic:?}");

    let mut passes = iteration.backend.queue.launched.clone();
    passes.retain(|(shader, _)| !matches!(shader, Shader::Statistics | Shader::Condense));
    assert!(passes.len() == 15 && passes.iter().all(|&(_, groups)| groups >= 512), "{passes:?}");
}

#[test]
fn a_kernel_is_compiled_once_and_only_if_it_is_used() {
    let Some(gpu) = Gpu::for_tests() else { return };
    let mut first = Iteration::new(&gpu, &partial_dct(256), 1);
    assert_eq!(gpu.pipelines_built(), 1, "only the step count");
    first.run(false, false).unwrap();
    let used: HashSet<_> = first.backend.queue.launched.iter().map(|launch| launch.0).collect();
    drop(first);
    Iteration::new(&gpu, &partial_dct(512), 3).run(false, false).unwrap();
    assert_eq!(gpu.pipelines_built(), 1 + used.len());
}

#[test]
fn a_batch_takes_the_dispatches_of_one_column_and_creates_nothing() {
    let Some(gpu) = Gpu::for_tests() else { return };
    let [alone, batch] = [1, 256].map(|columns| {
        let mut iteration = Iteration::new(&gpu, &partial_dct(256), columns);
        let traffic = iteration.traffic(true, true);
        let sums = iteration.run(false, false).unwrap();
        let created = gpu.resources_created();
        iteration.run(true, true).unwrap();
        iteration.backend.download(signal(0)).unwrap();
        iteration.backend.allocate(ALLOCATION, columns.div_ceil(2)).unwrap();
        assert_eq!(gpu.resources_created(), created);
        (traffic.dispatches, traffic.submissions, traffic.readbacks, sums)
    });
    assert_eq!(alone, batch);
}

#[test]
fn the_batch_width_keeps_every_operation_to_one_dispatch() {
    let Some(gpu) = shared_gpu() else { return };
    let mut backend = GpuBackend::new(gpu, &partial_dct(1 << 14)).unwrap();
    let width = backend.batch_width(ALLOCATION).unwrap();
    assert!(width >= 256, "{width}");
    backend.allocate(ALLOCATION, width).unwrap();
    let (all, start) = ((0..ALLOCATION.signals).map(signal).collect::<Vec<_>>(), backend.traffic().dispatches);
    backend.combine(all[0], &all, &vec![1.0; width * all.len()]);
    let halves: Vec<_> = (0..ALLOCATION.halves[0]).map(half).collect();
    backend.fold(&halves, 2, &vec![1.0; width * 2 * halves.len()]);
    backend.forward(&[(all[0], measurement(0)), (all[26], measurement(9))]);
    assert_eq!(backend.traffic().dispatches - start, 1 + 1 + 2);
}

#[test]
fn traffic_counts_tables_uploads_and_downloads() {
    let Some(gpu) = shared_gpu() else { return };
    let matrix = Random::new(1).dense((100, 1000), Element::F64, SIGNED);
    let mut backend = GpuBackend::new(gpu, &layout(&chain(1000, 1, [matrix]))).unwrap();
    backend.allocate(Allocation::of(1, 1), 2).unwrap();
    let before = backend.traffic();
    assert!((400_000..401_000).contains(&before.bytes_up), "{before:?}");
    backend.upload(signal(0), &[1.0; 2000]);
    backend.download(signal(0)).unwrap();
    let after = backend.traffic();
    // The step count takes one dispatch and four bytes.
    assert_eq!((after.bytes_up - before.bytes_up, after.bytes_down, after.dispatches), (8000, 8004, 1));
}
