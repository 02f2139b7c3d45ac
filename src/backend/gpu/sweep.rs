//! Linear combinations, inner products and distances, as few passes over a side's vectors.

use super::command::{Dispatch, FULL_GRID, float, words};
use super::queue::Queue;
use super::shader::{Shader, THREADS};
use super::store::{Banks, Shelf};
use super::workspace::Workspace;
use crate::backend::pending::{Combination, Pending};
use crate::backend::{MAX_TERMS_OF_HALF, Measure, Side, Ticket, Vector};
use crate::operator::chain::Space;
use std::sync::Arc;
use wgpu::Buffer;

/// Eight storage buffers, less the scalars. A pass that measures also binds the scales and the sums.
pub(super) const MAX_BANKS: usize = 7;
pub(super) const MAX_MEASURING_BANKS: usize = 5;
const _: () = assert!(MAX_TERMS_OF_HALF < MAX_BANKS);
/// The most terms and outputs in one dispatch, which bounds its scalars.
pub(super) const MAX_STEPS: usize = 128;
/// The sums that the kernel keeps in registers.
const MAX_FUSED: usize = 8;
/// The scalars of a dispatch that all its columns share.
pub(super) const SHARED_SCALARS: usize = 3 * MAX_STEPS + 5 * MAX_FUSED;
/// A step's flags, as in `sweep/combine.wgsl`.
const HALF: u32 = 1;
const STORES: u32 = 2;

/// The workgroups, and so the partial sums, for a column. A long one fills the device, with at most 16 chunks summed in
/// sequence by one thread. A short one leaves few enough sums to send as they are.
pub(super) fn summing_groups(space: Space) -> usize {
    let rounds = space.reals().div_ceil(4 * THREADS);
    if rounds < FULL_GRID { rounds.div_ceil(4) } else { rounds.div_ceil(16).max(FULL_GRID) }
}

/// The dispatch that is being put together.
struct Pass<'a> {
    shelf: &'a Shelf,
    active: Arc<[usize]>,
    /// The most banks on either side, which chooses the kernels' variants.
    most_banks: usize,
    banks: Banks<'a>,
    /// Each step's (kind, bank, start), and its weight for each active column.
    steps: Vec<[u32; 3]>,
    weights: Vec<u32>,
}

impl<'a> Pass<'a> {
    fn new(shelf: &'a Shelf, most_banks: usize, active: Arc<[usize]>) -> Self {
        Self { shelf, active, most_banks, banks: Banks::new(shelf, MAX_BANKS), steps: Vec::new(), weights: Vec::new() }
    }

    /// A combination that is too long for one dispatch goes on in the next, from the sum so far.
    fn add(&mut self, queue: &mut Queue, combination: Combination<'_>) {
        let (Combination { output, terms, .. }, active) = (combination, Arc::clone(&self.active));
        if active.iter().all(|&column| combination.is_idle(column)) {
            return;
        }
        let mut needed: Vec<usize> = (0..terms.len()).collect();
        needed.retain(|&term| active.iter().any(|&column| combination.weight(column, term) != 0.0));
        // The output must be read before a sum so far overwrites it.
        needed.sort_by_key(|&term| terms[term] != output);
        if !self.has_room_for(needed.iter().map(|&term| terms[term]).chain([output])) {
            self.launch_alone(queue);
        }
        self.banks.pairs(output);
        for term in needed {
            if !self.has_room_for([terms[term], output].into_iter()) {
                self.push(STORES, output, |_| 0.0);
                self.launch_alone(queue);
                self.push(0, output, |_| 1.0);
            }
            self.push(0, terms[term], |column| combination.weight(column, term));
        }
        self.push(STORES, output, |_| 0.0);
    }

    fn has_room_for(&self, vectors: impl Iterator<Item = Vector> + Clone) -> bool {
        self.steps.len() + vectors.clone().count() <= MAX_STEPS && self.banks.count_with(vectors) <= MAX_BANKS
    }

    fn push(&mut self, kind: u32, vector: Vector, weight: impl Fn(usize) -> f64) {
        let [bank, start] = self.banks.pairs(vector);
        self.steps.push([kind | if vector.is_half { HALF } else { 0 }, bank, start]);
        self.weights.extend(self.active.iter().map(|&column| float(weight(column))));
    }

    fn launch_alone(&mut self, queue: &mut Queue) {
        if !self.steps.is_empty() {
            let shader = Shader::Combine { banks: self.most_banks.min(MAX_BANKS) };
            self.launch(queue, shader, self.shelf.chunks().div_ceil(THREADS), None);
        }
    }

    fn launch(&mut self, queue: &mut Queue, shader: Shader, groups: usize, measuring: Option<Measuring<'_>>) {
        let Self { shelf, active, banks, steps, weights, .. } = &*self;
        let (measures, sums_at) = measuring.as_ref().map_or((&[][..], 0), |sums| (sums.measures, sums.start));
        let by_column = (0..active.len()).flat_map(|slot| weights.iter().skip(slot).step_by(active.len()));
        let scalars = steps.as_flattened().iter().chain(measures.as_flattened()).chain(by_column);
        let sums = measuring.as_ref().map(|measuring| Some(measuring.sums));
        queue.dispatch(&Dispatch {
            shader,
            arguments: &words![
                shelf.chunks(),
                shelf.space.len,
                shelf.space.reals(),
                steps.len(),
                measures.len(),
                sums_at
            ],
            scalars: &scalars.copied().collect::<Vec<_>>(),
            reads: &[measuring.as_ref().and_then(|measuring| measuring.scales)],
            writes: &[sums.as_slice(), banks.bound()].concat(),
            groups,
            layers: active.len(),
            cost: (steps.len() + 2 * measures.len()) * shelf.space.reals(),
        });
        *self = Self::new(self.shelf, self.most_banks, Arc::clone(&self.active));
    }
}

/// The sums that end a dispatch.
struct Measuring<'a> {
    /// Each one's kind, and the (bank, start) of its two vectors.
    measures: &'a [[u32; 5]],
    scales: Option<&'a Buffer>,
    sums: &'a Buffer,
    start: usize,
}

impl Workspace {
    /// Queues a side's waiting combinations and then these measures: one dispatch, if all their banks can be bound.
    pub fn sweep(
        &mut self,
        queue: &mut Queue,
        (side, combinations): (Side, &Pending),
        measures: &[Measure],
        scales: Option<&Buffer>,
    ) -> Ticket {
        let (ticket, shelf) = (self.sums.ticket(measures.len(), self.columns), self.store.shelf(side));
        let mut pass = Pass::new(shelf, self.store.banks(), queue.active());
        combinations.iter().for_each(|combination| pass.add(queue, combination));
        let mut done = 0;
        while done < measures.len() {
            let fused = measures[done..].iter().take(MAX_FUSED).map_while(|&measure| {
                let (kind, a, b) = operands(measure, scales.is_some());
                (pass.banks.count_with([a, b].into_iter()) <= MAX_MEASURING_BANKS).then(|| {
                    let (a, b) = (pass.banks.pairs(a), pass.banks.pairs(b));
                    [kind, a[0], a[1], b[0], b[1]]
                })
            });
            let fused: Vec<_> = fused.collect();
            if fused.is_empty() {
                pass.launch_alone(queue);
                continue;
            }
            let groups = summing_groups(shelf.space);
            let start = self.sums.reserve(queue, ticket, done..done + fused.len(), groups);
            let shader = Shader::Measure { banks: self.store.banks().min(MAX_MEASURING_BANKS) };
            pass.launch(
                queue,
                shader,
                groups,
                Some(Measuring { measures: &fused, scales, sums: &self.sums.buffer, start }),
            );
            done += fused.len();
        }
        pass.launch_alone(queue);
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
