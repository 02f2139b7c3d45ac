//! Reals in half the bits.

use super::real::Real;
use super::simd::{Pack, vectorize};
use bytemuck::{Pod, Zeroable};
use pulp::Simd;

/// How a T is kept in a vector of half width.
pub(super) trait Half<T>: Pod + Send + Sync {
    /// The nearest value.
    fn rounded(value: T) -> Self;

    fn exact(self) -> T;
}

/// The upper half of an f32: 8 significant bits, and the whole range, so that a vector needs no scale.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Bfloat16(u16);

impl Half<f32> for Bfloat16 {
    /// Ties go to the even neighbour, as in `shaders/common/halves.wgsl`.
    #[inline(always)]
    fn rounded(value: f32) -> Self {
        let bits = value.to_bits();
        Self((bits.wrapping_add(0x7fff + (bits >> 16 & 1)) >> 16) as u16)
    }

    #[inline(always)]
    fn exact(self) -> f32 {
        f32::from_bits(u32::from(self.0) << 16)
    }
}

impl Half<f64> for f32 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn exact(self) -> f64 {
        self.into()
    }
}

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
