//! VAMP, for an operator whose G is diagonal or with conjugate gradients for any other.
//!
//! Rangan, Schniter and Fletcher, "Vector approximate message passing" (2019); Ma and Ping, "Orthogonal AMP" (2017).

use super::batch::Batch;
use super::column::Column;
use super::denoising::{self, PriorEnd};
use super::exact::conjugate_gradients::ConjugateGradients;
use super::exact::diagonal::Diagonal;
use super::exact::stage::ExactStage;
use super::iteration::{Iteration, Needs, Record, Setup};
use super::lmmse::Lmmse;
use crate::backend::{Allocation, MAX_DIVERGENCE, Vector};
use crate::error::Result;

pub(super) const WITH_SVD: Record = Record {
    lmmse: Some(|_, vectors| Lmmse::exactly(Diagonal::new(vectors), vectors)),
    needs: Needs::Svd,
    max_iterations: 400,
    reaches_lmmse_variance: true,
    ..Record::new(|setup, vectors| Vamp::new(Diagonal::new(vectors), setup, vectors))
};

pub(super) const WITH_CONJUGATE_GRADIENTS: Record = Record {
    lmmse: Some(|setup, vectors| Lmmse::exactly(ConjugateGradients::new(setup, vectors), vectors)),
    max_iterations: 60,
    reaches_lmmse_estimate: false,
    ..Record::new(|setup, vectors| Vamp::new(ConjugateGradients::new(setup, vectors), setup, vectors))
};

/// For each iteration while the prior is learned, since VAMP takes few iterations.
const EXTRA_EM_STEPS: usize = 2;
const CAUTIOUS_SHARE: f64 = 0.5;
const LEAST_SHARE: f64 = 0.25;

/// One column's damping. It sets in only when the iteration stops contracting.
#[derive(Clone)]
struct Damping {
    /// The share of each new estimate that is taken.
    share: f64,
    /// From the iteration before.
    movement: f64,
    r_variance: f64,
    /// Whether x was kept in place of φ, because the denoiser had nothing to add.
    is_stuck: bool,
}

impl Damping {
    /// The share of this iteration's φ to take.
    fn share(&mut self, column: &Column) -> f64 {
        let is_straying = column.posterior.movement > 0.9 * self.movement && column.r_variance > 0.95 * self.r_variance;
        if is_straying {
            self.share = (0.8 * self.share).max(LEAST_SHARE);
        }
        (self.movement, self.r_variance) = (column.posterior.movement, column.r_variance);
        // A denoiser that all but returns r has its α capped, which leaves r's own error in φ.
        self.is_stuck = (column.posterior.variance / column.r_variance - 1.0).abs() <= 1.0 - MAX_DIVERGENCE;
        if self.is_stuck { 0.0 } else { self.share }
    }
}

struct Vamp {
    x: Vector,
    extrinsic: Vector,
    stage: Box<dyn ExactStage>,
    dampings: Vec<Damping>,
}

impl Vamp {
    fn new(stage: impl ExactStage + 'static, setup: Setup<'_>, vectors: &mut Allocation) -> Box<Self> {
        let share = if setup.cautious { CAUTIOUS_SHARE } else { 1.0 };
        let damping = Damping { share, movement: f64::INFINITY, r_variance: f64::INFINITY, is_stuck: false };
        let dampings = vec![damping; setup.columns];
        Box::new(Self { x: vectors.signal(), extrinsic: vectors.signal(), stage: Box::new(stage), dampings })
    }
}

impl Iteration for Vamp {
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let shared = batch.shared;
        if batch.learns_noise() || shared.distrusts_denoiser || shared.unknowns.has_shape() {
            self.stage.fit_residual(batch, self.x, &mut |at, column, fit| {
                column.accept_noise(fit, shared, self.dampings[at].is_stuck);
                column.x_variance = fit.variance;
            })?;
        }
        self.stage.solve(batch, self.x)?;
        denoising::denoise(batch, prior, self.extrinsic, EXTRA_EM_STEPS)?;
        batch.mix(self.x, [self.extrinsic, self.x], |at, column| {
            let share = self.dampings[at].share(column);
            column.blend_extrinsic(share);
            [share, 1.0 - share]
        });
        Ok(())
    }
}
