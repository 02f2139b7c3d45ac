//! AMP with a unitary transform, for an operator whose G is diagonal.
//!
//! Guo and Xi, "Approximate message passing with unitary transformation" (2015).

use super::Iteration;
use super::amp::learn_noise;
use super::context::{Column, Common, Context};
use crate::backend::{Allocation, Vector};
use crate::error::Result;

pub(super) struct Utamp {
    s: Vector,
    unused_extrinsic: Vector,
}

impl Utamp {
    pub fn new(vectors: &mut Allocation) -> Self {
        Self { s: vectors.measurement(), unused_extrinsic: vectors.signal() }
    }
}

impl Iteration for Utamp {
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Common { r, estimate, measurement_scratch: change, .. } = context.vectors;
        let (spectrum, s, is_first) = (context.shared.spectrum, self.s, context.iteration == 0);
        let tau = |column: &Column| if is_first { column.variance } else { column.posterior_variance };

        // s = (σ² + τG)⁻¹(y − Ax̂ + τGs), written as a change in s so that G itself is not applied.
        context.residual(estimate, change);
        learn_noise(context, change)?;
        context.mix(change, [change, s], |_, column| [1.0, -column.noise]);
        context.resolve(change, change, tau);
        context.mix(s, [s, change], |_, _| [1.0, 1.0]);
        context.adjoint(s, r);
        context.mix(r, [estimate, r], |_, column| {
            column.input_variance = 1.0 / spectrum.lmmse_gain(column.noise, tau(column));
            [1.0, column.input_variance]
        });

        context.denoise(self.unused_extrinsic, 0)?;
        context.collect()
    }
}
