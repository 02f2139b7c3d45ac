//! Inner products and distances.

use super::real::Real;
use super::simd::{Pack, vectorize};
use super::workers::RUN;
use crate::backend::{MAX_MEASURES, Measure, Vector};
use pulp::Simd;

/// Terms in a running sum of the vectors' precision, which then joins a total in f64.
const TERMS: usize = 32;
/// Independent sums, which hide the latency of an addition.
const UNROLL: usize = 4;

/// The partial sums that a column of this many reals can need.
pub(super) fn partial_sums(reals: usize) -> usize {
    reals.div_ceil(RUN) * MAX_MEASURES
}

/// A measure's sum over one run of entries, given each vector's part of it and that of 1/d, if there are scales.
pub(super) fn of_run<'a, T: Real>(
    measure: Measure,
    run: impl Fn(Vector) -> &'a [T],
    inverse_scales: Option<&[T]>,
) -> f64 {
    match (measure, inverse_scales) {
        (Measure::Dot(a, b), _) => sum::<T, Product, 2>([run(a), run(b)]),
        (Measure::Magnitude(a), _) => run(a).iter().map(|value| value.wide().abs()).sum(),
        (Measure::UnscaledDistance(a, b), Some(scales)) => sum::<T, SquaredGap, 3>([run(a), run(b), scales]),
        (Measure::Distance(a, b) | Measure::UnscaledDistance(a, b), _) => sum::<T, SquaredGap, 2>([run(a), run(b)]),
    }
}

/// What is summed, as two factors.
trait Term {
    fn factors<T: Real, S: Simd>(operands: &[Pack<T, S>]) -> [Pack<T, S>; 2];
}

struct Product;

impl Term for Product {
    #[inline(always)]
    fn factors<T: Real, S: Simd>(operands: &[Pack<T, S>]) -> [Pack<T, S>; 2] {
        [operands[0], operands[1]]
    }
}

/// (a − b)², or ((a − b)·c)² of three operands.
struct SquaredGap;

impl Term for SquaredGap {
    #[inline(always)]
    fn factors<T: Real, S: Simd>(operands: &[Pack<T, S>]) -> [Pack<T, S>; 2] {
        let gap = operands[0] - operands[1];
        [if let Some(&scale) = operands.get(2) { gap * scale } else { gap }; 2]
    }
}

fn sum<T: Real, F: Term, const N: usize>(mut operands: [&[T]; N]) -> f64 {
    vectorize!(|simd| {
        let body = take_blocks::<T, _, F, N, UNROLL>(simd, &mut operands);
        body + take_blocks::<T, _, F, N, 1>(pulp::Scalar::new(), &mut operands)
    })
}

/// Sums all whole blocks of `U` registers, and leaves the operands with what remains.
#[inline(always)]
fn take_blocks<T: Real, S: Simd, F: Term, const N: usize, const U: usize>(simd: S, operands: &mut [&[T]; N]) -> f64 {
    let (lanes, zero) = (Pack::<T, S>::LANES, Pack::splat(simd, T::ZERO));
    let (block, mut total) = (U * lanes, 0.0);
    let whole = operands[0].len() / block * block;
    let tile = TERMS * block;
    for start in (0..whole).step_by(tile) {
        let mut sums = [zero; U];
        for at in (start..whole.min(start + tile)).step_by(block) {
            let blocks = operands.map(|operand| &operand[at..at + block]);
            for (register, sum) in sums.iter_mut().enumerate() {
                let mut values = [zero; N];
                for (value, block) in values.iter_mut().zip(blocks) {
                    *value = Pack::load(simd, block, register * lanes);
                }
                let [a, b] = F::factors(&values);
                *sum = a.mul_add(b, *sum);
            }
        }
        let mut sum = zero;
        for part in sums {
            sum += part;
        }
        total += sum.sum().wide();
    }
    *operands = operands.map(|operand| &operand[whole..]);
    total
}
