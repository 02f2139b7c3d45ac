//! Correctness on both sides of each size at which a plan changes.

use super::SUBJECT;
use crate::backend::gpu::shader::GRID_WIDTH;
use crate::backend::tests::denoisers::denoisers_at;
use crate::backend::tests::fixtures::{Element, Random, SIGNED, chain, plain, vector_layout};
use crate::backend::tests::operators::{check_chain, transforms_at};
use crate::backend::tests::rig::{Rig, half, signal};
use crate::backend::{Allocation, Measure};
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
fn dense_squares_that_overhang_under_each_number_of_planes() {
    let mut random = Random::new(4);
    for (element, parts) in [(Element::F32, 1), (Element::F32, 2), (Element::C32, 2)] {
        for (shape, columns) in [((33, 1027), 1), ((130, 6), 2), ((5, 129), 5), ((67, 35), 17)] {
            let stage = random.dense(shape, element, SIGNED);
            check_chain(SUBJECT, &chain(shape.1, parts, [stage]), columns, &format!("dense {shape:?} × {columns}"));
        }
    }
    // Large enough to be cut into shorter segments.
    check_chain(SUBJECT, &chain(2050, 1, [random.dense((1025, 2050), Element::F32, SIGNED)]), 1, "spread");
}

#[test]
fn sums_that_are_condensed_on_the_device() {
    let (len, columns) = ((1 << 19) + 1001, 2);
    let Some(mut rig) = Rig::new(SUBJECT, &vector_layout(len, 1), 2, columns) else { return };
    let [a, b] = [0, 1].map(|index| rig.fill(signal(index)));
    let measures = [Measure::Dot(signal(0), signal(0)), Measure::Distance(signal(0), signal(1))];
    let tickets = [rig.backend.measure(&measures), rig.backend.measure(&measures[1..])];
    let fetched = rig.fetch();
    for column in 0..columns {
        let energy: f64 = a[column].iter().map(|a| a * a).sum();
        let distance: f64 = a[column].iter().zip(&b[column]).map(|(a, b)| (a - b).powi(2)).sum();
        let sums = tickets.map(|ticket| ticket.column(&fetched, column)).concat();
        approx::assert_relative_eq!(sums[..], [energy, distance, distance], max_relative = 1e-6);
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
    let (layout, allocation) =
        (vector_layout(64 * GRID_WIDTH + 100, 1), Allocation { halves: [1, 0], ..Allocation::of(1, 1) });
    let Some(mut rig) = Rig::with(SUBJECT, &layout, allocation, 1) else { return };
    rig.fill(half(0));
    let doubled: Vec<f64> = rig.read(half(0))[0].iter().map(|value| 2.0 * value).collect();
    rig.backend.fold(&[half(0)], 1, &[2.0]);
    assert!(rig.read(half(0))[0] == doubled && doubled[64 * GRID_WIDTH] != 0.0);
}
