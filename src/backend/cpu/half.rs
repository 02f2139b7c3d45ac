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
        // The carry would turn a NaN with all its bits set into zero.
        let carry = if value.is_nan() { 0 } else { 0x7fff + (bits >> 16 & 1) };
        Self(((bits + carry) >> 16) as u16)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_goes_to_the_even_neighbour_and_keeps_what_is_not_finite() {
        let through = |bits: u32| Bfloat16::rounded(f32::from_bits(bits)).exact();
        assert_eq!([0x3f80_8000, 0x3f81_8000].map(|tie| through(tie).to_bits()), [0x3f80_0000, 0x3f82_0000]);
        assert_eq!(through(0xff80_0000), f32::NEG_INFINITY);
        assert!([0x7fc0_0000, 0x7fff_ffff, 0xffff_ffff].into_iter().all(|bits| through(bits).is_nan()));
    }
}
