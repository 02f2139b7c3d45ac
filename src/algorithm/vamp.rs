//! VAMP, for an operator whose G is diagonal or with conjugate gradients for any other.
//!
//! Rangan, Schniter and Fletcher, "Vector approximate message passing" (2019); Ma and Ping, "Orthogonal AMP" (2017).

use super::batch::Batch;
use super::denoising::{self, PriorEnd};
use super::exact::conjugate_gradients::ConjugateGradients;
use super::exact::diagonal::Diagonal;
use super::exact::relaxation::{EXTRA_EM_STEPS, Relaxation};
use super::exact::stage::ExactStage;
use super::iteration::{Iteration, Needs, Record, Setup};
use super::lmmse::Lmmse;
use super::memory::cycles::Cycles;
use crate::backend::{Allocation, Vector};
use crate::error::Result;

pub(super) const WITH_SVD: Record = Record {
    lmmse: Some(|setup, vectors| Lmmse::exactly(Diagonal::new(setup, vectors), vectors)),
    generalised: Some(|setup, vectors| Vamp::new(Diagonal::new(setup, vectors), setup, vectors)),
    needs: Needs::Svd,
    max_iterations: 400,
    reaches_lmmse_variance: true,
    ..Record::new(|setup, vectors| Vamp::new(Diagonal::new(setup, vectors), setup, vectors))
};

pub(super) const WITH_CONJUGATE_GRADIENTS: Record = Record {
    lmmse: Some(|setup, vectors| Lmmse::exactly(ConjugateGradients::new(setup, vectors), vectors)),
    generalised: Some(|setup, vectors| Vamp::new(ConjugateGradients::new(setup, vectors), setup, vectors)),
    max_iterations: 60,
    reaches_lmmse_estimate: false,
    ..Record::new(|setup, vectors| Vamp::new(ConjugateGradients::new(setup, vectors), setup, vectors))
};

/// What a memory algorithm goes on as, where it [takes cycles](super::iteration::TakesCycles).
pub(crate) const IN_CYCLES: Record = Record {
    lmmse: Some(|setup, vectors| Lmmse::exactly(Cycles::new(setup, vectors, false), vectors)),
    reaches_lmmse_variance: true,
    reaches_lmmse_estimate: false,
    ..Record::new(|setup, vectors| Vamp::new(Cycles::new(setup, vectors, true), setup, vectors))
};

struct Vamp {
    x: Vector,
    extrinsic: Vector,
    stage: Box<dyn ExactStage>,
    relaxations: Vec<Relaxation>,
    /// The share of φ that each column took last.
    shares: Vec<f64>,
}

impl Vamp {
    fn new(stage: impl ExactStage + 'static, setup: Setup<'_>, vectors: &mut Allocation) -> Box<Self> {
        let relaxations = vec![Relaxation::new(setup.damping_share); setup.columns];
        Box::new(Self {
            x: vectors.signal(),
            extrinsic: vectors.signal(),
            stage: Box::new(stage),
            relaxations,
            shares: vec![0.0; setup.columns],
        })
    }
}

impl Iteration for Vamp {
    fn next_estimate(&self) -> Option<Vector> {
        Some(self.x)
    }

    fn plan(&mut self, batch: &mut Batch<'_>) {
        self.stage.plan(batch);
    }

    fn work_ahead(&mut self, batch: &mut Batch<'_>) -> Result<bool> {
        self.stage.work_ahead(batch, self.x)
    }

    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let shared = batch.shared;
        if batch.measures_variance() {
            self.stage.fit_residual(batch, self.x, &mut |at, column, fit| {
                column.accept_noise(fit, shared, self.relaxations[at].is_stuck);
                column.x_variance = fit.variance;
            })?;
        }
        self.stage.solve(batch, self.x)?;
        denoising::queue(batch, prior, self.extrinsic, EXTRA_EM_STEPS)?;
        self.stage.queue_move(batch, self.x, self.extrinsic);
        denoising::collect(batch, prior)?;
        batch.mix(self.x, [self.extrinsic, self.x], |at, column| {
            let share = self.relaxations[at].share(column, self.stage.least_progress());
            column.blend_extrinsic(share);
            self.shares[at] = share;
            [share, 1.0 - share]
        });
        self.stage.follow_move(batch, &self.shares);
        Ok(())
    }
}
