//! Approximate message passing.
//!
//! Donoho, Maleki and Montanari, "Message-passing algorithms for compressed sensing" (2009).

use super::Iteration;
use super::context::{Common, Context};
use crate::backend::{Allocation, Measure, Vector};
use crate::error::Result;

/// Checks the noise against the residual of x̂, where it is learned. An algorithm whose x̂ is a posterior mean has
/// ‖y − Ax̂‖² = σ²(M − Nα) at its fixed point.
pub(super) fn learn_noise(context: &mut Context<'_>, residual: Vector) -> Result<()> {
    if context.columns[0].pure_noise.is_some() && context.iteration > 0 {
        let ratio = context.shared.spectrum.ratio;
        let ticket = context.measure(&[Measure::Dot(residual, residual)])?;
        context.read(ticket, |_, column, energy| {
            let freedom = (ratio - column.divergence()).max(0.5 * ratio);
            // Before the fixed point the residual is mostly signal, which must not be taken for noise.
            let reading = (energy[0] / freedom).min(0.5 * ratio.max(1.0) * column.input_variance);
            column.noise = reading.max(column.noise_floor);
        });
    }
    Ok(())
}

pub(super) struct Amp {
    z: Vector,
    unused_extrinsic: Vector,
}

impl Amp {
    pub fn new(vectors: &mut Allocation) -> Self {
        Self { z: vectors.measurement(), unused_extrinsic: vectors.signal() }
    }
}

impl Iteration for Amp {
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Common { r, estimate, measurement_scratch: residual, .. } = context.vectors;
        let (spectrum, z, is_first) = (context.shared.spectrum, self.z, context.iteration == 0);

        // z = y − Ax̂ + (α/δ)z and r = x̂ + Aᴴz
        context.residual(estimate, residual);
        learn_noise(context, residual)?;
        context.mix(z, [residual, z], |_, column| {
            [1.0, if is_first { 0.0 } else { column.divergence() / spectrum.ratio }]
        });
        context.adjoint(z, r);
        context.mix(r, [estimate, r], |_, _| [1.0, 1.0 / spectrum.mass]);
        let ticket = context.measure(&[Measure::Dot(z, z)])?;
        context.read(ticket, |_, column, energy| column.input_variance = energy[0] / (spectrum.ratio * spectrum.mass));

        context.denoise(self.unused_extrinsic, 0)?;
        context.collect()
    }
}
