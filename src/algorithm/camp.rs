//! Convolutional AMP: AMP with a correction over many past residuals.
//!
//! Takeuchi, "Bayes-optimal convolutional AMP" (2021), without that paper's extra taps on Gz.

use super::amp::learn_noise;
use super::context::{Common, Context};
use super::{Iteration, Setup};
use crate::backend::{Allocation, Measure, Vector};
use crate::error::Result;
use crate::recursion::taps::{TAPS, taps};

/// Denoisings an iteration that only read the variance of r.
const READINGS: usize = 3;

pub(super) struct Camp {
    taps: [f64; TAPS],
    /// The plain residual y − Ax̂, and then the past z, newest first.
    residuals: Vec<Vector>,
    /// For each column, the product of the denoiser's derivatives since each past z.
    derivatives: Vec<[f64; TAPS]>,
    unused_extrinsic: Vector,
}

impl Camp {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        Self {
            taps: taps(setup.spectrum),
            residuals: (0..=TAPS).map(|_| vectors.measurement()).collect(),
            derivatives: vec![[0.0; TAPS]; setup.columns],
            unused_extrinsic: vectors.signal(),
        }
    }
}

impl Iteration for Camp {
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Common { r, estimate, signal_scratch: back, .. } = context.vectors;
        let (spectrum, z) = (context.shared.spectrum, self.residuals[0]);

        // z_t = y − Ax̂ − Σ_τ (Π_{s≥τ} α_s) g_{t−τ} z_τ and r = x̂ + Aᴴz_t
        context.residual(estimate, z);
        learn_noise(context, z)?;
        context.combine(z, &self.residuals[..=TAPS.min(context.iteration)], |at, _, weights| {
            weights[0] = 1.0;
            for (weight, (tap, derivative)) in weights[1..].iter_mut().zip(self.taps.iter().zip(self.derivatives[at])) {
                *weight = -tap * derivative;
            }
        });
        self.residuals.rotate_right(1);
        context.adjoint(z, back);
        context.mix(r, [estimate, back], |_, _| [1.0, 1.0 / spectrum.mass]);

        // r − x̂ = Aᴴz is r's error less x̂'s. Those two correlate by about α·v^γ = v̂, which leaves v^γ − v̂ at a
        // fixed point. That is a first reading, which the denoiser then refines: ‖r − x̂‖²/N = (1 − α)v^γ.
        let ticket = context.measure(&[Measure::Dot(back, back)])?;
        let is_first = context.iteration == 0;
        context.read(ticket, |_, column, energy| {
            let energy = energy[0] / (spectrum.mass * spectrum.mass);
            column.input_variance = if is_first { (energy - column.variance).max(0.3 * energy) } else { energy };
        });
        for _ in 0..READINGS {
            context.rehearse(self.unused_extrinsic)?;
            for (_, column) in context.active() {
                column.input_variance = column.shrinkage / (1.0 - column.divergence().min(0.7));
            }
        }

        context.denoise(self.unused_extrinsic, 0)?;
        context.collect()?;
        for (at, column) in context.active() {
            self.derivatives[at].rotate_right(1);
            self.derivatives[at][0] = 1.0;
            self.derivatives[at].iter_mut().for_each(|product| *product *= column.divergence());
        }
        Ok(())
    }
}
