//! Inner products and distances.

use super::command::{Dispatch, FULL_GRID, words};
use super::queue::Queue;
use super::shader::{Shader, THREADS};
use super::store::Banks;
use super::workspace::Workspace;
use crate::backend::{Measure, Ticket, Vector};
use crate::operator::chain::Space;
use wgpu::Buffer;

/// Eight storage buffers, less the scalars, the scales and the sums.
pub(super) const MAX_BANKS: usize = 5;
/// The sums that the kernel keeps in registers.
const MAX_FUSED: usize = 8;

/// The workgroups, and so the partial sums, for a column. A long one fills the device, with at most 16 chunks summed in
/// sequence by one thread. A short one leaves few enough sums to send as they are.
pub(super) fn groups(space: Space) -> usize {
    let rounds = space.reals().div_ceil(4 * THREADS);
    if rounds < FULL_GRID { rounds.div_ceil(4) } else { rounds.div_ceil(16).max(FULL_GRID) }
}

impl Workspace {
    pub fn measure(&mut self, queue: &mut Queue, scales: Option<&Buffer>, measures: &[Measure]) -> Ticket {
        let ticket = self.sums.ticket(measures.len(), self.columns);
        let reach = self.store.banks().min(MAX_BANKS);
        let mut done = 0;
        while let Some(&first) = measures.get(done) {
            let shelf = self.store.shelf(operands(first, false).1.side);
            let mut banks = Banks::new(shelf, reach);
            let fused = measures[done..].iter().take(MAX_FUSED).map_while(|&measure| {
                let (kind, a, b) = operands(measure, scales.is_some());
                let (a, b) = (banks.try_chunks(a)?, banks.try_chunks(b)?);
                Some([kind, a[0], a[1], b[0], b[1]])
            });
            let fused: Vec<_> = fused.collect();
            let groups = groups(shelf.space);
            let sums = self.sums.reserve(queue, ticket, done..done + fused.len(), groups);
            queue.dispatch(&Dispatch {
                shader: Shader::Measure { banks: reach },
                arguments: &words![shelf.chunks(), shelf.space.len, shelf.space.reals(), fused.len(), sums],
                scalars: fused.as_flattened(),
                reads: &[scales],
                writes: &[&[Some(&self.sums.buffer)], banks.bound()].concat(),
                groups,
                layers: queue.active().len(),
                cost: 2 * fused.len() * shelf.space.reals(),
            });
            done += fused.len();
        }
        ticket
    }
}

/// The kernel's code for a measure, and its vectors.
fn operands(measure: Measure, scaled: bool) -> (u32, Vector, Vector) {
    match measure {
        Measure::Dot(a, b) => (0, a, b),
        Measure::UnscaledDistance(a, b) if scaled => (2, a, b),
        Measure::Distance(a, b) | Measure::UnscaledDistance(a, b) => (1, a, b),
        Measure::Magnitude(a) => (3, a, a),
    }
}
