//! Weighted sums of runs of reals.

use super::half_vector;
use super::real::Real;
use super::simd::{Pack, vectorize};
use pulp::Simd;

/// The most terms that are read side by side. The prefetchers follow only so many streams.
const STREAMS: usize = 12;
/// Registers of the sum that stay loaded while the terms go by.
const UNROLL: usize = 8;

/// output ← own·output + Σ weight·term. Terms may be longer than the output. Nothing of weight zero is read.
pub(super) fn weighted_sum<'a, T: Real>(output: &mut [T], own: T, terms: impl Iterator<Item = (&'a [T], T)>) {
    sum_in_groups::<T, false>(output, own, terms);
}

/// The same, where each term's memory holds halves.
pub(super) fn weighted_sum_of_halves<'a, T: Real>(output: &mut [T], own: T, terms: impl Iterator<Item = (&'a [T], T)>) {
    sum_in_groups::<T, true>(output, own, terms);
}

fn sum_in_groups<'a, T: Real, const HALF: bool>(
    output: &mut [T],
    mut own: T,
    terms: impl Iterator<Item = (&'a [T], T)>,
) {
    let mut group = [(&[][..], T::ZERO); STREAMS];
    let mut count = 0;
    for term in terms.filter(|(_, weight)| *weight != T::ZERO) {
        if count == STREAMS {
            add_group::<T, HALF>(output, own, &group);
            (own, count) = (T::ONE, 0);
        }
        group[count] = term;
        count += 1;
    }
    if count > 0 || own != T::ONE {
        add_group::<T, HALF>(output, own, &group[..count]);
    }
}

fn add_group<T: Real, const HALF: bool>(output: &mut [T], own: T, terms: &[(&[T], T)]) {
    vectorize!(|simd| {
        let done = add_blocks::<T, _, UNROLL, HALF>(simd, output, 0, own, terms);
        let done = add_blocks::<T, _, 1, HALF>(simd, output, done, own, terms);
        add_blocks::<T, _, 1, HALF>(pulp::Scalar::new(), output, done, own, terms);
    });
}

/// Covers as many whole blocks of `N` registers as follow `start`, and returns where they end.
#[inline(always)]
fn add_blocks<T: Real, S: Simd, const N: usize, const HALF: bool>(
    simd: S,
    output: &mut [T],
    mut start: usize,
    own: T,
    terms: &[(&[T], T)],
) -> usize {
    let lanes = Pack::<T, S>::LANES;
    for block in output[start..].chunks_exact_mut(N * lanes) {
        let mut sums = [Pack::splat(simd, T::ZERO); N];
        if own != T::ZERO {
            for (at, sum) in sums.iter_mut().enumerate() {
                *sum = Pack::load(simd, block, at * lanes) * Pack::splat(simd, own);
            }
        }
        for &(term, weight) in terms {
            let (places, weight) = (start..start + N * lanes, Pack::splat(simd, weight));
            if HALF {
                let term = &half_vector::halves(term)[places];
                for (at, sum) in sums.iter_mut().enumerate() {
                    *sum = half_vector::load(simd, term, at * lanes).mul_add(weight, *sum);
                }
            } else {
                let term = &term[places];
                for (at, sum) in sums.iter_mut().enumerate() {
                    *sum = Pack::load(simd, term, at * lanes).mul_add(weight, *sum);
                }
            }
        }
        for (at, sum) in sums.into_iter().enumerate() {
            sum.store(block, at * lanes);
        }
        start += N * lanes;
    }
    start
}
