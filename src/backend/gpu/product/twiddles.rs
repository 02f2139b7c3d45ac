//! The tables that a transform reads, computed in f64.

use crate::backend::gpu::command::{float, words};
use crate::backend::gpu::shader::FINE_ROOTS;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Tables laid end to end. Each method appends some and returns where they start.
#[derive(Default)]
pub(super) struct Tables(Vec<[u32; 2]>);

impl Tables {
    pub fn words(&self) -> &[u32] {
        self.0.as_flattened()
    }

    /// Every power of exp(−2πi/order).
    pub fn roots(&mut self, order: usize) -> u32 {
        self.push((0..order).map(|power| root(power, order)))
    }

    /// Two short tables whose products are those powers, as `Circle` in the shaders.
    pub fn circle(&mut self, order: usize) -> [u32; 4] {
        let fine = self.push((0..order.min(FINE_ROOTS)).map(|power| root(power, order)));
        let coarse = self.push((0..order).step_by(FINE_ROOTS).map(|power| root(power, order)));
        [fine, coarse, 0, 0]
    }

    /// The row in which an in-place FFT of this length leaves each output: its digits, reversed.
    pub fn rows(&mut self, radix: usize) -> u32 {
        let [start] = words![self.0.len()];
        self.0.extend((0..radix).map(|output| {
            let (mut row, mut digits, mut span) = (0, output, radix);
            while let Some(factor) = [4, 2, 3, 5, 7].into_iter().find(|&factor| span.is_multiple_of(factor)) {
                span /= factor;
                row += digits % factor * span;
                digits /= factor;
            }
            words![row, 0]
        }));
        start
    }

    /// Bluestein's chirp c_k = exp(−πi·k²/len), and the DFT over `size` of its conjugate, divided by `size`.
    /// With them, X_k = c_k Σ_j (x_j c_j) conj c_(k − j) is a circular convolution.
    pub fn bluestein(&mut self, len: usize, size: usize) -> [u32; 2] {
        let chirp: Vec<_> = (0..len as u64).map(|k| root((k * k % (2 * len as u64)) as usize, 2 * len)).collect();
        let mut response = vec![Complex64::ZERO; size];
        for (k, value) in chirp.iter().enumerate() {
            response[k] = value.conj() / size as f64;
            response[(size - k) % size] = response[k];
        }
        rustfft::FftPlanner::new().plan_fft_forward(size).process(&mut response);
        [self.push(chirp.into_iter()), self.push(response.into_iter())]
    }

    fn push(&mut self, values: impl Iterator<Item = Complex64>) -> u32 {
        let [start] = words![self.0.len()];
        self.0.extend(values.map(|value| [float(value.re), float(value.im)]));
        start
    }
}

fn root(power: usize, order: usize) -> Complex64 {
    Complex64::cis(-TAU * power as f64 / order as f64)
}
