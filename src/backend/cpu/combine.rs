//! Linear combinations of vectors.

use super::real::Real;
use super::simd::{Pack, vectorize};
use super::store::{Store, active_runs};
use super::workers::{Load, RUN, Workers};
use crate::backend::Vector;
use pulp::Simd;

/// The most terms that are read side by side. The prefetchers follow only so many streams.
const STREAMS: usize = 12;
/// Registers of the sum that stay loaded while the terms go by.
const UNROLL: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Combination<'a> {
    pub terms: &'a [Vector],
    /// One for each term, for each column in turn.
    pub weights: &'a [f64],
    /// How many of the first terms to leave out.
    pub skipped: usize,
}

pub(super) fn combine<T: Real>(store: &mut Store<T>, workers: &mut Workers<T>, output: Vector, sum: Combination) {
    let mut block = store.take(output);
    let load = Load::of(store.active_reals(output.side) * (sum.terms.len() + 1));
    workers.run(load, active_runs(&mut block, &store.active, RUN), |(column, start, run), _| {
        let terms = sum.terms.iter().zip(&sum.weights[column * sum.terms.len()..]).skip(sum.skipped);
        let own = terms.clone().filter(|(term, _)| **term == output).map(|(_, weight)| weight).sum();
        let others = terms.filter(|(term, _)| **term != output);
        weighted_sum(
            run,
            T::of(own),
            others.map(|(&term, &weight)| (&store.column(term, column)[start..], T::of(weight))),
        );
    });
    store.restore(output, block);
}

/// output ← own·output + Σ weight·term. Terms may be longer than the output. Nothing of weight zero is read.
pub(super) fn weighted_sum<'a, T: Real>(output: &mut [T], mut own: T, terms: impl Iterator<Item = (&'a [T], T)>) {
    let mut group = [(&[][..], T::ZERO); STREAMS];
    let mut count = 0;
    for term in terms.filter(|(_, weight)| *weight != T::ZERO) {
        if count == STREAMS {
            add_group(output, own, &group);
            (own, count) = (T::ONE, 0);
        }
        group[count] = term;
        count += 1;
    }
    add_group(output, own, &group[..count]);
}

fn add_group<T: Real>(output: &mut [T], own: T, terms: &[(&[T], T)]) {
    vectorize!(|simd| {
        let done = add_blocks::<T, _, UNROLL>(simd, output, 0, own, terms);
        let done = add_blocks::<T, _, 1>(simd, output, done, own, terms);
        add_blocks::<T, _, 1>(pulp::Scalar::new(), output, done, own, terms);
    });
}

/// Covers as many whole blocks of `N` registers as follow `start`, and returns where they end.
#[inline(always)]
fn add_blocks<T: Real, S: Simd, const N: usize>(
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
            let (term, weight) = (&term[start..start + N * lanes], Pack::splat(simd, weight));
            for (at, sum) in sums.iter_mut().enumerate() {
                *sum = Pack::load(simd, term, at * lanes).mul_add(weight, *sum);
            }
        }
        for (at, sum) in sums.into_iter().enumerate() {
            sum.store(block, at * lanes);
        }
        start += N * lanes;
    }
    start
}
