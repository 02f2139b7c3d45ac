//! VAMP, for an operator whose G is diagonal.
//!
//! Rangan, Schniter and Fletcher, "Vector approximate message passing" (2019); Ma and Ping, "Orthogonal AMP" (2017).

use super::context::{Common, Context, Shared};
use super::{Iteration, Setup};
use crate::backend::{Allocation, Measure::Dot, Vector};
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

pub(super) struct Vamp {
    x: Vector,
    extrinsic: Vector,
    u: Vector,
    relaxations: Vec<Relaxation>,
}

impl Vamp {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let share = if setup.cautious { 0.5 } else { 1.0 };
        let relaxation = Relaxation { share, variance: 1.0, movement: f64::INFINITY, input_variance: f64::INFINITY };
        Self {
            x: vectors.signal(),
            extrinsic: vectors.signal(),
            u: vectors.measurement(),
            relaxations: vec![relaxation; setup.columns],
        }
    }
}

impl Iteration for Vamp {
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Common { r, measurement_scratch: z, .. } = context.vectors;
        let (shared @ Shared { spectrum, reals, learning, distrusted, linear, .. }, u) = (context.shared, self.u);

        // r = x + Aᴴ(σ² + vG)⁻¹(y − Ax)/ε
        context.residual(self.x, z);
        context.resolve(u, z, |column| column.variance);
        if context.columns[0].pure_noise.is_some() || distrusted || learning.is_open() {
            let ticket = context.measure(&[Dot(u, z), Dot(u, u)])?;
            context.read(ticket, |_, column, energies| {
                let modes = spectrum.bins.points().map(|(node, weight)| {
                    let inverse = 1.0 / (column.noise + column.variance * node);
                    (node, weight / node, [inverse, inverse * inverse])
                });
                let reading = calibrate(modes, [energies[0], energies[1]], reals, column.belief());
                column.read_noise(reading, shared);
                if !linear || learning.is_open() {
                    column.variance = reading.variance;
                }
            });
            context.resolve(u, z, |column| column.variance);
        }
        context.adjoint(u, r);
        context.mix(r, [self.x, r], |at, column| {
            self.relaxations[at].variance = column.variance;
            column.input_variance = spectrum.lmmse_variance(column.noise, column.variance);
            [1.0, 1.0 / spectrum.lmmse_gain(column.noise, column.variance)]
        });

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
            if !linear {
                column.variance = blended(column.variance, state.variance, state.share);
            }
            [state.share, 1.0 - state.share]
        });
        Ok(())
    }
}
