//! The orthonormal DCT-II and its inverse, by Makhoul's method (IEEE Trans. ASSP 28, 1980).
//!
//! With v the even samples followed by the odd ones reversed, and V its DFT, X_k − i·X_{n−k} = c_k·w^k·V_k for
//! w = exp(−2πi/4n). For an even n = 2h, V comes from the DFT Z of v read as h complex numbers:
//! 2V_k = (Z_k + Z*_{h−k}) − i·w^{4k}·(Z_k − Z*_{h−k}). The inverse is the transpose of each step, in reverse.

use super::dft::Dft;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::vectorize;
use num_complex::{Complex, Complex64};
use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::ops::Range;

pub(super) struct Dct<T> {
    dft: Dft<T>,
    len: usize,
    twiddles: Twiddles<T>,
}

impl<T: Real> Dct<T> {
    pub fn new(len: usize) -> Self {
        Self { dft: Dft::new(dft_len(len)), len, twiddles: Twiddles::new(len) }
    }

    /// In reals.
    pub fn scratch(&self) -> usize {
        self.dft.scratch()
    }

    /// output ← gains·DCT(input).
    pub fn forward(&self, input: &[T], gains: Option<&[T]>, output: &mut [T], scratch: &mut [T]) {
        let line = self.dft.input(scratch);
        if self.len.is_multiple_of(2) {
            let (front, back) = bytemuck::cast_slice_mut(line).split_at_mut(self.len / 2);
            vectorize!(|_| reorder(input, front, back));
            let spectrum = self.dft.run(scratch);
            vectorize!(|_| self.unfold(spectrum, output));
        } else {
            line.iter_mut().zip(self.sample_order()).for_each(|(entry, at)| *entry = input[at].into());
            let spectrum = self.dft.run(scratch);
            output[0] = spectrum[0].re * self.twiddles.first_norm;
            for k in 1..=self.len / 2 {
                let value = self.twiddles.shift(k) * (spectrum[k] + spectrum[self.len - k].conj());
                (output[k], output[self.len - k]) = (value.re, -value.im);
            }
        }
        if let Some(gains) = gains {
            super::multiply_in_place(output, gains);
        }
    }

    /// output ← DCTᵀ(gains·input).
    pub fn inverse(&self, input: &[T], gains: Option<&[T]>, output: &mut [T], scratch: &mut [T]) {
        let input = gains.map_or(input, |gains| {
            super::multiply(output, input, gains);
            &*output
        });
        // The inverse DFT is the conjugate of the DFT of the conjugate.
        let line = self.dft.input(scratch);
        if self.len.is_multiple_of(2) {
            vectorize!(|_| self.fold(input, line));
            let conjugate = self.dft.run(scratch);
            vectorize!(|_| restore_order(conjugate, output));
        } else {
            line[0] = (input[0] * self.twiddles.first_norm).into();
            for k in 1..=self.len / 2 {
                line[k] = self.twiddles.shift(k) * Complex::new(input[k], input[self.len - k]);
                line[self.len - k] = line[k].conj();
            }
            self.dft.run(scratch).iter().zip(self.sample_order()).for_each(|(entry, at)| output[at] = entry.re);
        }
    }

    /// The places of v's entries among the samples.
    fn sample_order(&self) -> impl Iterator<Item = usize> {
        (0..self.len).step_by(2).chain((1..self.len).step_by(2).rev())
    }

    /// From Z to X. Each pair Z_k, Z_{h−k} gives X at k, n − k, h − k and h + k.
    #[inline(always)]
    fn unfold(&self, z: &[Complex<T>], x: &mut [T]) {
        let (half, count) = (z.len(), (z.len() - 1) / 2);
        self.twiddles.unfold_edges([z[0], z[half / 2]], x);
        let (low, high) = x.split_at_mut(half);
        let ((a, b), (c, d)) = (ends_mut(low, count), ends_mut(high, count));
        unfold_pairs(ends(z, count), self.twiddles.of(0..count), a, b, c, d);
    }

    /// From X to the conjugate of Z.
    #[inline(always)]
    fn fold(&self, x: &[T], z: &mut [Complex<T>]) {
        let (half, count) = (z.len(), (z.len() - 1) / 2);
        self.twiddles.fold_edges(|at| x[at], z);
        let (front, back) = ends_mut(z, count);
        fold_pairs([ends(&x[..half], count), ends(&x[half..], count)], self.twiddles.of(0..count), front, back);
    }
}

fn dft_len(len: usize) -> usize {
    if len.is_multiple_of(2) { len / 2 } else { len }
}

/// The factors between a DCT and its DFT.
pub(super) struct Twiddles<T> {
    /// c_0.
    first_norm: T,
    /// The parts of c·w^k/2, with c = √(2/n): for k below n/4 if n is even, and below n/2 if it is odd.
    shifts: [Vec<T>; 2],
    /// The parts of −i·w^{4k}, if n is even.
    rotations: [Vec<T>; 2],
}

impl<T: Real> Twiddles<T> {
    pub fn new(len: usize) -> Self {
        let powers: Vec<_> =
            (0..=dft_len(len) / 2).map(|k| Complex64::cis(-TAU * k as f64 / (4 * len) as f64)).collect();
        let parts = |powers: &[Complex64], value: &dyn Fn(Complex64) -> Complex64| {
            powers.iter().map(|&power| value(power)).map(|value| (T::of(value.re), T::of(value.im))).unzip().into()
        };
        let half_norm = (0.5 / len as f64).sqrt();
        Self {
            first_norm: T::of((len as f64).sqrt().recip()),
            shifts: parts(&powers, &|power| half_norm * power),
            rotations: parts(if len.is_multiple_of(2) { &powers } else { &[] }, &|power| -Complex64::I * power.powu(4)),
        }
    }

    fn shift(&self, k: usize) -> Complex<T> {
        Complex::new(self.shifts[0][k], self.shifts[1][k])
    }

    /// The entries of X that come from Z_0 and, if h is even, from Z_{h/2}. Those have no partner.
    pub fn unfold_edges(&self, [first, middle]: [Complex<T>; 2], x: &mut [T]) {
        let half = x.len() / 2;
        (x[0], x[half]) = ((first.re + first.im) * self.first_norm, (first.re - first.im) * self.first_norm);
        if half.is_multiple_of(2) {
            let value = self.shift(half / 2) * middle.conj() * T::of(2.0);
            (x[half / 2], x[half + half / 2]) = (value.re, -value.im);
        }
    }

    /// The transpose of [`Self::unfold_edges`], conjugated.
    pub fn fold_edges(&self, x: impl Fn(usize) -> T, z: &mut [Complex<T>]) {
        let half = z.len();
        z[0] = Complex::new(x(0) + x(half), x(half) - x(0)) * self.first_norm;
        if half.is_multiple_of(2) {
            z[half / 2] = (self.shift(half / 2) * Complex::new(x(half / 2), x(half + half / 2))).conj() * T::of(2.0);
        }
    }

    /// The tables of some pairs, of which the first has k = 1.
    #[inline(always)]
    pub fn of(&self, pairs: Range<usize>) -> [&[T]; 4] {
        let ([a, b], [c, d], start, len) = (&self.shifts, &self.rotations, 1 + pairs.start, pairs.len());
        [&a[start..][..len], &b[start..][..len], &c[start..][..len], &d[start..][..len]]
    }
}

/// The `count` values after the first, and the last `count`.
#[inline(always)]
fn ends<V>(values: &[V], count: usize) -> (&[V], &[V]) {
    (&values[1..][..count], &values[values.len() - count..][..count])
}

#[inline(always)]
pub(super) fn ends_mut<V>(values: &mut [V], count: usize) -> (&mut [V], &mut [V]) {
    let (front, back) = values.split_at_mut(values.len() - count);
    (&mut front[1..][..count], &mut back[..count])
}

/// Times exp(−iπ/4), which is w^h.
#[inline(always)]
fn eighth_turn<T: Real>(value: Complex<T>) -> Complex<T> {
    Complex::new(value.re + value.im, value.im - value.re) * T::of(FRAC_1_SQRT_2)
}

/// Slices of one known length spare a loop its bounds checks, which would keep it from being vectorised.
#[inline(always)]
fn cut<T>([a, b, c, d]: [&[T]; 4], len: usize) -> [&[T]; 4] {
    [&a[..len], &b[..len], &c[..len], &d[..len]]
}

/// The outputs are the four quarters of X in order. Separate arguments tell the compiler that they do not overlap.
#[inline(always)]
pub(super) fn unfold_pairs<T: Real>(
    z: (&[Complex<T>], &[Complex<T>]),
    tables: [&[T]; 4],
    a: &mut [T],
    b: &mut [T],
    c: &mut [T],
    d: &mut [T],
) {
    let (len, tables) = (a.len(), cut(tables, a.len()));
    let (z, b, c, d) = ((&z.0[..len], &z.1[..len]), &mut b[..len], &mut c[..len], &mut d[..len]);
    for k in 0..len {
        let mirror = len - 1 - k;
        let (twiddle, rotation) = (Complex::new(tables[0][k], tables[1][k]), Complex::new(tables[2][k], tables[3][k]));
        let (sum, turned) = (z.0[k] + z.1[mirror].conj(), rotation * (z.0[k] - z.1[mirror].conj()));
        let (near, far) = (twiddle * (sum + turned), eighth_turn((twiddle * (sum - turned)).conj()));
        (a[k], d[mirror], b[mirror], c[k]) = (near.re, -near.im, far.re, -far.im);
    }
}

#[inline(always)]
pub(super) fn fold_pairs<T: Real>(
    [(a, b), (c, d)]: [(&[T], &[T]); 2],
    tables: [&[T]; 4],
    front: &mut [Complex<T>],
    back: &mut [Complex<T>],
) {
    let (len, tables) = (a.len(), cut(tables, a.len()));
    let (b, c, d, front, back) = (&b[..len], &c[..len], &d[..len], &mut front[..len], &mut back[..len]);
    for k in 0..len {
        let mirror = len - 1 - k;
        let (twiddle, rotation) = (Complex::new(tables[0][k], tables[1][k]), Complex::new(tables[2][k], tables[3][k]));
        let near = twiddle * Complex::new(a[k], d[mirror]);
        let far = twiddle * eighth_turn(Complex::new(b[mirror], c[k])).conj();
        let (sum, turned) = (near + far, rotation * (near - far));
        (front[k], back[mirror]) = (sum + turned, (sum - turned).conj());
    }
}

/// Deals the even samples to the front of v, and the odd ones to its back.
#[inline(always)]
pub(super) fn reorder<T: Real>(samples: &[T], front: &mut [T], back: &mut [T]) {
    // The compiler vectorises these two loops, but not one that does both.
    let pairs = &samples.as_chunks::<2>().0[..front.len()];
    for (front, pair) in front.iter_mut().zip(pairs) {
        *front = pair[0];
    }
    for (back, pair) in back.iter_mut().rev().zip(pairs) {
        *back = pair[1];
    }
}

/// From the conjugate of v, read as complex numbers: its entries at odd places have the wrong sign.
#[inline(always)]
fn restore_order<T: Real>(v: &[Complex<T>], samples: &mut [T]) {
    let (quads, rest) = samples.as_chunks_mut::<4>();
    if let [even, odd] = rest {
        (*even, *odd) = (v[quads.len()].re, -v[quads.len()].im);
    }
    restore_quads(v, &v[v.len() - quads.len()..], quads);
}

/// Each four samples take the next value from the front of v, and the next from its back.
#[inline(always)]
pub(super) fn restore_quads<T: Real>(fronts: &[Complex<T>], backs: &[Complex<T>], quads: &mut [[T; 4]]) {
    for ((quad, front), back) in quads.iter_mut().zip(fronts).zip(backs.iter().rev()) {
        *quad = [front.re, -back.im, -front.im, back.re];
    }
}
