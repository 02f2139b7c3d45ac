//! CR-GD-MAMP, with two products an iteration.
//!
//! Huang, Liu and Kurkoski, "Overflow-Avoiding Memory AMP" (ISIT 2024), section IV.

use super::context::{Column, Common, Context, Shared};
use super::gd_mamp::{DAMPING_LENGTH, folded_rank};
use super::memory_output::{MemoryOutput, Reference};
use super::{Iteration, Setup};
use crate::backend::{Allocation, Vector};
use crate::error::Result;
use crate::recursion::gradient::gradient_step;

pub(super) struct CrGdMamp {
    output: MemoryOutput,
    u: Vector,
    /// r̂ = Aᴴu.
    back_projection: Vector,
}

impl CrGdMamp {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let output = MemoryOutput::new(setup, vectors, folded_rank(setup), DAMPING_LENGTH, Reference::Own);
        Self { output, u: vectors.measurement(), back_projection: vectors.signal() }
    }
}

impl Iteration for CrGdMamp {
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Common { y, measurement_scratch: product, .. } = context.vectors;
        let (Shared { spectrum, linear, .. }, back) = (context.shared, self.back_projection);
        let step = |column: &Column| {
            // The paper's ξ, or for a plain linear solve the one under which u nears (σ² + vG)⁻¹y.
            let xi = 1.0 / (if linear { spectrum.centre() } else { spectrum.mass } * column.variance + column.noise);
            gradient_step(spectrum, column.noise, column.variance, xi)
        };

        // u = θλ†u + ξy − A(θr̂ + ξx)
        let x = self.output.begin(context, None)?;
        context.mix(back, [back, x], |_, column| [step(column).slope, -step(column).gain]);
        context.round_trip((back, self.u, back), [product, self.u, y], |at, column| {
            self.output.history.ledgers[at].apply(spectrum.gauss(), step(column));
            [1.0, step(column).keep, step(column).gain]
        });
        self.output.conclude(context, (self.u, back), step)
    }
}
