//! Division by a + b·λ.

use super::command::{Dispatch, float, words};
use super::queue::Queue;
use super::shader::{Shader, THREADS};
use super::store::Banks;
use super::workspace::Workspace;
use crate::backend::Vector;
use wgpu::Buffer;

pub(super) const MAX_BANKS: usize = 2;

impl Workspace {
    pub fn resolve(
        &self,
        queue: &mut Queue,
        (eigenvalues, count): &(Buffer, usize),
        output: Vector,
        input: Vector,
        coefficients: &[f64],
    ) {
        let (shelf, active) = (&self.store.measurements, queue.active());
        let mut banks = Banks::new(shelf, MAX_BANKS);
        let pairs = active.iter().flat_map(|&column| &coefficients[2 * column..][..2]);
        queue.dispatch(&Dispatch {
            shader: Shader::Resolve { banks: self.store.banks().min(MAX_BANKS) },
            arguments: [banks.chunks(input), banks.chunks(output), words![shelf.chunks(), *count]].as_flattened(),
            scalars: &pairs.map(|&coefficient| float(coefficient)).collect::<Vec<_>>(),
            reads: &[Some(eigenvalues)],
            writes: banks.bound(),
            groups: shelf.chunks().div_ceil(THREADS),
            layers: active.len(),
            cost: 3 * shelf.space.reals(),
        });
    }
}
