//! Memory AMP with a heavy-ball linear step, and two products an iteration.
//!
//! Each iteration takes one step of u ← u + β(u − u_previous) + s(z/v − (ρ + G)u) towards VAMP's
//! u = (σ² + vG)⁻¹z, and never resets u. Here ρ = σ²/v.

use super::context::{Column, Common, Context};
use super::memory_output::{MemoryOutput, Reference};
use super::{Iteration, Setup};
use crate::backend::{Allocation, Vector};
use crate::error::Result;
use crate::recursion::ledger::Step;
use crate::recursion::spectrum::Spectrum;

/// The share of Polyak's momentum that is used. All of it would be best only if z stood still.
pub(super) const MOMENTUM_SHARE: f64 = 0.9;
const CAUTIOUS_MOMENTUM_SHARE: f64 = 0.7;
const DAMPING_LENGTH: usize = 5;
pub(super) const FOLDED_RANK: usize = 24;

pub(super) fn heavy_ball_step(spectrum: &Spectrum, column: &Column, share: f64) -> Step {
    let rho = column.noise / column.variance;
    let (high, low) = (spectrum.max + rho, spectrum.min + rho);
    let momentum = share * ((high.sqrt() - low.sqrt()) / (high.sqrt() + low.sqrt())).powi(2);
    let size = 2.0 * (1.0 + momentum) / (high + low);
    Step { keep: 1.0 - size * rho, slope: -size, momentum, gain: size / column.variance }
}

pub(super) struct MomentumMamp {
    output: MemoryOutput,
    u: Vector,
    previous_u: Vector,
    /// r̂ = Aᴴu.
    back_projection: Vector,
    share: f64,
}

impl MomentumMamp {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        Self {
            output: MemoryOutput::new(setup, vectors, FOLDED_RANK, DAMPING_LENGTH, Reference::Newest),
            u: vectors.measurement(),
            previous_u: vectors.measurement(),
            back_projection: vectors.signal(),
            share: if setup.cautious { CAUTIOUS_MOMENTUM_SHARE } else { MOMENTUM_SHARE },
        }
    }
}

impl Iteration for MomentumMamp {
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Common { y, measurement_scratch: product, .. } = context.vectors;
        let (spectrum, back, share) = (context.shared.spectrum, self.back_projection, self.share);
        let step = |column: &Column| heavy_ball_step(spectrum, column, share);

        // Gu and Ax share one product, as in CR-GD-MAMP.
        let x = self.output.begin(context, None)?;
        context.mix(back, [back, x], |_, column| [step(column).slope, -step(column).gain]);
        context.round_trip((back, self.previous_u, back), [product, self.u, self.previous_u, y], |at, column| {
            let step = step(column);
            self.output.history.ledgers[at].apply(spectrum.gauss(), step);
            [1.0, step.keep + step.momentum, -step.momentum, step.gain]
        });
        std::mem::swap(&mut self.u, &mut self.previous_u);
        self.output.conclude(context, (self.u, back), step)
    }
}
