//! VAMP, for an operator whose G is diagonal or with conjugate gradients for any other.
//!
//! Rangan, Schniter and Fletcher, "Vector approximate message passing" (2019); Ma and Ping, "Orthogonal AMP" (2017).

use super::conjugate_gradients::ConjugateGradients;
use super::context::{Common, Context, Shared};
use super::{Iteration, Setup};
use crate::backend::{Allocation, MAX_DIVERGENCE, Measure::Dot, Vector};
use crate::error::Result;
use crate::recursion::calibration::calibrate;

/// Extra denoisings an iteration while the prior is learned, since VAMP takes few iterations.
const REHEARSALS: usize = 2;
const LEAST_SHARE: f64 = 0.25;

/// The variance of a blend that takes `share` of a new estimate and the rest of an old one.
pub(super) fn blended(new: f64, old: f64, share: f64) -> f64 {
    (share * new.sqrt() + (1.0 - share) * old.sqrt()).powi(2)
}

/// One column's damping. It sets in only when the iteration stops contracting.
#[derive(Clone)]
struct Relaxation {
    /// The share of each new estimate that is taken.
    share: f64,
    variance: f64,
    movement: f64,
    input_variance: f64,
}

enum LinearStep {
    /// With room for u.
    Diagonal(Vector),
    Iterative(ConjugateGradients),
}

pub(super) struct Vamp {
    x: Vector,
    extrinsic: Vector,
    linear_step: LinearStep,
    relaxations: Vec<Relaxation>,
}

impl Vamp {
    pub fn diagonal(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        Self::with(LinearStep::Diagonal(vectors.measurement()), setup, vectors)
    }

    pub fn iterative(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        Self::with(LinearStep::Iterative(ConjugateGradients::new(vectors, setup.columns)), setup, vectors)
    }

    fn with(linear_step: LinearStep, setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let share = if setup.cautious { 0.5 } else { 1.0 };
        let relaxation = Relaxation { share, variance: 1.0, movement: f64::INFINITY, input_variance: f64::INFINITY };
        Self {
            x: vectors.signal(),
            extrinsic: vectors.signal(),
            linear_step,
            relaxations: vec![relaxation; setup.columns],
        }
    }
}

/// r = x + Aᴴu/ε, with u = (σ² + vG)⁻¹(y − Ax). With `calibrates`, v and σ² are first read from the residual.
fn diagonal_step(context: &mut Context<'_>, x: Vector, u: Vector, calibrates: bool) -> Result<()> {
    let Common { r, measurement_scratch: z, .. } = context.vectors;
    let shared @ Shared { spectrum, reals, .. } = context.shared;
    context.residual(x, z);
    context.resolve(u, z, |column| column.variance);
    if calibrates {
        let ticket = context.measure(&[Dot(u, z), Dot(u, u)])?;
        context.read(ticket, |_, column, energies| {
            let modes = spectrum.bins.points().map(|(node, weight)| {
                let inverse = 1.0 / (column.noise + column.variance * node);
                (node, weight / node, [inverse, inverse * inverse])
            });
            let reading = calibrate(modes, [energies[0], energies[1]], reals, column.belief());
            column.read_residual(reading, shared);
        });
        context.resolve(u, z, |column| column.variance);
    }
    context.adjoint(u, r);
    context.mix(r, [x, r], |_, column| {
        column.input_variance = spectrum.lmmse_variance(column.noise, column.variance);
        [1.0, 1.0 / spectrum.lmmse_gain(column.noise, column.variance)]
    });
    Ok(())
}

impl Iteration for Vamp {
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Shared { learning, distrusted, linear, .. } = context.shared;
        let calibrates = context.columns[0].pure_noise.is_some() || distrusted || learning.is_open();
        match &mut self.linear_step {
            LinearStep::Diagonal(u) => diagonal_step(context, self.x, *u, calibrates)?,
            LinearStep::Iterative(solver) => solver.step(context, self.x, calibrates)?,
        }
        context.active().for_each(|(at, column)| self.relaxations[at].variance = column.variance);

        context.denoise(self.extrinsic, REHEARSALS)?;
        context.collect()?;
        context.mix(self.x, [self.extrinsic, self.x], |at, column| {
            let state = &mut self.relaxations[at];
            let is_straying =
                column.movement > 0.9 * state.movement && column.input_variance > 0.95 * state.input_variance;
            if is_straying && !linear {
                state.share = (0.8 * state.share).max(LEAST_SHARE);
            }
            (state.movement, state.input_variance) = (column.movement, column.input_variance);
            // A denoiser that all but returns r has its α capped, which leaves r's own error in φ.
            column.is_held = (column.posterior_variance / column.input_variance - 1.0).abs() <= 1.0 - MAX_DIVERGENCE;
            let share = if column.is_held { 0.0 } else { state.share };
            if !linear {
                column.variance = blended(column.variance, state.variance, share);
            }
            [share, 1.0 - share]
        });
        Ok(())
    }
}
