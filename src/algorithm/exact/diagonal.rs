//! The exact linear stage where G is diagonal, or is after a rotation: two products with A.

use super::stage::write_p;
use super::stage::{Accept, ExactStage};
use crate::algorithm::batch::{Batch, Common};
use crate::algorithm::column::Shared;
use crate::algorithm::iteration::Setup;
use crate::backend::{Allocation, Measure::Dot, Vector};
use crate::error::Result;

pub(crate) struct Diagonal {
    /// In the eigenvectors of G.
    u: Vector,
    rotation: Option<Rotation>,
    p: Option<Vector>,
    /// Whether the measurement scratch holds y − Ax already.
    has_residual: bool,
}

/// For a likelihood whose y cannot be rotated ahead.
#[derive(Clone, Copy)]
struct Rotation {
    /// Uᴴ(y − Ax).
    residual: Vector,
    /// The part of u that is in the range of A, rotated back.
    u: Vector,
    /// Whether there is another part.
    has_zeros: bool,
}

impl Diagonal {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let has_zeros = || setup.layout.eigenvalues.iter().flatten().any(|&value| value == 0.0);
        let rotation =
            |_| Rotation { residual: vectors.measurement(), u: vectors.measurement(), has_zeros: has_zeros() };
        let rotation = setup.layout.rotation.as_ref().map(rotation);
        Self { u: vectors.measurement(), rotation, p: setup.p, has_residual: false }
    }

    /// Solves for u in the eigenvectors of G, and returns the residual in them.
    fn resolve(&mut self, batch: &mut Batch<'_>, x: Vector) -> Vector {
        let z = batch.vectors.measurement_scratch;
        if !std::mem::take(&mut self.has_residual) {
            batch.residual(x, z);
            self.rotation.inspect(|rotation| batch.backend.rotate_back(z, rotation.residual));
        }
        let residual = self.rotation.map_or(z, |rotation| rotation.residual);
        batch.resolve(self.u, residual, |column| column.x_variance);
        residual
    }

    /// The part of u that Aᴴ sees, in the rows of A. Writes p on the way if that is wanted.
    fn in_rows(&self, batch: &mut Batch<'_>) -> Vector {
        let z = batch.vectors.measurement_scratch;
        let (u, Some(p)) = (self.rotation.map_or(self.u, |rotation| rotation.u), self.p) else { return self.u };
        match self.rotation {
            // The rest of u is the rest of the residual over σ². It is kept from Aᴴ, which would amplify its rounding.
            Some(Rotation { residual, has_zeros: true, .. }) => {
                batch.backend.rotate(&[(self.u, u), (residual, p)]);
                batch.mix(p, [p, z], |_, _| [-1.0, 1.0]);
                batch.mix(p, [p, u], |_, column| [column.noise.variance.recip(), 1.0]);
                write_p(batch, p, p, |_| 1.0);
            }
            rotation => {
                rotation.inspect(|_| batch.backend.rotate(&[(self.u, u)]));
                write_p(batch, p, u, |_| 1.0);
            }
        }
        u
    }
}

impl ExactStage for Diagonal {
    fn fit_residual(&mut self, batch: &mut Batch<'_>, x: Vector, accept: &mut Accept<'_>) -> Result<()> {
        let (z, u, Shared { spectrum, reals, .. }) = (self.resolve(batch, x), self.u, batch.shared);
        self.has_residual = true;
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
        let (Common { r, .. }, spectrum) = (batch.vectors, batch.shared.spectrum);
        self.resolve(batch, x);
        let u = self.in_rows(batch);
        batch.adjoint(u, r);
        batch.mix(r, [x, r], |_, column| {
            column.r_variance = column.lmmse_variance(spectrum);
            [1.0, 1.0 / column.lmmse_gain(spectrum)]
        });
        Ok(())
    }
}
