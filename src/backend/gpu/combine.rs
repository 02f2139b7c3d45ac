//! Linear combinations of vectors.

use super::command::{Dispatch, float, words};
use super::queue::Queue;
use super::shader::{Shader, THREADS};
use super::store::Banks;
use super::workspace::Workspace;
use crate::backend::Vector;

/// Eight storage buffers, less the scalars.
pub(super) const MAX_BANKS: usize = 7;
/// The most terms in one dispatch, which bounds its scalars.
pub(super) const MAX_TERMS: usize = 128;

impl Workspace {
    /// Takes one dispatch if all the terms' banks can be bound. Otherwise each further one adds to the output.
    pub fn combine(&self, queue: &mut Queue, output: Vector, terms: &[Vector], weights: &[f64]) {
        let (shelf, active) = (self.store.shelf(output.side), queue.active());
        let reach = self.store.banks().min(MAX_BANKS);
        let weight = |column: usize, term: usize| weights[column * terms.len() + term];
        let mut needed: Vec<usize> = (0..terms.len()).collect();
        needed.retain(|&term| active.iter().any(|&column| weight(column, term) != 0.0));
        // The output must be read before the first dispatch overwrites it.
        needed.sort_by_key(|&term| terms[term] != output);

        let mut rest = needed.as_slice();
        for carries in std::iter::once(false).chain(std::iter::repeat(true)) {
            let mut banks = Banks::new(shelf, reach);
            let output = banks.chunks(output);
            let places: Vec<_> =
                rest.iter().take(MAX_TERMS - 1).map_while(|&term| banks.try_chunks(terms[term])).collect();
            let taken;
            (taken, rest) = rest.split_at(places.len());

            let mut scalars: Vec<u32> = carries.then_some(output).into_iter().chain(places).flatten().collect();
            let count = scalars.len() / 2;
            for &column in active.iter() {
                scalars.extend(carries.then_some(float(1.0)));
                scalars.extend(taken.iter().map(|&term| float(weight(column, term))));
            }
            queue.dispatch(&Dispatch {
                shader: Shader::Combine { banks: reach },
                arguments: &words![shelf.chunks(), count, output[1]],
                scalars: &scalars,
                reads: &[],
                writes: banks.bound(),
                groups: shelf.chunks().div_ceil(THREADS),
                layers: active.len(),
                cost: (count + 1) * shelf.space.reals(),
            });
            if rest.is_empty() {
                return;
            }
        }
    }
}
