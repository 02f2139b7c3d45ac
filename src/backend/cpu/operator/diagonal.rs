//! A real diagonal matrix.

use super::batch::Batch;
use super::map::{Context, Direction, Map};
use crate::backend::cpu::real::{Real, narrowed};
use crate::backend::cpu::simd::vectorize;
use crate::backend::cpu::workers::{Load, RUN};
use crate::error::Result;
use crate::operator::chain::Space;

pub(super) struct Diagonal<T> {
    factors: Vec<T>,
    space: Space,
}

impl<T: Real> Diagonal<T> {
    pub fn new(diagonal: &[f64], space: Space) -> Self {
        Self { factors: narrowed(diagonal), space }
    }
}

impl<T: Real> Map<T> for Diagonal<T> {
    fn apply(&mut self, _: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let load = Load::of(3 * self.space.reals() * batch.count());
        context.workers.run(load, batch.runs([self.space.len; 2], RUN), |(input, start, run), _| {
            multiply(run, &input[start..], &self.factors[start..]);
        });
        Ok(())
    }
}

/// output_i ← input_i · factors_i.
pub(super) fn multiply<T: Real>(output: &mut [T], input: &[T], factors: &[T]) {
    vectorize!(|_| for ((output, &input), &factor) in output.iter_mut().zip(input).zip(factors) {
        *output = input * factor;
    });
}

/// values_i ← values_i · factors_i.
pub(super) fn multiply_in_place<T: Real>(values: &mut [T], factors: &[T]) {
    vectorize!(|_| for (value, &factor) in values.iter_mut().zip(factors) {
        *value *= factor;
    });
}
