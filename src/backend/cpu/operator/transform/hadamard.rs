//! The Walsh-Hadamard transform, in place and not normalised.

use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::vectorize;

/// Lines up to this long are transformed within the first-level cache.
const CACHED: usize = 4096;

pub(super) fn transform<T: Real>(line: &mut [T]) {
    let quarter = line.len() / 4;
    if line.len() > CACHED {
        line.chunks_mut(quarter).for_each(transform);
        return vectorize!(|_| two_levels(line, quarter));
    }
    vectorize!(|_| all_levels(line));
}

#[inline(always)]
fn all_levels<T: Real>(line: &mut [T]) {
    let mut span = 1;
    if line.len() >= 32 {
        // Spans shorter than a vector loop's step are unrolled, so that they become shuffles.
        for block in line.as_chunks_mut::<32>().0 {
            for eight in block.as_chunks_mut::<8>().0 {
                *eight = shuffled_level::<T, 4>(shuffled_level::<T, 2>(shuffled_level::<T, 1>(*eight)));
            }
            two_levels(block, 8);
        }
        span = 32;
    }
    while 4 * span <= line.len() {
        for block in line.chunks_exact_mut(4 * span) {
            two_levels(block, span);
        }
        span *= 4;
    }
    if span < line.len() {
        let (low, high) = line.split_at_mut(span);
        for (a, b) in low.iter_mut().zip(high) {
            (*a, *b) = (*a + *b, *a - *b);
        }
    }
}

#[inline(always)]
fn shuffled_level<T: Real, const SPAN: usize>(values: [T; 8]) -> [T; 8] {
    std::array::from_fn(|at| values[at ^ SPAN] + values[at] * if at & SPAN == 0 { T::ONE } else { -T::ONE })
}

/// The butterflies between the four quarters of a block.
#[inline(always)]
fn two_levels<T: Real>(block: &mut [T], quarter: usize) {
    let (low, high) = block.split_at_mut(2 * quarter);
    let ((a, b), (c, d)) = (low.split_at_mut(quarter), high.split_at_mut(quarter));
    for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
        let [p, q, r, s] = [*a + *b, *a - *b, *c + *d, *c - *d];
        [*a, *b, *c, *d] = [p + r, q + s, p - r, q - s];
    }
}
