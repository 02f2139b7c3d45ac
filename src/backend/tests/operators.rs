//! `forward`, `adjoint` and `round_trip`, for each stage and for compositions.

use super::fixtures::{DB4, Element, HAAR, POSITIVE, Random, SIGNED, chain, layout, plain, wavelet};
use super::reference::{Direction, TransformMatrix, join, product};
use super::rig::{Rig, assert_close, assert_within, dot, measurement, rms, signal, weighted_sum};
use super::{SIZES, Subject};
use crate::operator::chain::{Chain, Kernel, Stage};
use std::ops::Range;

/// A longer lone transform is compared at a sample of outputs. The adjoint test covers the others.
const LONGEST_FULL_COMPARISON: usize = 256;
const SAMPLES: usize = 24;

/// Each type of entry with the numbers of planes that it can act on.
const ELEMENTS: [(Element, usize); 6] =
    [(Element::F32, 1), (Element::F64, 1), (Element::F32, 2), (Element::F64, 2), (Element::C32, 2), (Element::C64, 2)];

/// Checks one product, a pair of products and the adjoint against the reference and against each other.
pub(crate) fn check_chain(subject: Subject, chain: &Chain, columns: usize, what: &str) {
    check_chain_on(subject, chain, columns, SIGNED, what);
}

fn check_chain_on(subject: Subject, chain: &Chain, columns: usize, range: Range<f32>, what: &str) {
    let Some(mut rig) = Rig::new(subject, &layout(chain), 4, columns) else { return };
    let what = format!("{what} on {:?}", chain.signal);
    let inputs = [signal(0), signal(1), measurement(3)];
    let outputs = [measurement(0), measurement(1), measurement(2), signal(2)];
    let [x, other, u] = inputs.map(|vector| rig.fill_from(vector, range.clone()));
    outputs.into_iter().for_each(|vector| rig.spoil(vector));
    rig.backend.forward(&[(signal(0), measurement(0))]);
    rig.backend.adjoint(measurement(3), signal(2));
    rig.backend.forward(&[(signal(1), measurement(2)), (signal(0), measurement(1))]);
    let [alone, paired, other_paired, back] = outputs.map(|vector| rig.read(vector));
    for (vector, before) in inputs.into_iter().zip([&x, &other, &u]) {
        assert!(rig.read(vector) == *before, "{what}: a product changed its input {vector:?}");
    }
    for column in 0..columns {
        let what = format!("{what}, column {column}");
        compare(subject, chain, Direction::Forward, &x[column], &alone[column], &what);
        compare(subject, chain, Direction::Forward, &other[column], &other_paired[column], &what);
        compare(subject, chain, Direction::Adjoint, &u[column], &back[column], &what);
        assert_close(subject, &paired[column], &alone[column], &format!("{what}, paired against alone"));

        // Rounding errors add up as a random walk, so that one wrong entry stands out.
        let (left, right) = (dot(&alone[column], &u[column]), dot(&x[column], &back[column]));
        let walk = |values: &[f64]| rms(values).max(0.5) * (values.len() as f64).sqrt();
        let allowed = subject.precision.tolerance() * (walk(&alone[column]) + walk(&back[column]) + left.abs());
        assert_within(left, right, allowed, format_args!("{what}, adjoint test"));
    }
}

fn compare(subject: Subject, chain: &Chain, direction: Direction, input: &[f64], actual: &[f64], what: &str) {
    let what = format!("{what}, {direction:?}");
    match &chain.stages[..] {
        [Stage::Transform { kernel, len, gains }] if *len > LONGEST_FULL_COMPARISON => {
            let matrix = TransformMatrix::new(*kernel, *len, gains.as_deref());
            let (input, actual) = (join(chain.signal, input), join(chain.signal, actual));
            let mut random = Random::new(*len);
            let edges = [0, 1, len / 4, len / 2 - 1, len / 2, len / 2 + 1, len - 1, input.len() - 1];
            for place in edges.into_iter().chain((0..SAMPLES).map(|_| random.below(input.len()))) {
                let (actual, expected) = (actual[place], matrix.output(direction, &input, place));
                assert_close(subject, &[actual.re, actual.im], &[expected.re, expected.im], &format!("{what} {place}"));
            }
        }
        _ => assert_close(subject, actual, &product(chain, direction, input), &what),
    }
}

/// Checks each kernel at each of the lengths that it accepts: bare, and with gains over several lines and columns.
pub(crate) fn transforms_at(subject: Subject, kernels: &[Kernel], lengths: &[usize]) {
    for &kernel in kernels {
        for &len in lengths.iter().filter(|len| kernel != Kernel::Hadamard || len.is_power_of_two()) {
            let what = format!("{kernel:?} of length {len}");
            let fewest_parts = if matches!(kernel, Kernel::Dft | Kernel::InverseDft) { 2 } else { 1 };
            let (lines, columns) = if len <= 4096 { (3, 2) } else { (1, 1) };
            let weighted = Random::new(len).transform(kernel, len);
            check_chain(subject, &chain(len, fewest_parts, [plain(kernel, len)]), 1, &what);
            check_chain(subject, &chain(lines * len, 2, [weighted.clone()]), columns, &format!("{what} with gains"));
            if fewest_parts == 1 && lines > 1 {
                check_chain(subject, &chain(lines * len, 1, [weighted]), 3, &format!("{what} with gains"));
            }
        }
    }
}

pub(crate) fn cosine_transforms(subject: Subject) {
    transforms_at(subject, &[Kernel::Dct, Kernel::InverseDct], &SIZES);
}

pub(crate) fn fourier_transforms(subject: Subject) {
    transforms_at(subject, &[Kernel::Dft, Kernel::InverseDft], &SIZES);
}

pub(crate) fn hadamard_transforms(subject: Subject) {
    transforms_at(subject, &[Kernel::Hadamard], &[1, 2, 4, 8, 32, 1024, 4096, 65536]);
}

pub(crate) fn gathers_diagonals_and_promotion(subject: Subject) {
    let mut random = Random::new(1);
    for len in SIZES {
        for parts in [1, 2] {
            check_chain(subject, &chain(len, parts, [random.gather(len, len)]), 2, "permutation");
            check_chain(subject, &chain(len, parts, [random.gather(len.div_ceil(3), len)]), 2, "gather");
            check_chain(subject, &chain(len, parts, [random.diagonal(len)]), 2, "diagonal");
        }
        check_chain(subject, &chain(len, 1, [Stage::Promote]), 2, "promotion");
    }
}

pub(crate) fn dense_matrices(subject: Subject) {
    let mut random = Random::new(2);
    for shape in [(1, 1), (2, 3), (3, 2), (37, 1000), (1009, 21), (130, 4096), (2, 65537)] {
        for (element, parts) in ELEMENTS {
            let stage = random.dense(shape, element, SIGNED);
            check_chain(subject, &chain(shape.1, parts, [stage]), 2, &format!("dense {shape:?} {element:?}"));
        }
    }
}

pub(crate) fn sparse_matrices(subject: Subject) {
    let mut random = Random::new(3);
    for (shape, per_row) in
        [((1, 1), 2), ((2, 3), 1), ((3, 2), 0), ((1000, 1009), 16), ((4096, 1000), 3), ((300, 65537), 70)]
    {
        for (element, parts) in ELEMENTS {
            let stage = random.sparse(shape, per_row, element);
            check_chain(subject, &chain(shape.1, parts, [stage]), 2, &format!("sparse {shape:?} {element:?}"));
        }
    }
}

/// Terms of one sign, so that a sum that is cut short or accumulated carelessly shows.
pub(crate) fn long_rows_and_columns(subject: Subject) {
    let mut random = Random::new(4);
    for (element, parts) in [(Element::F32, 1), (Element::C32, 2)] {
        for shape in [(2, 200_000), (200_000, 2)] {
            let stage = random.dense(shape, element, POSITIVE);
            check_chain_on(subject, &chain(shape.1, parts, [stage]), 1, POSITIVE, &format!("dense {shape:?}"));
        }
        let len = 100_000;
        let cross: Vec<_> = (0..len).flat_map(|at| [(7, at), (at, 11)]).collect();
        let stage = random.sparse_at((len, len), &cross, element, POSITIVE);
        check_chain_on(subject, &chain(len, parts, [stage]), 1, POSITIVE, "a full sparse row and column");
    }
}

/// Up to the 65536 entries of a 256×256 block on either side, which is more steps than lavapipe lets one loop take.
pub(crate) fn tiled_matrices(subject: Subject) {
    let mut random = Random::new(7);
    for (shape, runs, parts) in [((5, 9), 70, 2), ((70, 4097), 3, 1), ((3, 65536), 2, 1), ((65536, 2), 1, 2)] {
        let bound = (shape.0.max(shape.1) as f32).sqrt().recip();
        let Stage::Dense { matrix, .. } = random.dense(shape, Element::F64, -bound..bound) else { unreachable!() };
        check_chain(subject, &chain(runs * shape.1, parts, [Stage::Tiled(matrix)]), 2, &format!("tiled {shape:?}"));
    }
}

pub(crate) fn wavelets(subject: Subject) {
    let cases = [
        ((1, 1), 1),
        ((1, 2), 1),
        ((3, 1), 2),
        ((2, 3), 0),
        ((5, 7), 3),
        ((1, 1000), 4),
        ((1009, 1), 5),
        ((64, 64), 6),
        ((37, 50), 3),
        ((255, 257), 4),
    ];
    for (shape, levels) in cases {
        for (low, parts) in [(HAAR, 1), (DB4, 1), (DB4, 2)] {
            let what = format!("{levels} levels of {} taps on {shape:?}", low.len());
            check_chain(subject, &chain(shape.0 * shape.1, parts, [wavelet(low, shape, levels)]), 2, &what);
        }
    }
}

/// Operators as the solver composes them, with every stage somewhere.
pub(crate) fn typical_chains() -> Vec<(&'static str, Chain)> {
    let random = &mut Random::new(5);
    let channel = [plain(Kernel::InverseDft, 256), random.gather(256, 256), random.sparse((256, 256), 8, Element::C32)];
    let imaging =
        [wavelet(DB4, (15, 20), 2), random.diagonal(300), random.transform(Kernel::Dct, 300), random.gather(90, 300)];
    let separable = [plain(Kernel::InverseDct, 20), random.gather(300, 300), plain(Kernel::InverseDct, 15)];
    let promoted = [random.diagonal(100), Stage::Promote, random.transform(Kernel::Dft, 100), random.gather(61, 100)];
    let based = [plain(Kernel::Hadamard, 128), random.diagonal(128), random.dense((75, 128), Element::F32, SIGNED)];
    let tall = [Stage::Promote, random.dense((90, 41), Element::C64, SIGNED)];
    let inner = [random.dense((200, 50), Element::F64, SIGNED), random.sparse((30, 200), 5, Element::F64)];
    vec![
        ("weighted DCT", chain(512, 1, [random.transform(Kernel::Dct, 512)])),
        ("dense", chain(203, 1, [random.dense((101, 203), Element::F32, SIGNED)])),
        ("real dense on two planes", chain(70, 2, [random.dense((45, 70), Element::F32, SIGNED)])),
        ("complex dense", chain(77, 2, [random.dense((50, 77), Element::C32, SIGNED)])),
        ("sparse", chain(400, 1, [random.sparse((150, 400), 10, Element::F32)])),
        ("channel", chain(256, 2, channel)),
        ("imaging", chain(300, 1, imaging)),
        ("separable", chain(300, 1, separable)),
        ("real signal under a DFT", chain(100, 1, promoted)),
        ("dense times a basis", chain(128, 1, based)),
        ("real signal under a tall complex matrix", chain(41, 1, tall)),
        ("a wide inner space", chain(50, 2, inner)),
    ]
}

pub(crate) fn compositions(subject: Subject) {
    for (what, chain) in typical_chains() {
        check_chain(subject, &chain, 1, what);
        check_chain(subject, &chain, 3, what);
    }
}

pub(crate) fn products_of_many_columns(subject: Subject) {
    let mut random = Random::new(6);
    for columns in [5, 16, 67] {
        for (element, parts) in [(Element::F32, 1), (Element::F64, 2), (Element::C32, 2)] {
            check_chain(subject, &chain(131, parts, [random.dense((70, 131), element, SIGNED)]), columns, "dense");
            check_chain(subject, &chain(131, parts, [random.sparse((70, 131), 6, element)]), columns, "sparse");
        }
        check_chain(subject, &chain(64, 1, [random.transform(Kernel::Dct, 64)]), columns, "DCT");
    }
}

/// Column 1 holds NaN and column 2 is inactive. The others must come out as they do in good company.
pub(crate) fn products_keep_columns_apart(subject: Subject) {
    for (what, chain) in typical_chains() {
        for columns in [4, 19] {
            let Some(mut rig) = Rig::new(subject, &layout(&chain), 3, columns) else { continue };
            let inputs = [signal(0), signal(1), measurement(2)];
            let outputs = [measurement(0), measurement(1), signal(2)];
            let multiply = |rig: &mut Rig| {
                rig.backend.forward(&[(signal(0), measurement(0)), (signal(1), measurement(1))]);
                rig.backend.adjoint(measurement(2), signal(2));
                outputs.map(|vector| rig.read(vector))
            };
            let values = inputs.map(|vector| rig.fill(vector));
            let clean = multiply(&mut rig);
            for (vector, mut values) in inputs.into_iter().zip(values) {
                values[1].fill(f64::NAN);
                rig.write(vector, &values);
            }
            let before = outputs.map(|vector| rig.fill(vector));
            rig.backend.set_active(&(0..columns).map(|column| column != 2).collect::<Vec<_>>());
            for ((after, clean), before) in multiply(&mut rig).iter().zip(&clean).zip(&before) {
                assert!(after[2] == before[2], "{what}: an inactive column changed");
                for column in (0..columns).filter(|column| ![1, 2].contains(column)) {
                    assert!(after[column] == clean[column], "{what}: column {column} of {columns} felt the others");
                }
            }
        }
    }
}

/// Checks `round_trip` with distinct vectors and with all the aliasing it allows. With several columns, column 1
/// is inactive and the last gives A·input no weight.
pub(crate) fn check_round_trip(subject: Subject, chain: &Chain, columns: usize, what: &str) {
    let Some(mut rig) = Rig::new(subject, &layout(chain), 5, columns) else { return };
    let terms = [0, 1, 2, 3].map(measurement);
    for (middle, output) in [(measurement(4), signal(1)), (terms[2], signal(0))] {
        rig.backend.set_active(&vec![true; columns]);
        [terms[0], terms[3]].into_iter().for_each(|vector| rig.spoil(vector));
        let [x, _, first, second, _] =
            [signal(0), signal(1), terms[1], terms[2], measurement(4)].map(|at| rig.fill(at));
        let before = [middle, output].map(|vector| rig.read(vector));
        let mut weights = rig.random.values(4 * columns, SIGNED);
        weights.iter_mut().skip(3).step_by(4).for_each(|weight| *weight = 0.0);
        if columns > 1 {
            weights[4 * (columns - 1)] = 0.0;
            weights[4..8].fill(f64::NAN);
        }
        rig.backend.set_active(&(0..columns).map(|column| column != 1).collect::<Vec<_>>());
        rig.backend.round_trip(signal(0), middle, &terms, &weights, output);
        let after = [middle, output].map(|vector| rig.read(vector));
        for (column, weights) in weights.chunks(4).enumerate() {
            let what = format!("round trip of {what} into {output:?}, column {column} of {columns}");
            if column == 1 {
                assert!(after[0][1] == before[0][1] && after[1][1] == before[1][1], "{what}: changed while inactive");
                continue;
            }
            let image = product(chain, Direction::Forward, &x[column]);
            let u = weighted_sum([&image, &first[column], &second[column]], weights);
            assert_close(subject, &after[0][column], &u, &what);
            assert_close(subject, &after[1][column], &product(chain, Direction::Adjoint, &u), &what);
        }
    }
}

pub(crate) fn round_trips(subject: Subject) {
    for (what, chain) in typical_chains() {
        [1, 3, 18].into_iter().for_each(|columns| check_round_trip(subject, &chain, columns, what));
    }
    let mut random = Random::new(7);
    for shape in [(1, 1), (3, 2), (1009, 1000), (5, 65537)] {
        check_round_trip(subject, &chain(shape.1, 1, [random.dense(shape, Element::F32, SIGNED)]), 1, "dense");
        check_round_trip(subject, &chain(shape.1, 1, [random.sparse(shape, 20, Element::F32)]), 1, "sparse");
    }
}
