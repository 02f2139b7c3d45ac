//! Correctness on both sides of each size at which a plan changes.

use super::SUBJECT;
use crate::backend::gpu::shader::GRID_WIDTH;
use crate::backend::tests::denoisers::denoisers_at;
use crate::backend::tests::fixtures::{Element, Random, SIGNED, chain, plain, vector_layout};
use crate::backend::tests::operators::{check_chain, transforms_at};
use crate::backend::tests::rig::{Rig, signal};
use crate::operator::chain::{Kernel, Stage};

#[test]
fn one_pass_gives_way_to_two() {
    transforms_at(SUBJECT, &[Kernel::Dft], &[2048, 2058]);
    // Odd lengths take a whole FFT and even ones half. Half of 4374 has an odd number of lines.
    transforms_at(SUBJECT, &[Kernel::Dct], &[2025, 2187, 4116, 4374, 8192]);
    transforms_at(SUBJECT, &[Kernel::Hadamard], &[8192]);
}

#[test]
fn odd_radices_and_bluestein() {
    transforms_at(SUBJECT, &[Kernel::Dct, Kernel::Dft], &[5, 7, 11, 22, 210, 343]);
    // Convolutions of 2048, 2560, 3072 and 4096.
    transforms_at(SUBJECT, &[Kernel::Dft], &[1023, 1025, 1281, 1537]);
}

#[test]
fn two_passes_give_way_to_three() {
    let cases = [(Kernel::Dft, 1 << 18, 2), (Kernel::Dft, 1 << 19, 2), (Kernel::Dct, 1 << 20, 1)];
    for (kernel, len, parts) in cases.into_iter().chain([(Kernel::Hadamard, 1 << 20, 1), (Kernel::Dct, 525_000, 1)]) {
        check_chain(SUBJECT, &chain(len, parts, [plain(kernel, len)]), 1, &format!("{kernel:?}"));
    }
}

#[test]
fn selections_around_transforms() {
    let random = &mut Random::new(1);
    let fused = [random.diagonal(64), random.gather(64, 64), Stage::Promote, random.transform(Kernel::Dft, 16)];
    let dropping = [random.gather(48, 64), random.transform(Kernel::Dct, 48), random.diagonal(48), Stage::Promote];
    let between = [plain(Kernel::Dct, 64), random.gather(32, 64), random.diagonal(32), plain(Kernel::Hadamard, 8)];
    let alone = [random.gather(50, 64), random.diagonal(50), Stage::Promote, random.gather(20, 50)];
    for stages in [fused, dropping, between, alone] {
        check_chain(SUBJECT, &chain(64, 1, stages), 2, "selections");
    }
}

#[test]
fn dense_segments_and_tiles() {
    let mut random = Random::new(2);
    for (shape, columns) in [((3, 8192), 1), ((3, 8193), 16), ((1024, 3), 15), ((1025, 65), 16)] {
        let stage = random.dense(shape, Element::F32, SIGNED);
        check_chain(SUBJECT, &chain(shape.1, 1, [stage]), columns, &format!("dense {shape:?}"));
    }
}

#[test]
fn sparse_rows_at_the_length_of_a_piece() {
    let places: Vec<_> =
        [256, 0, 257, 512].into_iter().enumerate().flat_map(|(row, len)| (0..len).map(move |at| (row, at))).collect();
    let stage = Random::new(3).sparse_at((300, 512), &places, Element::F32, SIGNED);
    check_chain(SUBJECT, &chain(512, 1, [stage]), 1, "sparse");
}

#[test]
fn denoising_across_tiles() {
    denoisers_at(SUBJECT, &[512, 513]);
}

#[test]
fn workgroups_wrap_into_a_second_row() {
    let Some(mut rig) = Rig::new(SUBJECT, &vector_layout(64 * GRID_WIDTH + 100, 1), 1, 1) else { return };
    let doubled: Vec<f64> = rig.fill(signal(0))[0].iter().map(|value| 2.0 * value).collect();
    rig.backend.fold(&[signal(0)], 1, &[2.0]);
    assert!(rig.read(signal(0))[0] == doubled);
}
