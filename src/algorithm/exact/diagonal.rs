//! The exact linear stage where G is diagonal: two products.

use super::stage::{Accept, ExactStage};
use crate::algorithm::batch::{Batch, Common};
use crate::algorithm::column::Shared;
use crate::backend::{Allocation, Measure::Dot, Vector};
use crate::error::Result;

pub(crate) struct Diagonal {
    u: Vector,
    /// Whether the measurement scratch holds y − Ax already.
    has_residual: bool,
}

impl Diagonal {
    pub fn new(vectors: &mut Allocation) -> Self {
        Self { u: vectors.measurement(), has_residual: false }
    }
}

impl ExactStage for Diagonal {
    fn fit_residual(&mut self, batch: &mut Batch<'_>, x: Vector, accept: &mut Accept<'_>) -> Result<()> {
        let (z, u, Shared { spectrum, reals, .. }) = (batch.vectors.measurement_scratch, self.u, batch.shared);
        batch.residual(x, z);
        self.has_residual = true;
        batch.resolve(u, z, |column| column.x_variance);
        let ticket = batch.measure(&[Dot(u, z), Dot(u, u)])?;
        batch.read(ticket, |at, column, energies| {
            let (noise, v) = (column.noise, column.x_variance);
            let modes = spectrum.bins.points().map(|(node, weight)| {
                let inverse = 1.0 / (noise.variance + v * node);
                (node, weight / node, [inverse, inverse * inverse])
            });
            accept(at, column, noise.fit(modes, [energies[0], energies[1]], reals, v));
        });
        Ok(())
    }

    fn solve(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()> {
        let (Common { r, measurement_scratch: z, .. }, spectrum) = (batch.vectors, batch.shared.spectrum);
        if !std::mem::take(&mut self.has_residual) {
            batch.residual(x, z);
        }
        batch.resolve(self.u, z, |column| column.x_variance);
        batch.adjoint(self.u, r);
        batch.mix(r, [x, r], |_, column| {
            column.r_variance = column.lmmse_variance(spectrum);
            [1.0, 1.0 / column.lmmse_gain(spectrum)]
        });
        Ok(())
    }
}
