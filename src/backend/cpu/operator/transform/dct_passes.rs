//! The passes before and after the DFT of an even [`Dct`](super::dct::Dct), for a whole line or a piece of one.
//!
//! Each reads some slices forwards and others backwards, which the compiler does not vectorise well by itself. So each
//! covers whole registers from the front, and then the rest one by one.

use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use num_complex::Complex;
use pulp::{Scalar, Simd};
use std::f64::consts::FRAC_1_SQRT_2;

/// The coefficients of some pairs, or their gains, in each quarter of the DCT. The second and fourth run backwards.
pub(super) type Quarters<'a, T> = [&'a [T]; 4];

/// The real and the imaginary parts of complex numbers.
type Parts<T, S> = [Pack<T, S>; 2];

#[inline(always)]
fn times<T: Real, S: Simd>([a, b]: Parts<T, S>, [c, d]: Parts<T, S>) -> Parts<T, S> {
    [a * c - b * d, a.mul_add(d, b * c)]
}

/// Slices of one known length spare a loop most of its bounds checks.
#[inline(always)]
fn cut<T>([a, b, c, d]: [&[T]; 4], len: usize) -> [&[T]; 4] {
    [&a[..len], &b[..len], &c[..len], &d[..len]]
}

/// The shift and the rotation of the pairs from `at` on.
#[inline(always)]
fn twiddles<T: Real, S: Simd>(simd: S, [a, b, c, d]: [&[T]; 4], at: usize) -> [Parts<T, S>; 2] {
    [[Pack::load(simd, a, at), Pack::load(simd, b, at)], [Pack::load(simd, c, at), Pack::load(simd, d, at)]]
}

#[inline(always)]
fn weighted<T: Real, S: Simd>(
    simd: S,
    mut values: [Pack<T, S>; 4],
    gains: Option<Quarters<T>>,
    places: [usize; 2],
) -> [Pack<T, S>; 4] {
    if let Some(gains) = gains {
        for quarter in 0..4 {
            values[quarter] = values[quarter] * Pack::load(simd, gains[quarter], places[quarter % 2]);
        }
    }
    values
}

/// From the pairs of Z, whose partners run backwards, to their four coefficients times `gains`.
pub(super) fn unfold_pairs<T: Real>(
    z: (&[Complex<T>], &[Complex<T>]),
    tables: [&[T]; 4],
    gains: Option<Quarters<T>>,
    mut x: [&mut [T]; 4],
) {
    let z = [bytemuck::cast_slice(z.0), bytemuck::cast_slice(z.1)];
    vectorize!(|simd| {
        let done = unfold_from(simd, 0, z, tables, gains, &mut x);
        unfold_from(Scalar::new(), done, z, tables, gains, &mut x);
    });
}

#[inline(always)]
fn unfold_from<T: Real, S: Simd>(
    simd: S,
    mut at: usize,
    [front, back]: [&[T]; 2],
    tables: [&[T]; 4],
    gains: Option<Quarters<T>>,
    [a, b, c, d]: &mut [&mut [T]; 4],
) -> usize {
    let (len, lanes) = (a.len(), Pack::<T, S>::LANES);
    let (tables, gains) = (cut(tables, len), gains.map(|gains| cut(gains, len)));
    let (a, b, c, d) = (&mut a[..len], &mut b[..len], &mut c[..len], &mut d[..len]);
    let (zero, root) = (Pack::splat(simd, T::ZERO), Pack::of(simd, FRAC_1_SQRT_2));
    while at + lanes <= len {
        let mirror = len - lanes - at;
        let ([re, im], partner) = (Pack::load_pairs(simd, front, 2 * at), Pack::load_pairs(simd, back, 2 * mirror));
        let (partner, [shift, rotation]) = ([partner[0].reversed(), partner[1].reversed()], twiddles(simd, tables, at));
        let (sum, turned) = ([re + partner[0], im - partner[1]], times(rotation, [re - partner[0], im + partner[1]]));
        let near = times(shift, [sum[0] + turned[0], sum[1] + turned[1]]);
        let far = times(shift, [sum[0] - turned[0], sum[1] - turned[1]]);
        // The far pair is conjugated and turned by exp(−iπ/4), which is w^h.
        let far = [root * (far[0] - far[1]), root * (far[0] + far[1])];
        let x = weighted(simd, [near[0], far[0].reversed(), far[1], (zero - near[1]).reversed()], gains, [at, mirror]);
        x[0].store(a, at);
        x[1].store(b, mirror);
        x[2].store(c, at);
        x[3].store(d, mirror);
        at += lanes;
    }
    at
}

/// The transpose of [`unfold_pairs`], conjugated.
pub(super) fn fold_pairs<T: Real>(
    x: Quarters<T>,
    tables: [&[T]; 4],
    gains: Option<Quarters<T>>,
    z: (&mut [Complex<T>], &mut [Complex<T>]),
) {
    let (front, back) = (bytemuck::cast_slice_mut(z.0), bytemuck::cast_slice_mut(z.1));
    vectorize!(|simd| {
        let done = fold_from(simd, 0, x, tables, gains, [front, back]);
        fold_from(Scalar::new(), done, x, tables, gains, [front, back]);
    });
}

#[inline(always)]
fn fold_from<T: Real, S: Simd>(
    simd: S,
    mut at: usize,
    x: Quarters<T>,
    tables: [&[T]; 4],
    gains: Option<Quarters<T>>,
    [front, back]: [&mut [T]; 2],
) -> usize {
    let (len, lanes, root) = (x[0].len(), Pack::<T, S>::LANES, Pack::of(simd, FRAC_1_SQRT_2));
    let ([a, b, c, d], tables, gains) = (cut(x, len), cut(tables, len), gains.map(|gains| cut(gains, len)));
    while at + lanes <= len {
        let mirror = len - lanes - at;
        let x = [
            Pack::load(simd, a, at),
            Pack::load(simd, b, mirror),
            Pack::load(simd, c, at),
            Pack::load(simd, d, mirror),
        ];
        let (x, [shift, rotation]) = (weighted(simd, x, gains, [at, mirror]), twiddles(simd, tables, at));
        let near = times(shift, [x[0], x[3].reversed()]);
        let far = times(shift, [root * (x[1].reversed() + x[2]), root * (x[1].reversed() - x[2])]);
        let (sum, turned) =
            ([near[0] + far[0], near[1] + far[1]], times(rotation, [near[0] - far[0], near[1] - far[1]]));
        Pack::store_pairs([sum[0] + turned[0], sum[1] + turned[1]], front, 2 * at);
        Pack::store_pairs([(sum[0] - turned[0]).reversed(), (turned[1] - sum[1]).reversed()], back, 2 * mirror);
        at += lanes;
    }
    at
}

/// Deals the even samples to the front of v, and the odd ones to its back.
pub(super) fn reorder<T: Real>(samples: &[T], front: &mut [T], back: &mut [T]) {
    vectorize!(|simd| {
        let done = reorder_from(simd, 0, samples, front, back);
        reorder_from(Scalar::new(), done, samples, front, back);
    });
}

#[inline(always)]
fn reorder_from<T: Real, S: Simd>(simd: S, mut at: usize, samples: &[T], front: &mut [T], back: &mut [T]) -> usize {
    let (len, lanes) = (front.len(), Pack::<T, S>::LANES);
    while at + lanes <= len {
        let [even, odd] = Pack::load_pairs(simd, samples, 2 * at);
        even.store(front, at);
        odd.reversed().store(back, len - lanes - at);
        at += lanes;
    }
    at
}

/// The reverse of [`reorder`], from the conjugate of v read as complex numbers. Each four samples take the next value
/// of `fronts`, and the next from the end of `backs`.
pub(super) fn restore_quads<T: Real>(fronts: &[Complex<T>], backs: &[Complex<T>], samples: &mut [T]) {
    let (front, back) = (bytemuck::cast_slice(fronts), bytemuck::cast_slice(backs));
    vectorize!(|simd| {
        let done = restore_from(simd, 0, [front, back], samples);
        restore_from(Scalar::new(), done, [front, back], samples);
    });
}

#[inline(always)]
fn restore_from<T: Real, S: Simd>(simd: S, mut at: usize, [front, back]: [&[T]; 2], samples: &mut [T]) -> usize {
    let (len, lanes) = (back.len(), Pack::<T, S>::LANES);
    let conjugating = [[T::ONE, -T::ONE]; 16];
    while at + lanes <= len {
        let mirror = len - lanes - at;
        let even = Pack::load(simd, front, at) * Pack::load(simd, conjugating.as_flattened(), at % 2);
        let odd = Pack::load(simd, back, mirror) * Pack::load(simd, conjugating.as_flattened(), mirror % 2);
        Pack::store_pairs([even, odd.reversed()], samples, 2 * at);
        at += lanes;
    }
    at
}
