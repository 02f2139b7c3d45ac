//! The orthonormal transforms of the picture denoisers, on registers: each lane is transformed by itself.

use crate::backend::cpu::simd::Pack;
use crate::prior::patches::{GROUP, PATCH};
use pulp::Simd;
use std::f64::consts::FRAC_1_SQRT_2;

pub(super) type Lanes<S> = Pack<f32, S>;

/// cos(kπ/16)/2.
const C: [f64; PATCH] = [
    0.5,
    0.490_392_640_201_615_2,
    0.461_939_766_255_643_4,
    0.415_734_806_151_272_6,
    0.353_553_390_593_273_8,
    0.277_785_116_509_801_1,
    0.191_341_716_182_544_9,
    0.097_545_161_008_064_2,
];

/// The odd frequencies from the differences of mirrored samples. The matrix is symmetric, so it serves both ways.
#[inline(always)]
fn odd_half<S: Simd>(simd: S, [a, b, c, d]: [Lanes<S>; 4]) -> [Lanes<S>; 4] {
    let (c1, c3) = (Lanes::of(simd, C[1]), Lanes::of(simd, C[3]));
    let (c5, c7) = (Lanes::of(simd, C[5]), Lanes::of(simd, C[7]));
    [
        a.mul_add(c1, b * c3) + c.mul_add(c5, d * c7),
        a * c3 - b.mul_add(c7, c.mul_add(c1, d * c5)),
        a.mul_add(c5, c.mul_add(c7, d * c3)) - b * c1,
        a.mul_add(c7, c * c3) - b.mul_add(c5, d * c1),
    ]
}

/// DCT-II.
#[inline(always)]
pub(super) fn dct<S: Simd>(simd: S, x: [Lanes<S>; PATCH]) -> [Lanes<S>; PATCH] {
    let (c2, c4, c6) = (Lanes::of(simd, C[2]), Lanes::of(simd, C[4]), Lanes::of(simd, C[6]));
    let sums = [x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]];
    let odd = odd_half(simd, [x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4]]);
    let (outer, inner) = (sums[0] + sums[3], sums[1] + sums[2]);
    let (p, q) = (sums[0] - sums[3], sums[1] - sums[2]);
    let even = [(outer + inner) * c4, p.mul_add(c2, q * c6), (outer - inner) * c4, p * c6 - q * c2];
    [even[0], odd[0], even[1], odd[1], even[2], odd[2], even[3], odd[3]]
}

#[inline(always)]
pub(super) fn inverse_dct<S: Simd>(simd: S, c: [Lanes<S>; PATCH]) -> [Lanes<S>; PATCH] {
    let (c2, c4, c6) = (Lanes::of(simd, C[2]), Lanes::of(simd, C[4]), Lanes::of(simd, C[6]));
    let (outer, inner) = ((c[0] + c[4]) * c4, (c[0] - c[4]) * c4);
    let (p, q) = (c[2].mul_add(c2, c[6] * c6), c[2] * c6 - c[6] * c2);
    let e = [outer + p, inner + q, inner - q, outer - p];
    let o = odd_half(simd, [c[1], c[3], c[5], c[7]]);
    [e[0] + o[0], e[1] + o[1], e[2] + o[2], e[3] + o[3], e[3] - o[3], e[2] - o[2], e[1] - o[1], e[0] - o[0]]
}

/// The pairs that the Haar transform of a group turns into their sum and difference, in order. The mean ends at 0.
const HAAR_PAIRS: [(usize, usize); GROUP - 1] = {
    let (mut pairs, mut count, mut gap) = ([(0, 0); GROUP - 1], 0, 1);
    while gap < GROUP {
        let mut first = 0;
        while first < GROUP {
            pairs[count] = (first, first + gap);
            (count, first) = (count + 1, first + 2 * gap);
        }
        gap *= 2;
    }
    pairs
};

#[inline(always)]
pub(super) fn haar<S: Simd>(simd: S, x: &mut [Lanes<S>; GROUP], inverse: bool) {
    let scale = Lanes::of(simd, FRAC_1_SQRT_2);
    for step in 0..GROUP - 1 {
        let (a, b) = HAAR_PAIRS[if inverse { GROUP - 2 - step } else { step }];
        (x[a], x[b]) = ((x[a] + x[b]) * scale, (x[a] - x[b]) * scale);
    }
}

/// `N` registers that start `stride` apart.
#[inline(always)]
pub(super) fn gather<S: Simd, const N: usize>(simd: S, values: &[f32], at: usize, stride: usize) -> [Lanes<S>; N] {
    let values = &values[at..][..(N - 1) * stride + Lanes::<S>::LANES];
    let mut registers = [Lanes::of(simd, 0.0); N];
    for (index, register) in registers.iter_mut().enumerate() {
        *register = Lanes::load(simd, values, index * stride);
    }
    registers
}

#[inline(always)]
pub(super) fn scatter<S: Simd, const N: usize>(registers: [Lanes<S>; N], values: &mut [f32], at: usize, stride: usize) {
    let values = &mut values[at..][..(N - 1) * stride + Lanes::<S>::LANES];
    for (index, register) in registers.iter().enumerate() {
        register.store(values, index * stride);
    }
}

/// values\[at..] += addend.
#[inline(always)]
pub(super) fn accumulate<S: Simd>(simd: S, addend: Lanes<S>, values: &mut [f32], at: usize) {
    (Lanes::load(simd, values, at) + addend).store(values, at);
}
