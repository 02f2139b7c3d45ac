//! AMP with a unitary transform, for an operator whose G is diagonal.
//!
//! Guo and Xi, "Approximate message passing with unitary transformation" (2015).

use super::amp::learn_noise;
use super::batch::{Batch, Common};
use super::column::Column;
use super::denoising::{self, PriorEnd};
use super::iteration::{Iteration, Needs, Record, Setup};
use crate::backend::{Allocation, Vector};
use crate::error::Result;

pub(super) const RECORD: Record = Record { lmmse: Some(Utamp::begin), needs: Needs::Svd, ..Record::new(Utamp::begin) };

struct Utamp {
    s: Vector,
    unused_extrinsic: Vector,
}

impl Utamp {
    fn begin<'a>(_: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
        Box::new(Self { s: vectors.measurement(), unused_extrinsic: vectors.signal() })
    }
}

impl Iteration for Utamp {
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let Common { r, estimate, measurement_scratch: change, .. } = batch.vectors;
        let (spectrum, s, is_first) = (batch.shared.spectrum, self.s, batch.iteration == 0);
        let tau = |column: &Column| if is_first { column.x_variance } else { column.posterior.variance };

        // s = (σ² + τG)⁻¹(y − Ax̂ + τGs), written as a change in s so that G itself is not applied.
        batch.residual(estimate, change);
        learn_noise(batch, change)?;
        batch.mix(change, [change, s], |_, column| [1.0, -column.noise.variance]);
        batch.resolve(change, change, tau);
        batch.mix(s, [s, change], |_, _| [1.0, 1.0]);
        batch.adjoint(s, r);
        batch.mix(r, [estimate, r], |_, column| {
            column.r_variance = 1.0 / spectrum.lmmse_gain(column.noise.variance, tau(column));
            [1.0, column.r_variance]
        });

        denoising::denoise(batch, prior, self.unused_extrinsic, 0)
    }
}
