//! Memory AMP with a heavy-ball linear step, and two products an iteration.
//!
//! Each iteration takes one step of u ← u + β(u − u_previous) + s(z/v − (ρ + G)u) towards VAMP's
//! u = (σ² + vG)⁻¹z, and never resets u. Here ρ = σ²/v.

use super::batch::{Batch, Common};
use super::column::Column;
use super::iteration::{Record, Setup};
use super::lmmse::Lmmse;
use super::memory::descent::Descent;
use super::memory::memory_amp::{Memory, MemoryAmp, Reference};
use crate::backend::{Allocation, Vector};
use crate::error::Result;
use crate::recursion::spectrum::Spectrum;
use crate::recursion::step::Step;

pub(super) const RECORD: Record = Record::with_memory(
    |setup, vectors| MemoryAmp::new(HeavyBall::new(setup, vectors), MEMORY, setup, vectors),
    |setup, vectors| Lmmse::by_descent(HeavyBall::new(setup, vectors), setup, vectors),
);

const MEMORY: Memory = Memory { rank: 24, damping_length: 5, reference: Reference::Newest };

/// The share of Polyak's momentum that is used. All of it would be best only if z stood still.
pub(super) const MOMENTUM_SHARE: f64 = 0.9;
const CAUTIOUS_MOMENTUM_SHARE: f64 = 0.7;

pub(super) fn heavy_ball_step(spectrum: &Spectrum, column: &Column, share: f64) -> Step {
    let rho = column.noise.variance / column.x_variance;
    let (high, low) = (spectrum.max + rho, spectrum.min + rho);
    let momentum = share * ((high.sqrt() - low.sqrt()) / (high.sqrt() + low.sqrt())).powi(2);
    let size = 2.0 * (1.0 + momentum) / (high + low);
    Step { keep: 1.0 - size * rho, slope: -size, momentum, gain: size / column.x_variance }
}

struct HeavyBall {
    u: Vector,
    previous_u: Vector,
    /// r̂ = Aᴴu.
    back_projection: Vector,
    share: f64,
}

impl HeavyBall {
    fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        Self {
            u: vectors.measurement(),
            previous_u: vectors.measurement(),
            back_projection: vectors.signal(),
            share: if setup.cautious { CAUTIOUS_MOMENTUM_SHARE } else { MOMENTUM_SHARE },
        }
    }
}

impl Descent for HeavyBall {
    fn u(&self) -> Vector {
        self.u
    }

    fn back_projection(&self) -> Vector {
        self.back_projection
    }

    /// Gu and Ax share one product, as in CR-GD-MAMP.
    fn advance(&mut self, batch: &mut Batch<'_>, x: Vector, record: &mut dyn FnMut(usize, Step)) -> Result<()> {
        let Common { y, measurement_scratch: product, .. } = batch.vectors;
        let (spectrum, back) = (batch.shared.spectrum, self.back_projection);
        batch.mix(back, [back, x], |_, column| {
            let step = self.likely_step(spectrum, column);
            [step.slope, -step.gain]
        });
        batch.round_trip((back, self.previous_u, back), [product, self.u, self.previous_u, y], |at, column| {
            let step = self.likely_step(spectrum, column);
            record(at, step);
            [1.0, step.keep + step.momentum, -step.momentum, step.gain]
        });
        std::mem::swap(&mut self.u, &mut self.previous_u);
        Ok(())
    }

    fn likely_step(&self, spectrum: &Spectrum, column: &Column) -> Step {
        heavy_ball_step(spectrum, column, self.share)
    }
}
