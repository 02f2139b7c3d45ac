//! Approximate message passing.
//!
//! Donoho, Maleki and Montanari, "Message-passing algorithms for compressed sensing" (2009).

use super::batch::{Batch, Common};
use super::denoising::{self, PriorEnd};
use super::iteration::{Iteration, Record, Setup};
use crate::backend::{Allocation, Measure, Vector};
use crate::error::Result;

pub(super) const RECORD: Record = Record {
    lmmse: Some(Amp::begin),
    remedy: Some("amp needs a matrix of independent zero-mean entries: use the algorithm auto"),
    ..Record::new(Amp::begin)
};

/// Learns σ², if it is unknown, from the residual of x̂.
pub(super) fn learn_noise(batch: &mut Batch<'_>, residual: Vector) -> Result<()> {
    if batch.learns_noise() && batch.iteration > 0 {
        let ratio = batch.shared.spectrum.ratio;
        let ticket = batch.measure(&[Measure::Dot(residual, residual)])?;
        batch.read(ticket, |_, column, energy| {
            column.noise.learn_from_posterior_mean(energy[0], ratio, column.posterior.divergence, column.r_variance);
        });
    }
    Ok(())
}

struct Amp {
    z: Vector,
    unused_extrinsic: Vector,
}

impl Amp {
    fn begin<'a>(_: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
        Box::new(Self { z: vectors.measurement(), unused_extrinsic: vectors.signal() })
    }
}

impl Iteration for Amp {
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let Common { r, estimate, measurement_scratch: residual, .. } = batch.vectors;
        let (spectrum, z, is_first) = (batch.shared.spectrum, self.z, batch.iteration == 0);

        // z = y − Ax̂ + (α/δ)z and r = x̂ + Aᴴz
        batch.residual(estimate, residual);
        learn_noise(batch, residual)?;
        batch.mix(z, [residual, z], |_, column| {
            [1.0, if is_first { 0.0 } else { column.posterior.divergence / spectrum.ratio }]
        });
        batch.adjoint(z, r);
        batch.mix(r, [estimate, r], |_, _| [1.0, 1.0 / spectrum.mass]);
        let ticket = batch.measure(&[Measure::Dot(z, z)])?;
        batch.read(ticket, |_, column, energy| column.r_variance = energy[0] / (spectrum.ratio * spectrum.mass));

        denoising::denoise(batch, prior, self.unused_extrinsic, 0)
    }
}
