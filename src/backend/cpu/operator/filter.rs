//! A short real filter, applied directly.

use super::batch::Batch;
use super::map::{Context, Direction, Map};
use crate::backend::cpu::combine::weighted_sum;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::workers::Load;
use crate::error::Result;
use crate::operator::chain::Tap;

/// Outputs that stay in the first-level cache while all the taps are added to them.
const RUN: usize = 2048;

pub(super) struct Filter<T> {
    taps: Vec<(usize, T)>,
    len: usize,
}

impl<T: Real> Filter<T> {
    pub fn new(taps: &[Tap], len: usize) -> Self {
        Self { taps: taps.iter().map(|tap| (tap.offset, T::of(tap.weight))).collect(), len }
    }

    /// The outputs from `start` on.
    fn run(&self, direction: Direction, input: &[T], start: usize, output: &mut [T]) {
        let count = output.len();
        // The first output that a tap reaches, and the inputs from there on.
        let terms = self.taps.iter().map(|&(offset, weight)| match direction {
            Direction::Forward => (0, &input[self.len.min(start + offset)..], weight),
            Direction::Adjoint => (offset.saturating_sub(start), &input[start.saturating_sub(offset)..], weight),
        });
        let is_whole = |(first, inputs, _): &(usize, &[T], T)| *first == 0 && inputs.len() >= count;
        weighted_sum(output, T::ZERO, terms.clone().filter(is_whole).map(|(_, inputs, weight)| (inputs, weight)));
        for (first, inputs, weight) in terms.filter(|term| !is_whole(term) && term.0 < count) {
            let reached = &mut output[first..count.min(first + inputs.len())];
            weighted_sum(reached, T::ONE, [(inputs, weight)].into_iter());
        }
    }
}

impl<T: Real> Map<T> for Filter<T> {
    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let load = Load::of(self.taps.len() * self.len * batch.count() / 2);
        context.workers.run(load, batch.runs([self.len; 2], RUN), |(input, start, run), _| {
            self.run(direction, input, start, run);
        });
        Ok(())
    }
}
