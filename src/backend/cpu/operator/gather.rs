//! Selections and permutations. The adjoint gathers too, by the inverse map, so that its output can be shared out.

use super::batch::Batch;
use super::map::{Context, Direction, Map};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::workers::{Load, RUN};
use crate::error::Result;
use crate::operator::chain::Space;
use std::sync::Arc;

pub(super) struct Gather {
    indices: Arc<[u32]>,
    /// Where each entry went, or a place past the end if it was dropped.
    inverse: Vec<u32>,
    parts: usize,
}

impl Gather {
    pub fn new(indices: Arc<[u32]>, input: Space) -> Self {
        let mut inverse = vec![u32::MAX; input.len];
        for (place, &index) in indices.iter().enumerate() {
            inverse[index as usize] = place as u32;
        }
        Self { indices, inverse, parts: input.parts }
    }
}

impl<T: Real> Map<T> for Gather {
    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let [other, sources] = direction.order([&self.inverse[..], &self.indices]);
        let load = Load::of(6 * sources.len() * self.parts * batch.count());
        context.workers.run(load, batch.runs([other.len(), sources.len()], RUN), |(input, start, run), _| {
            let entries = run.iter_mut().zip(&sources[start..]);
            if sources.len() <= other.len() {
                return entries.for_each(|(output, &source)| *output = input[source as usize]);
            }
            for (output, &source) in entries {
                // Which entries were dropped is as good as random, so a branch would be mispredicted.
                let (source, zero) = (source as usize, &[T::ZERO][..]);
                let (from, at) = std::hint::select_unpredictable(source < input.len(), (input, source), (zero, 0));
                *output = from[at];
            }
        });
        Ok(())
    }
}
