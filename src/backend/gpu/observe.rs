//! The likelihood's posterior for each measurement, in one dispatch.

use super::command::{Dispatch, float, words};
use super::queue::Queue;
use super::shader::Shader;
use super::store::{Banks, stride};
use super::sweep::summing_groups;
use super::workspace::Workspace;
use crate::backend::{Observe, Ticket};
use crate::likelihood::channel::sums;

/// The belief, the output and four tables.
pub(super) const MAX_BANKS: usize = 6;
/// The scalars that a column sends.
const SCALARS: usize = 5;
/// A posterior takes about as long as moving this many words.
const COST: usize = 40;

impl Workspace {
    pub fn observe(&mut self, queue: &mut Queue, request: &Observe<'_>) -> Ticket {
        let ticket = self.sums.ticket(sums::LEN, self.columns);
        let (shelf, active, channel) = (&self.store.measurements, queue.active(), &request.channels[0]);
        let reach = self.store.banks().min(MAX_BANKS);
        let mut banks = Banks::new(shelf, reach);
        let vectors = [Some(request.belief), Some(request.shift)].into_iter().chain(request.tables.into_array());
        let mut arguments: Vec<u32> =
            vectors.flat_map(|vector| vector.map_or([u32::MAX, 0], |vector| banks.floats(vector))).collect();
        let groups = summing_groups(shelf.space);
        let sums = self.sums.reserve(queue, ticket, 0..sums::LEN, groups);
        arguments.extend(words![stride(shelf.space), shelf.space.reals() / channel.parts, channel.parts, sums]);
        let scalars = |&column: &usize| -> [u32; SCALARS] {
            let channel = &request.channels[column];
            [request.variances[column], channel.gain, channel.noise, channel.values[0], channel.values[1]].map(float)
        };
        queue.dispatch(&Dispatch {
            shader: Shader::Observe { kernel: channel.kind.profile().kernel, banks: reach },
            arguments: &arguments,
            scalars: &active.iter().flat_map(scalars).collect::<Vec<_>>(),
            reads: &[],
            writes: &[&[Some(&self.sums.buffer)], banks.bound()].concat(),
            groups,
            layers: active.len(),
            cost: COST * shelf.space.reals(),
        });
        ticket
    }
}
