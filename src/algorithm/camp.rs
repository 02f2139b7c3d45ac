//! Convolutional AMP: AMP with a correction over many past residuals.
//!
//! Takeuchi, "Bayes-optimal convolutional AMP" (2021), without that paper's extra taps on Gz.

use super::amp::learn_noise;
use super::batch::{Batch, Common};
use super::denoising::{self, PriorEnd};
use super::iteration::{Iteration, Record, Setup};
use crate::backend::{Allocation, Measure, Vector};
use crate::error::Result;
use crate::recursion::taps::{TAPS, taps};

pub(super) const RECORD: Record = Record {
    lmmse: Some(Camp::begin),
    remedy: Some("camp needs a small condition number: use the algorithm auto"),
    ..Record::new(Camp::begin)
};

/// Denoisings in each iteration that only measure the variance of r.
const VARIANCE_STEPS: usize = 3;

struct Camp {
    taps: [f64; TAPS],
    /// The plain residual y − Ax̂, and then the past z, newest first.
    residuals: Vec<Vector>,
    /// For each column, the product of the denoiser's derivatives since each past z.
    derivatives: Vec<[f64; TAPS]>,
    unused_extrinsic: Vector,
}

impl Camp {
    fn begin<'a>(setup: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
        Box::new(Self {
            taps: taps(setup.spectrum),
            residuals: (0..=TAPS).map(|_| vectors.measurement()).collect(),
            derivatives: vec![[0.0; TAPS]; setup.columns],
            unused_extrinsic: vectors.signal(),
        })
    }
}

impl Iteration for Camp {
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let Common { r, estimate, signal_scratch: back, .. } = batch.vectors;
        let (spectrum, z) = (batch.shared.spectrum, self.residuals[0]);

        // z_t = y − Ax̂ − Σ_τ (Π_{s≥τ} α_s) g_{t−τ} z_τ and r = x̂ + Aᴴz_t
        batch.residual(estimate, z);
        learn_noise(batch, z)?;
        batch.combine(z, &self.residuals[..=TAPS.min(batch.iteration)], |at, _, weights| {
            weights[0] = 1.0;
            for (weight, (tap, derivative)) in weights[1..].iter_mut().zip(self.taps.iter().zip(self.derivatives[at])) {
                *weight = -tap * derivative;
            }
        });
        self.residuals.rotate_right(1);
        batch.adjoint(z, back);
        batch.mix(r, [estimate, back], |_, _| [1.0, 1.0 / spectrum.mass]);

        // r − x̂ = Aᴴz is r's error less x̂'s. Those two correlate by about α·v^γ = v̂, which leaves v^γ − v̂ at a
        // fixed point. That is a first estimate, which the denoiser then refines: ‖r − x̂‖²/N = (1 − α)v^γ.
        let ticket = batch.measure(&[Measure::Dot(back, back)])?;
        let is_first = batch.iteration == 0;
        batch.read(ticket, |_, column, energy| {
            let energy = energy[0] / (spectrum.mass * spectrum.mass);
            column.r_variance = if is_first { (energy - column.x_variance).max(0.3 * energy) } else { energy };
        });
        for _ in 0..VARIANCE_STEPS {
            denoising::for_moments_only(batch, prior, self.unused_extrinsic)?;
            for (_, column) in batch.active() {
                column.r_variance = column.posterior.shrinkage / (1.0 - column.posterior.divergence.min(0.7));
            }
        }

        denoising::denoise(batch, prior, self.unused_extrinsic, 0)?;
        for (at, column) in batch.active() {
            self.derivatives[at].rotate_right(1);
            self.derivatives[at][0] = 1.0;
            self.derivatives[at].iter_mut().for_each(|product| *product *= column.posterior.divergence);
        }
        Ok(())
    }
}
