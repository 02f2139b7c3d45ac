//! The DFT, not normalised, between planes of real and imaginary parts.

use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::vectorize;
use num_complex::Complex;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

pub(super) struct Dft<T>(Arc<dyn Fft<T>>);

impl<T: Real> Dft<T> {
    pub fn new(len: usize) -> Self {
        Self(FftPlanner::new().plan_fft_forward(len))
    }

    /// In reals.
    pub fn scratch(&self) -> usize {
        2 * (2 * self.0.len() + self.0.get_outofplace_scratch_len())
    }

    /// The start of the scratch, where [`Self::run`] expects its input.
    pub fn input<'a>(&self, scratch: &'a mut [T]) -> &'a mut [Complex<T>] {
        bytemuck::cast_slice_mut(&mut scratch[..2 * self.0.len()])
    }

    /// Transforms [`Self::input`], and returns the result.
    pub fn run<'a>(&self, scratch: &'a mut [T]) -> &'a [Complex<T>] {
        let (input, rest) = bytemuck::cast_slice_mut(&mut scratch[..self.scratch()]).split_at_mut(self.0.len());
        let (output, rest) = rest.split_at_mut(self.0.len());
        self.0.process_outofplace_with_scratch(input, output, rest);
        output
    }

    /// With gains on the input, the output, or neither.
    pub fn transform(
        &self,
        inputs: [&[T]; 2],
        [before, after]: [Option<&[T]>; 2],
        outputs: [&mut [T]; 2],
        scratch: &mut [T],
    ) {
        let (line, [re, im]) = (self.input(scratch), outputs);
        vectorize!(|_| interleave(inputs[0], inputs[1], before, line));
        let spectrum = self.run(scratch);
        vectorize!(|_| separate(spectrum, after, re, im));
    }
}

#[inline(always)]
pub(super) fn interleave<T: Real>(re: &[T], im: &[T], gains: Option<&[T]>, line: &mut [Complex<T>]) {
    let entries = line.iter_mut().zip(re).zip(im);
    if let Some(gains) = gains {
        for (((entry, &re), &im), &gain) in entries.zip(gains) {
            *entry = Complex::new(re * gain, im * gain);
        }
    } else {
        for ((entry, &re), &im) in entries {
            *entry = Complex::new(re, im);
        }
    }
}

#[inline(always)]
pub(super) fn separate<T: Real>(line: &[Complex<T>], gains: Option<&[T]>, re: &mut [T], im: &mut [T]) {
    let entries = line.iter().zip(re).zip(im);
    if let Some(gains) = gains {
        for (((entry, re), im), &gain) in entries.zip(gains) {
            (*re, *im) = (entry.re * gain, entry.im * gain);
        }
    } else {
        for ((entry, re), im) in entries {
            (*re, *im) = (entry.re, entry.im);
        }
    }
}
