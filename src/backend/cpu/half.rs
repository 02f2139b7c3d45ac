//! Reals in half the bits.

use bytemuck::{Pod, Zeroable};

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
