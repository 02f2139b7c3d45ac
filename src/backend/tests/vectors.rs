//! Storage, and the operations that see only reals.
//!
//! Most checks run on four columns, of which one holds NaN and one is inactive.

use super::fixtures::{POSITIVE, Random, SIGNED, vector_layout};
use super::rig::{Rig, assert_close, assert_within, half, measurement, rms, signal, weighted_sum};
use super::{Precision, SIZES, Subject};
use crate::backend::{Allocation, Layout, MAX_FOLDED, MAX_MEASURES, MAX_PENDING, Measure, Vector};

const COLUMNS: usize = 4;
const SPOILED: usize = 1;
const INACTIVE: usize = 2;
const SOUND: [usize; 2] = [0, 3];

type Columns = Vec<Vec<f64>>;

/// Runs the checks of `combine`, `fold`, `resolve` and `measure` on signals of these lengths.
pub(crate) fn vector_operations_at(subject: Subject, lengths: &[usize]) {
    for check in [check_combine, check_shared_pass, check_fold, check_resolve, check_measure] {
        at_lengths(subject, lengths, check);
    }
}

fn at_lengths(subject: Subject, lengths: &[usize], check: fn(Subject, Layout)) {
    for &len in lengths {
        [1, 2].into_iter().for_each(|parts| check(subject, vector_layout(len, parts)));
    }
}

/// Fills the vectors, then spoils one column and deactivates another.
fn prepare(rig: &mut Rig, vectors: &[Vector]) -> Vec<Columns> {
    rig.backend.set_active(&[true; COLUMNS]);
    let fill = |&vector: &Vector| {
        let reals = rig.reals(vector.side);
        let mut columns: Columns = (0..COLUMNS).map(|_| rig.random.values(reals, SIGNED)).collect();
        columns[SPOILED].fill(f64::NAN);
        rig.write(vector, &columns);
        columns
    };
    let values = vectors.iter().map(fill).collect();
    rig.backend.set_active(&std::array::from_fn::<_, COLUMNS, _>(|column| column != INACTIVE));
    values
}

/// Puts NaN in column 0 of a vector, which the caller then gives no weight.
fn spoil_first_column(rig: &mut Rig, vector: Vector, columns: &mut Columns) {
    columns[0].fill(f64::NAN);
    rig.write(vector, columns);
}

/// `width` scalars for each column. Those of the inactive one may be anything.
fn scalars(rig: &mut Rig, width: usize, range: std::ops::Range<f32>) -> Columns {
    let mut scalars: Columns = (0..COLUMNS).map(|_| rig.random.values(width, range.clone())).collect();
    scalars[INACTIVE].fill(f64::NAN);
    scalars
}

pub(crate) fn allocation_zeroes_and_activates(subject: Subject) {
    let Some(mut backend) = (subject.factory)(&vector_layout(1009, 2)) else { return };
    for (vectors, columns) in [(2, 3), (2, 3), (5, 4), (2, 1)] {
        let allocation = Allocation { components: 2, ..Allocation::of(vectors, vectors + 1) };
        assert!(backend.batch_width(allocation).unwrap() >= 1);
        backend.allocate(allocation, columns).unwrap();
        for (side, count, reals) in [(signal as fn(_) -> _, vectors, 2018), (measurement, vectors + 1, 1346)] {
            for index in 0..count {
                assert!(backend.download(side(index)).unwrap() == vec![0.0; reals * columns]);
            }
            let values = Random::new(columns).values(reals * columns, SIGNED);
            backend.upload(side(0), &values);
            backend.combine(side(count - 1), &[side(0)], &vec![1.0; columns]);
            assert!(backend.download(side(count - 1)).unwrap() == values);
        }
        backend.set_active(&vec![false; columns]);
    }
}

pub(crate) fn combinations(subject: Subject) {
    at_lengths(subject, &SIZES, check_combine);
}

fn check_combine(subject: Subject, layout: Layout) {
    let most = if layout.chain.signal.len > 5000 { 6 } else { 40 };
    let Some(mut rig) = Rig::new(subject, &layout, most + 1, COLUMNS) else { return };
    let all: Vec<_> = (0..most).collect();
    let cases: [(&[usize], usize); 7] =
        [(&[0], 1), (&[0], 0), (&[0, 1], 0), (&[0, 1, 2], 2), (&[1, 0, 1, 2], 1), (&all, most), (&all, most - 1)];
    for (case, (terms, output)) in cases.into_iter().enumerate() {
        let side = if case % 2 == 0 { signal } else { measurement };
        let vectors: Vec<_> = (0..=output.max(terms.len() - 1)).map(side).collect();
        let mut values = prepare(&mut rig, &vectors);
        let mut weights = scalars(&mut rig, terms.len(), SIGNED);
        weights[0][terms.len() - 1] = 0.0;
        for unread in [terms[terms.len() - 1]].into_iter().chain((!terms.contains(&output)).then_some(output)) {
            spoil_first_column(&mut rig, side(unread), &mut values[unread]);
        }
        rig.backend.combine(side(output), &terms.iter().copied().map(side).collect::<Vec<_>>(), &weights.concat());
        let actual = rig.read(side(output));
        let what = format!("combining {terms:?} into {output} on {:?}", layout.chain.signal);
        assert!(actual[INACTIVE] == values[output][INACTIVE], "{what}: an inactive column changed");
        for column in SOUND {
            let expected = weighted_sum(terms.iter().map(|&term| &values[term][column]), &weights[column]);
            assert_close(subject, &actual[column], &expected, &what);
        }
    }
}

pub(crate) fn combinations_share_a_pass(subject: Subject) {
    at_lengths(subject, &SIZES, check_shared_pass);
}

/// A chain of combinations in which each may read what those before it wrote, and a measure of the last.
fn check_shared_pass(subject: Subject, layout: Layout) {
    const VECTORS: usize = 44;
    let Some(mut rig) = Rig::new(subject, &layout, VECTORS, COLUMNS) else { return };
    let vectors: Vec<_> = (0..VECTORS).map(signal).collect();
    let used = if layout.chain.signal.len > 5000 { 6 } else { VECTORS };
    let mut values = prepare(&mut rig, &vectors[..used]);
    let mut outputs = vec![0];
    for step in 0..19 {
        let mut terms: Vec<_> = (0..1 + step % 4).map(|_| rig.random.below(used)).collect();
        terms.push(outputs[step]);
        let (output, weights) = (rig.random.below(used), scalars(&mut rig, terms.len(), -0.5..0.5));
        rig.backend.combine(signal(output), &terms.iter().copied().map(signal).collect::<Vec<_>>(), &weights.concat());
        for column in SOUND {
            values[output][column] = weighted_sum(terms.iter().map(|&term| &values[term][column]), &weights[column]);
        }
        outputs.push(output);
    }
    let measure = Measure::Dot(signal(outputs[19]), signal(outputs[19]));
    let (ticket, fetched) = (rig.backend.measure(&[measure]), rig.fetch());
    for &output in &outputs {
        let (actual, what) = (rig.read(signal(output)), format!("a shared pass on {:?}", layout.chain.signal));
        assert!(actual[INACTIVE] == values[output][INACTIVE], "{what}: an inactive column changed");
        for column in SOUND {
            assert_close(subject, &actual[column], &values[output][column], &what);
            if output == outputs[19] {
                check_sum(subject, &layout, measure, |_| &actual[column], ticket.column(&fetched, column)[0]);
            }
        }
    }
}

/// Over the whole range, with no scale, and at ties.
pub(crate) fn halves_round_to_the_nearest(subject: Subject) {
    for len in [7, 1009, 20_001] {
        let allocation = Allocation { halves: [3, 0], ..Allocation::of(1, 1) };
        let Some(mut rig) = Rig::with(subject, &vector_layout(len, 1), allocation, 3) else { return };
        let mut columns = rig.fill(signal(0));
        for (at, value) in columns.iter_mut().flatten().enumerate() {
            *value *= 2f64.powi(at as i32 % 160 - 80);
        }
        columns[1][..5].copy_from_slice(&[0.0, 257.0, 259.0, -257.0, 511.5]);
        if subject.precision == Precision::Double {
            columns[2].iter_mut().for_each(|value| *value /= 3.0);
        }
        rig.write(half(1), &columns);
        let expected: Vec<_> = columns.concat().into_iter().map(|value| subject.precision.halved(value)).collect();
        assert!(rig.read(half(1)).concat() == expected, "{len} values");
        assert!([0, 2].iter().all(|&other| rig.read(half(other)).concat() == vec![0.0; 3 * len]));
    }
}

pub(crate) fn folds(subject: Subject) {
    at_lengths(subject, &SIZES, check_fold);
}

fn check_fold(subject: Subject, layout: Layout) {
    let shapes: &[_] = match layout.chain.signal.len {
        ..=1009 => &[(1, 1), (3, 3), (26, 14), (MAX_FOLDED, 33), (MAX_FOLDED, MAX_FOLDED)],
        1010..=5000 => &[(26, 14), (MAX_FOLDED, 3)],
        _ => &[(5, 3)],
    };
    let halved = |value| subject.precision.halved(value);
    for &(count, kept) in shapes {
        let allocation = Allocation { halves: [count, 0], ..Allocation::of(1, 1) };
        let Some(mut rig) = Rig::with(subject, &layout, allocation, COLUMNS) else { return };
        let vectors: Vec<_> = (0..count).rev().map(half).collect();
        let mut values = prepare(&mut rig, &vectors);
        values.iter_mut().flatten().flatten().for_each(|value| *value = halved(*value));
        let mut matrices = scalars(&mut rig, kept * count, SIGNED);
        // Column 0 keeps each vector and adds the dropped ones to it, but for the last, which holds NaN.
        for (at, weight) in matrices[0].iter_mut().enumerate() {
            let (row, term) = (at / count, at % count);
            if term == count - 1 || term < kept {
                *weight = f64::from(term == row && term != count - 1);
            }
        }
        spoil_first_column(&mut rig, vectors[count - 1], &mut values[count - 1]);
        matrices[3].iter_mut().skip(1).step_by(5).for_each(|weight| *weight = 0.0);
        rig.backend.fold(&vectors, kept, &matrices.concat());
        rig.backend.set_active(&[true; COLUMNS]);
        for (row, &vector) in vectors.iter().enumerate().take(kept) {
            let actual = rig.read(vector);
            let what = format!("row {row} of folding {count} to {kept} on {:?}", layout.chain.signal);
            assert!(actual[INACTIVE] == values[row][INACTIVE], "{what}: an inactive column changed");
            for column in SOUND {
                let weights = &matrices[column][row * count..][..count];
                let expected = weighted_sum(values.iter().map(|term| &term[column]), weights);
                // The sum may be off by the usual error before it is rounded.
                let slack = subject.precision.tolerance() * rms(&expected).max(0.5);
                for (&actual, expected) in actual[column].iter().zip(expected) {
                    let range = halved(expected - slack)..=halved(expected + slack);
                    assert!(range.contains(&actual), "{what}: got {actual:e}, expected {range:?}");
                }
            }
        }
    }
}

pub(crate) fn resolvents(subject: Subject) {
    at_lengths(subject, &SIZES, check_resolve);
}

fn check_resolve(subject: Subject, mut layout: Layout) {
    let mut eigenvalues = Random::new(1).values(layout.chain.measurement().len, 0.0..4.0);
    eigenvalues.iter_mut().skip(1).step_by(3).for_each(|eigenvalue| *eigenvalue = 0.0);
    layout.eigenvalues = Some(eigenvalues.clone());
    let Some(mut rig) = Rig::new(subject, &layout, 2, COLUMNS) else { return };
    for output in [1, 0] {
        let values = prepare(&mut rig, &[measurement(0), measurement(1)]);
        let mut coefficients = scalars(&mut rig, 2, POSITIVE);
        coefficients[3][0] = 1e-12;
        rig.backend.resolve(measurement(output), measurement(0), &coefficients.concat());
        let actual = rig.read(measurement(output));
        assert!(actual[INACTIVE] == values[output][INACTIVE], "resolving changed an inactive column");
        for column in SOUND {
            for (place, (input, eigenvalue)) in values[0][column].iter().zip(eigenvalues.iter().cycle()).enumerate() {
                let expected = input / (coefficients[column][0] + coefficients[column][1] * eigenvalue);
                let allowed = subject.precision.tolerance() * expected.abs();
                assert_within(actual[column][place], expected, allowed, format_args!("resolving place {place}"));
            }
        }
    }
}

pub(crate) fn measures(subject: Subject) {
    at_lengths(subject, &SIZES, check_measure);
}

fn check_measure(subject: Subject, mut layout: Layout) {
    for scales in [None, Some(Random::new(2).values(layout.chain.signal.len, 0.1..3.0))] {
        layout.scales = scales;
        let Some(mut rig) = Rig::new(subject, &layout, 4, COLUMNS) else { return };
        let signal_kinds = [Measure::Dot, Measure::Distance, Measure::UnscaledDistance];
        let on_signals = (0..MAX_MEASURES).map(|at| signal_kinds[at % 3](signal(at / 4), signal(at % 4)));
        let [a, b, c, d] = [0, 1, 2, 3].map(measurement);
        let on_measurements = vec![
            Measure::Magnitude(b),
            Measure::Dot(a, a),
            Measure::Dot(a, b),
            Measure::Dot(c, a),
            Measure::Distance(d, b),
        ];
        for (side, measures) in [(signal as fn(_) -> _, on_signals.collect()), (measurement, on_measurements)] {
            let values = prepare(&mut rig, &[0, 1, 2, 3].map(side));
            let ticket = rig.backend.measure(&measures);
            let fetched = rig.fetch();
            assert_eq!(ticket.width, measures.len());
            for column in SOUND {
                for (&measure, &actual) in measures.iter().zip(ticket.column(&fetched, column)) {
                    check_sum(subject, &layout, measure, |vector| &values[vector.index][column], actual);
                }
            }
        }
    }
}

fn check_sum<'a>(
    subject: Subject,
    layout: &Layout,
    measure: Measure,
    values: impl Fn(Vector) -> &'a [f64],
    actual: f64,
) {
    let (Measure::Dot(a, b) | Measure::Distance(a, b) | Measure::UnscaledDistance(a, b) | Measure::Magnitude(a @ b)) =
        measure;
    let scale = |place: usize| layout.scales.as_ref().map_or(1.0, |scales| scales[place % scales.len()]);
    let terms = values(a).iter().zip(values(b)).enumerate().map(|(place, (a, b))| match measure {
        Measure::Dot(..) => a * b,
        Measure::Magnitude(_) => a.abs(),
        Measure::Distance(..) => (a - b).powi(2),
        Measure::UnscaledDistance(..) => ((a - b) / scale(place)).powi(2),
    });
    // In two levels, or the reference itself would be less accurate than a double-precision back end must be.
    let terms: Vec<f64> = terms.collect();
    let sum = terms.chunks(256).map(|terms| terms.iter().sum::<f64>()).sum();
    let size: f64 = terms.iter().map(|term| term.abs()).sum();
    let allowed = 0.1 * subject.precision.tolerance() * size;
    assert_within(actual, sum, allowed, format_args!("{measure:?} on {:?}", layout.chain.signal));
}

/// Equal terms round the same way at every step of a running sum, and close vectors cancel if a distance is expanded.
pub(crate) fn long_sums_stay_accurate(subject: Subject) {
    let len = 1 << 20;
    let Some(mut rig) = Rig::new(subject, &vector_layout(len, 1), 2, 1) else { return };
    let [a, b] = [1.1f32, 1.1001].map(f64::from);
    rig.write(signal(0), &[vec![a; len]]);
    rig.write(signal(1), &[vec![b; len]]);
    let ticket = rig.backend.measure(&[Measure::Dot(signal(0), signal(1)), Measure::Distance(signal(0), signal(1))]);
    for (&actual, term) in ticket.column(&rig.fetch(), 0).iter().zip([a * b, (a - b) * (a - b)]) {
        let expected = term * len as f64;
        assert_within(actual, expected, 0.2 * subject.precision.tolerance() * expected, "a sum of equal terms");
    }
}

/// Each ticket holds its sums as of the time it was queued, whatever happens to the vectors before the fetch.
pub(crate) fn tickets_queue_until_fetched(subject: Subject) {
    let layout = vector_layout(1000, 1);
    let Some(mut rig) = Rig::new(subject, &layout, 1, 2) else { return };
    let (x, energy) = (signal(0), Measure::Dot(signal(0), signal(0)));
    for _ in 0..3 {
        let mut values = rig.fill(x);
        let queue = |width| {
            let ticket = rig.backend.measure(&vec![energy; width]);
            rig.backend.combine(x, &[x], &[2.0, 2.0]);
            ticket
        };
        let tickets: Vec<_> = (1..=MAX_PENDING).map(queue).collect();
        let fetched = rig.fetch();
        for ticket in tickets {
            for (column, values) in values.iter_mut().enumerate() {
                for &actual in ticket.column(&fetched, column) {
                    check_sum(subject, &layout, energy, |_| values, actual);
                }
                values.iter_mut().for_each(|value| *value *= 2.0);
            }
        }
    }
}
