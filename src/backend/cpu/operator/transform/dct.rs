//! The orthonormal DCT-II and its inverse, by Makhoul's method (IEEE Trans. ASSP 28, 1980).
//!
//! With v the even samples followed by the odd ones reversed, and V its DFT, X_k − i·X_{n−k} = c_k·w^k·V_k for
//! w = exp(−2πi/4n). For an even n = 2h, V comes from the DFT Z of v read as h complex numbers:
//! 2V_k = (Z_k + Z*_{h−k}) − i·w^{4k}·(Z_k − Z*_{h−k}). The inverse is the transpose of each step, in reverse.

use super::dct_passes::{Quarters, fold_pairs, reorder, restore_quads, unfold_pairs};
use super::dft::Dft;
use crate::backend::cpu::operator::diagonal::{multiply, multiply_in_place};
use crate::backend::cpu::real::Real;
use num_complex::{Complex, Complex64};
use std::f64::consts::TAU;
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
            reorder(input, front, back);
            self.unfold(self.dft.run(scratch), gains, output);
        } else {
            line.iter_mut().zip(self.sample_order()).for_each(|(entry, at)| *entry = input[at].into());
            let spectrum = self.dft.run(scratch);
            output[0] = spectrum[0].re * self.twiddles.first_norm;
            for k in 1..=self.len / 2 {
                let value = self.twiddles.shift(k) * (spectrum[k] + spectrum[self.len - k].conj());
                (output[k], output[self.len - k]) = (value.re, -value.im);
            }
            if let Some(gains) = gains {
                multiply_in_place(output, gains);
            }
        }
    }

    /// output ← DCTᵀ(gains·input).
    pub fn inverse(&self, input: &[T], gains: Option<&[T]>, output: &mut [T], scratch: &mut [T]) {
        // The inverse DFT is the conjugate of the DFT of the conjugate.
        let line = self.dft.input(scratch);
        if self.len.is_multiple_of(2) {
            self.fold(input, gains, line);
            restore_order(self.dft.run(scratch), output);
        } else {
            let input = gains.map_or(input, |gains| {
                multiply(output, input, gains);
                &*output
            });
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
    fn unfold(&self, z: &[Complex<T>], gains: Option<&[T]>, x: &mut [T]) {
        let (half, count) = (z.len(), (z.len() - 1) / 2);
        self.twiddles.unfold_edges([z[0], z[half / 2]], gains, x);
        let (low, high) = x.split_at_mut(half);
        let ((a, b), (c, d)) = (ends_mut(low, count), ends_mut(high, count));
        let gains = gains.map(|gains| quarters(gains, &(0..count)));
        unfold_pairs((&z[1..][..count], &z[half - count..]), self.twiddles.of(0..count), gains, [a, b, c, d]);
    }

    /// From X to the conjugate of Z.
    fn fold(&self, x: &[T], gains: Option<&[T]>, z: &mut [Complex<T>]) {
        let pairs = 0..(z.len() - 1) / 2;
        self.twiddles.fold_edges(x, gains, z);
        let (x, gains) = (quarters(x, &pairs), gains.map(|gains| quarters(gains, &pairs)));
        fold_pairs(x, self.twiddles.of(pairs.clone()), gains, ends_mut(z, pairs.len()));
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
    pub fn unfold_edges(&self, [first, middle]: [Complex<T>; 2], gains: Option<&[T]>, x: &mut [T]) {
        let half = x.len() / 2;
        let mut set = |at: usize, value: T| x[at] = gains.map_or(value, |gains| value * gains[at]);
        set(0, (first.re + first.im) * self.first_norm);
        set(half, (first.re - first.im) * self.first_norm);
        if half.is_multiple_of(2) {
            let value = self.shift(half / 2) * middle.conj() * T::of(2.0);
            set(half / 2, value.re);
            set(half + half / 2, -value.im);
        }
    }

    /// The transpose of [`Self::unfold_edges`], conjugated.
    pub fn fold_edges(&self, x: &[T], gains: Option<&[T]>, z: &mut [Complex<T>]) {
        let (half, x) = (z.len(), |at: usize| gains.map_or(x[at], |gains| x[at] * gains[at]));
        z[0] = Complex::new(x(0) + x(half), x(half) - x(0)) * self.first_norm;
        if half.is_multiple_of(2) {
            z[half / 2] = (self.shift(half / 2) * Complex::new(x(half / 2), x(half + half / 2))).conj() * T::of(2.0);
        }
    }

    /// The tables of some pairs, of which the first has k = 1.
    pub fn of(&self, pairs: Range<usize>) -> [&[T]; 4] {
        let ([a, b], [c, d], start, len) = (&self.shifts, &self.rotations, 1 + pairs.start, pairs.len());
        [&a[start..][..len], &b[start..][..len], &c[start..][..len], &d[start..][..len]]
    }
}

/// The `count` values after the first, and the last `count`.
pub(super) fn ends_mut<V>(values: &mut [V], count: usize) -> (&mut [V], &mut [V]) {
    let (front, back) = values.split_at_mut(values.len() - count);
    (&mut front[1..][..count], &mut back[..count])
}

/// The coefficients of these pairs, or their gains, out of all of them.
pub(super) fn quarters<'a, T>(values: &'a [T], pairs: &Range<usize>) -> Quarters<'a, T> {
    let half = values.len() / 2;
    let starts = [1 + pairs.start, half - pairs.end, half + 1 + pairs.start, 2 * half - pairs.end];
    starts.map(|start| &values[start..][..pairs.len()])
}

/// From the conjugate of v, read as complex numbers: its entries at odd places have the wrong sign.
fn restore_order<T: Real>(v: &[Complex<T>], samples: &mut [T]) {
    let quads = samples.len() / 4;
    if let [even, odd] = &mut samples[4 * quads..] {
        (*even, *odd) = (v[quads].re, -v[quads].im);
    }
    restore_quads(v, &v[v.len() - quads..], samples);
}
