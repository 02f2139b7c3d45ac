//! Moving values between the lanes of registers, in an order that does not depend on the instruction set.

use super::real::Real;
use super::simd::Pack;
use pulp::Simd;

impl<T: Real, S: Simd> Pack<T, S> {
    #[inline(always)]
    pub fn reversed(self) -> Self {
        Self::shuffled([self; 2], |lane| Self::LANES - 1 - lane)
    }

    /// The values at even and at odd places, of two registers' worth from `at` on.
    #[inline(always)]
    pub fn load_pairs(simd: S, values: &[T], at: usize) -> [Self; 2] {
        let values = &values[at..at + 2 * Self::LANES];
        let row = [Self::load(simd, values, 0), Self::load(simd, values, Self::LANES)];
        [Self::shuffled(row, |lane| 2 * lane), Self::shuffled(row, |lane| 2 * lane + 1)]
    }

    /// The reverse of [`Self::load_pairs`].
    #[inline(always)]
    pub fn store_pairs(pair: [Self; 2], values: &mut [T], at: usize) {
        let (values, source) = (&mut values[at..at + 2 * Self::LANES], |place| place % 2 * Self::LANES + place / 2);
        Self::shuffled(pair, source).store(values, 0);
        Self::shuffled(pair, |lane| source(Self::LANES + lane)).store(values, Self::LANES);
    }

    /// For each lane, the value at its `place` in two registers that are read as one row.
    #[inline(always)]
    fn shuffled([first, second]: [Self; 2], place: impl Fn(usize) -> usize) -> Self {
        let row = [first.lanes, second.lanes];
        #[cfg(target_arch = "x86_64")]
        if let Some(&simd) = (&first.simd as &dyn std::any::Any).downcast_ref() {
            let width = size_of::<T>() / size_of::<u32>();
            let words = shuffled_words(simd, bytemuck::cast(row), |word| place(word / width) * width + word % width);
            return Self { lanes: bytemuck::cast(words), ..first };
        }
        let mut lanes = [first.lanes];
        for (lane, value) in bytemuck::cast_slice_mut::<_, T>(&mut lanes).iter_mut().enumerate() {
            *value = bytemuck::cast_slice(&row)[place(lane)];
        }
        Self { lanes: lanes[0], ..first }
    }
}

/// With AVX2 the plain loop would be compiled to a move for each value. The places are constants, so the compiler
/// replaces these general instructions by the best ones for them.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn shuffled_words(simd: pulp::x86::V3, row: [[u32; 8]; 2], place: impl Fn(usize) -> usize) -> [u32; 8] {
    let (mut places, mut is_second) = ([0; 8], [0; 8]);
    for word in 0..8 {
        (places[word], is_second[word]) = (place(word) as u32, if place(word) < 8 { 0 } else { u32::MAX });
    }
    let first = simd.avx2._mm256_permutevar8x32_ps(bytemuck::cast(row[0]), bytemuck::cast(places));
    let second = simd.avx2._mm256_permutevar8x32_ps(bytemuck::cast(row[1]), bytemuck::cast(places));
    bytemuck::cast(simd.avx._mm256_blendv_ps(first, second, bytemuck::cast(is_second)))
}
