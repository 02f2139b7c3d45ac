//! Work that outgrows a binding is split, or refused with its size.

use super::iteration::{ALLOCATION, Iteration, partial_dct};
use super::{SUBJECT, backend_on, shared_gpu};
use crate::backend::gpu::{Gpu, GpuBackend};
use crate::backend::tests::denoisers::denoisers_at;
use crate::backend::tests::fixtures::{DB4, Element, Random, SIGNED, chain, layout, plain, vector_layout, wavelet};
use crate::backend::tests::operators::check_chain;
use crate::backend::tests::rig::{Rig, signal};
use crate::backend::tests::vectors::vector_operations_at;
use crate::backend::tests::{Precision, Subject};
use crate::backend::{Allocation, Backend, Denoise, Layout, sums};
use crate::error::{Error, Result};
use crate::operator::chain::Kernel;
use crate::prior::mixture::Component;
use crate::prior::model::Model;
use std::sync::LazyLock;

/// Buffers of 128 KiB, or 32768 floats.
fn tiny_gpu() -> Option<&'static Gpu> {
    static GPU: LazyLock<Option<Gpu>> = LazyLock::new(|| Gpu::for_tests_with_buffers_of(128 << 10));
    GPU.as_ref()
}

fn tiny_backend(layout: &Layout) -> Option<Box<dyn Backend>> {
    backend_on(tiny_gpu(), layout)
}

const TINY: Subject<'static> = Subject { factory: &tiny_backend, precision: Precision::Single };

#[test]
fn vectors_spread_over_many_banks() {
    vector_operations_at(TINY, &[4001]);
    denoisers_at(TINY, &[8001]);
}

#[test]
fn matrices_are_split_into_blocks() {
    let mut random = Random::new(1);
    for (element, parts, columns) in [(Element::F32, 1, 1), (Element::C32, 2, 8)] {
        for shape in [(130, 700), (2000, 25)] {
            check_chain(TINY, &chain(shape.1, parts, [random.dense(shape, element, SIGNED)]), columns, "dense");
        }
        check_chain(TINY, &chain(900, parts, [random.sparse((1000, 900), 40, element)]), columns, "sparse");
    }
    let full_row: Vec<_> = (0..30_000).map(|at| (1, at)).collect();
    let stage = random.sparse_at((3, 30_000), &full_row, Element::F32, SIGNED);
    check_chain(TINY, &chain(30_000, 1, [stage]), 1, "a row longer than a block");
}

#[test]
fn items_take_turns_in_scratch() {
    let mut random = Random::new(2);
    // Each vector has a bank to itself, and scratch holds three or four of the six items.
    check_chain(TINY, &chain(8192, 1, [random.transform(Kernel::Dct, 8192)]), 3, "DCT");
    check_chain(TINY, &chain(9000, 1, [wavelet(DB4, (90, 100), 3), random.gather(6000, 9000)]), 3, "wavelet");
}

#[test]
fn splitting_changes_no_bit() {
    let (Some(roomy), Some(tiny)) = (shared_gpu(), tiny_gpu()) else { return };
    let [roomy, tiny] = [roomy, tiny].map(|gpu| {
        let mut iteration = Iteration::new(gpu, &partial_dct(8192), 2);
        [(); 3].map(|()| iteration.run(true, true).unwrap())
    });
    assert!(roomy[2].iter().all(|sum| sum.is_finite()) && roomy[2] != roomy[1]);
    assert_eq!(roomy, tiny);
}

#[test]
fn a_long_queue_is_submitted_in_pieces() {
    let Some(mut rig) = Rig::new(TINY, &vector_layout(10, 1), 2, 1) else { return };
    rig.write(signal(1), &[vec![1.0; 10]]);
    (0..24_000).for_each(|_| rig.backend.combine(signal(0), &[signal(0), signal(1)], &[1.0, 1.0]));
    assert!(rig.backend.traffic().submissions > 4);
    rig.backend.combine(signal(0), &[[signal(1); 300].as_slice(), &[signal(0)]].concat(), &[1.0; 301]);
    assert_eq!(rig.read(signal(0)), [[24_300.0; 10]]);
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, size: &str) {
    let Err(Error::Device(message)) = outcome else { panic!("nothing refused to take {size}") };
    assert!(message.contains(size) && !message.contains('\n'), "{message}");
}

#[test]
fn what_cannot_fit_is_refused_with_its_size() {
    let (Some(roomy), Some(tiny)) = (shared_gpu(), tiny_gpu()) else { return };
    let dct = |len| layout(&chain(len, 1, [plain(Kernel::Dct, len)]));
    assert_refused(GpuBackend::new(roomy, &dct(1 << 26)), "256.0 MiB");
    assert_refused(GpuBackend::new(tiny, &dct(16381)), "256.0 KiB");

    let mut backend = GpuBackend::new(tiny, &dct(1 << 14)).unwrap();
    assert_refused(backend.batch_width(Allocation { components: 1 << 14, ..ALLOCATION }), "KiB");
    assert_eq!(backend.batch_width(ALLOCATION).unwrap(), 1);
    assert_refused(backend.allocate(ALLOCATION, 3), "192.0 KiB");
    backend.combine(signal(0), &[signal(1)], &[1.0; 3]);
    assert!(matches!(backend.fetch(&mut Vec::new()), Err(Error::Device(_))));
    backend.allocate(ALLOCATION, 2).unwrap();
    assert!(backend.download(signal(26)).unwrap() == [0.0; 2 << 14]);
}

#[test]
fn a_software_adapter_minds_host_memory() {
    let Some(gpu) = shared_gpu().filter(|_| crate::backend::gpu::adapters()[0].software) else { return };
    let backend = GpuBackend::new(gpu, &vector_layout(1 << 20, 1)).unwrap();
    assert_refused(backend.batch_width(Allocation { signals: 1 << 24, ..ALLOCATION }), "64.0 TiB");
}

#[test]
#[ignore = "takes 4 GiB, and minutes on a software adapter"]
fn the_largest_size_runs_under_default_limits() {
    let (Some(gpu), len) = (shared_gpu(), 1 << 24) else { return };
    check_chain(SUBJECT, &chain(len, 1, [Random::new(1).transform(Kernel::Dct, len)]), 1, "DCT");
    let mut iteration = Iteration::new(gpu, &partial_dct(len), 1);
    println!("{:?}", iteration.traffic(true, false));
    assert!(iteration.run(false, false).unwrap().iter().all(|sum| sum.is_finite() && *sum != 0.0));
}

#[test]
#[ignore = "takes a minute on a software adapter"]
fn the_longest_denoising_loop_runs_to_its_end() {
    let (len, allocation) = (1 << 20, Allocation { components: 256, ..Allocation::of(3, 1) });
    let Some(mut rig) = Rig::with(SUBJECT, &vector_layout(len, 2), allocation, 1) else { return };
    let point = |level| Component { weight: 1.0 / 256.0, mean: [f64::from(level), 0.0], variance: 0.0 };
    let models = &[Model::Mixture { components: (0..256).map(point).collect(), joint: false }];
    let [input, estimate, extrinsic] = [0, 1, 2].map(signal);
    rig.write(input, &[vec![255.25; 2 * len]]);
    let ticket = rig.backend.denoise(&Denoise { input, estimate, extrinsic, variances: &[1e-3], models, learn: false });
    assert_eq!(ticket.column(&rig.fetch(), 0)[sums::SHRINKAGE], (2 * len) as f64 / 16.0);
}
