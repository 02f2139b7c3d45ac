//! Vectors of half width, which lie in the memory of ordinary ones.

use super::half::Half;
use super::real::Real;
use super::simd::{Pack, vectorize};
use pulp::Simd;

/// The halves that lie in this memory, two to a T.
pub(super) fn halves<T: Real>(memory: &[T]) -> &[T::Half] {
    bytemuck::cast_slice(memory)
}

/// Rounds `values` into the front of `memory`.
pub(super) fn store_rounded<T: Real>(values: &[T], memory: &mut [T]) {
    vectorize!(|_| {
        for (half, &value) in bytemuck::cast_slice_mut::<_, T::Half>(memory).iter_mut().zip(values) {
            *half = Half::rounded(value);
        }
    });
}

#[inline(always)]
pub(super) fn load<T: Real, S: Simd>(simd: S, halves: &[T::Half], at: usize) -> Pack<T, S> {
    let mut pack = Pack::splat(simd, T::ZERO);
    let lanes: &mut [T] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut pack.lanes));
    for (lane, half) in lanes.iter_mut().zip(&halves[at..at + Pack::<T, S>::LANES]) {
        *lane = half.exact();
    }
    pack
}
