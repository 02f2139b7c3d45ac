//! Runs a product: a list of steps, each of which reads what the one before it wrote.
//!
//! An item is one active column of one (input, output) pair. All the items go through a step together.

use crate::backend::Vector;
use crate::backend::gpu::command::{Dispatch, words};
use crate::backend::gpu::queue::{Queue, SUBMISSION_COST, len};
use crate::backend::gpu::scratch::Scratch;
use crate::backend::gpu::shader::Shader;
use crate::backend::gpu::store::{Store, stride};
use crate::backend::gpu::workspace::Workspace;
use wgpu::Buffer;

/// How a kernel's workgroups cover the work.
pub(super) struct Tiling {
    pub shader: Shader,
    /// Workgroups in a layer, the items that a layer serves, and about how many words it moves.
    pub groups: usize,
    pub items: usize,
    pub cost: usize,
}

/// One dispatch of a step.
pub(super) struct Launch {
    pub tiling: Tiling,
    /// Tilings for more items, each with the number of items from which it takes over, in rising order.
    pub wider: Vec<(usize, Tiling)>,
    /// The members of the kernel's `Args` that follow `ports`.
    pub arguments: Vec<u32>,
    pub tables: Vec<Option<Buffer>>,
    /// Where its input and output start within an item's scratch, for a member of a stack.
    pub offsets: [usize; 2],
}

impl Launch {
    /// A launch with one layer for each item.
    pub fn new(shader: Shader, groups: usize, cost: usize, arguments: &[u32], tables: Vec<Option<Buffer>>) -> Self {
        let tiling = Tiling { shader, groups, items: 1, cost };
        Self { tiling, wider: Vec::new(), arguments: arguments.into(), tables, offsets: [0; 2] }
    }

    /// Goes by the items allocated, not those active, so that a column's rounding never depends on the others.
    fn tiling(&self, allocated: usize) -> &Tiling {
        self.wider.iter().rfind(|(least, _)| allocated >= *least).map_or(&self.tiling, |(_, tiling)| tiling)
    }
}

pub(super) struct Step {
    pub launches: Vec<Launch>,
    /// The floats that an item takes in the output, and in the spare buffers that pass data from launch to launch.
    pub width: usize,
    pub spare: usize,
}

impl Step {
    pub fn new(width: usize, launches: Vec<Launch>) -> Self {
        Self { launches, width, spare: 0 }
    }
}

/// One end of a step, as `Port` in the shaders.
struct Port<'a> {
    buffers: [Option<&'a Buffer>; 2],
    words: [u32; 4],
}

impl<'a> Port<'a> {
    fn scratch(buffer: &'a Buffer, width: usize) -> Self {
        Self { buffers: [Some(buffer), None], words: words![0, 0, width, 0] }
    }

    /// The words for a launch that starts this far into each item.
    fn shifted(&self, offset: usize) -> [u32; 4] {
        let ([first, second, stride, kind], [offset]) = (self.words, words![offset]);
        [first + offset, second, stride, kind]
    }

    fn vectors(store: &'a Store, vectors: [Vector; 2]) -> Self {
        let shelf = store.shelf(vectors[0].side);
        let [(first, first_start), (second, second_start)] = vectors.map(|vector| shelf.address(vector, 0));
        let (second, banks) = if first == second { (None, 1) } else { (Some(second), 2) };
        Self { buffers: [Some(first), second], words: words![first_start, second_start, stride(shelf.space), banks] }
    }
}

pub(in crate::backend::gpu) struct Product {
    steps: Vec<Step>,
    pub(super) between: usize,
    pub(super) spare: usize,
}

impl Product {
    pub(super) fn new(steps: Vec<Step>) -> Self {
        let between = steps.iter().rev().skip(1).map(|step| step.width).max().unwrap_or(0);
        let spare = steps.iter().map(|step| step.spare).max().unwrap_or(0);
        Self { steps, between, spare }
    }

    /// Applies the product to one or two (input, output) pairs.
    pub fn run(&self, queue: &mut Queue, workspace: &Workspace, pairs: &[(Vector, Vector)]) {
        let Workspace { store, scratch, columns, .. } = workspace;
        let (inputs, outputs) = ([pairs[0].0, pairs[pairs.len() - 1].0], [pairs[0].1, pairs[pairs.len() - 1].1]);
        let allocated = pairs.len() * columns;
        let (total, at_once) = (pairs.len() * queue.active().len(), self.items_at_once(scratch, allocated));
        for first in (0..total).step_by(at_once) {
            let items = at_once.min(total - first);
            let mut input = Port::vectors(store, inputs);
            for (index, step) in self.steps.iter().enumerate() {
                let output = if index + 1 == self.steps.len() {
                    Port::vectors(store, outputs)
                } else {
                    Port::scratch(&scratch.between[index % 2], step.width)
                };
                for (turn, launch) in step.launches.iter().enumerate() {
                    let [read, written] = launch.offsets;
                    let ports = [input.shifted(read), output.shifted(written), words![first, items, 0, 0]];
                    let tiling = launch.tiling(allocated);
                    let tables = launch.tables.iter().map(Option::as_ref);
                    // The spare buffers come last, so only a kernel that has bindings for them gets them.
                    let [spare_input, spare_output] = [turn, turn + 1].map(|turn| Some(&scratch.spare[turn % 2]));
                    queue.dispatch(&Dispatch {
                        shader: tiling.shader,
                        arguments: &[ports.as_flattened(), &launch.arguments].concat(),
                        scalars: &[],
                        reads: &input.buffers.into_iter().chain(tables).chain([spare_input]).collect::<Vec<_>>(),
                        writes: &[output.buffers[0], output.buffers[1], spare_output],
                        groups: tiling.groups,
                        layers: items.div_ceil(tiling.items),
                        cost: tiling.cost,
                    });
                }
                input = output;
            }
        }
    }

    /// As many as fit in scratch, without any one dispatch outlasting a submission.
    fn items_at_once(&self, scratch: &Scratch, allocated: usize) -> usize {
        let tilings = self.steps.iter().flat_map(|step| &step.launches).map(|launch| launch.tiling(allocated));
        let in_time = tilings.map(|tiling| (SUBMISSION_COST / tiling.cost.max(1)).max(1).saturating_mul(tiling.items));
        let in_room =
            [len(&scratch.between[1]).checked_div(self.between), len(&scratch.spare[0]).checked_div(self.spare)];
        in_time.chain(in_room.into_iter().flatten()).fold(usize::MAX, usize::min)
    }
}
