//! The sizes at which a kernel changes its plan: registers, tiles, tasks, and the widths of groups.

use super::SUBJECTS;
use crate::backend::tests::denoisers::denoisers_at;
use crate::backend::tests::fixtures::{DB4, Element, Random, SIGNED, chain, wavelet};
use crate::backend::tests::operators::{check_chain, check_round_trip, transforms_at};
use crate::backend::tests::vectors::vector_operations_at;
use crate::operator::chain::Kernel;

#[test]
fn vectors_around_registers_tiles_and_runs() {
    for subject in SUBJECTS {
        vector_operations_at(subject, &[7, 8, 9, 63, 64, 65, 511, 513, 8191, 8192, 8193]);
        denoisers_at(subject, &[7, 8, 9, 255, 256, 257, 4095, 4097]);
    }
}

#[test]
fn transforms_of_every_remainder_and_past_the_kept_plans() {
    let lengths: Vec<_> = (4..=72).chain([2018, 8192, 16384, 1 << 17]).collect();
    for subject in SUBJECTS {
        transforms_at(subject, &[Kernel::Dct, Kernel::InverseDct, Kernel::Dft, Kernel::Hadamard], &lengths);
    }
}

#[test]
fn long_lines_that_the_threads_share() {
    let random = &mut Random::new(3);
    for subject in SUBJECTS {
        // The rows of the FFT end in a part of a tile, and the line in a part of a piece.
        for (kernel, len) in [(Kernel::Dct, 180_000), (Kernel::InverseDct, 1 << 19), (Kernel::InverseDft, 90_000)] {
            check_chain(subject, &chain(2 * len, 2, [random.transform(kernel, len)]), 1, "long lines");
        }
    }
}

#[test]
fn lines_and_rows_that_span_several_tasks() {
    let random = &mut Random::new(1);
    for subject in SUBJECTS {
        for kernel in [Kernel::Dct, Kernel::InverseDft] {
            check_chain(subject, &chain(30 * 700, 2, [random.transform(kernel, 30)]), 1, "short lines");
        }
        check_chain(subject, &chain(3 * 8200, 1, [wavelet(DB4, (3, 8200), 2)]), 1, "a wide image");
    }
}

#[test]
fn matrices_at_every_width_of_batch() {
    let random = &mut Random::new(2);
    for subject in SUBJECTS {
        for columns in 1..=9 {
            for (element, parts) in [(Element::F32, 1), (Element::C64, 2)] {
                let dense = chain(205, parts, [random.diagonal(205), random.dense((261, 205), element, SIGNED)]);
                let sparse = chain(205, parts, [random.sparse((900, 205), 12, element)]);
                for (what, chain) in [("dense", dense), ("sparse", sparse)] {
                    check_chain(subject, &chain, columns, what);
                    check_round_trip(subject, &chain, columns, what);
                }
            }
        }
        check_chain(subject, &chain(2100, 1, [random.dense((1100, 2100), Element::F32, SIGNED)]), 5, "many blocks");
    }
}
