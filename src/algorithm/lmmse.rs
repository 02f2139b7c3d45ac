//! The LMMSE estimate, which is the posterior mean under one zero-mean Gaussian prior.
//!
//! That prior's extrinsic output is the prior itself, so x_t stays zero and only the linear stage iterates. Any
//! algorithm's linear stage will do. An unknown variance is measured from the residual, since r lags behind it.

use super::batch::Batch;
use super::column::{Column, Shared};
use super::denoising::{self, PriorEnd};
use super::exact::stage::ExactStage;
use super::iteration::{Iteration, Setup};
use super::memory::descent::Descent;
use super::memory::energies::Energies;
use crate::backend::{Allocation, Vector};
use crate::error::Result;
use crate::likelihood::gaussian::residual::ResidualFit;
use crate::recursion::response::Response;

enum Method {
    Exact(Box<dyn ExactStage>),
    /// With how each column's u responds to y.
    Descent(Box<dyn Descent>, Vec<Response>, Vec<Pace>),
}

/// How much of each change of ln v a descent takes. Its u lags behind v, so whole steps can swing for ever.
#[derive(Clone, Copy)]
struct Pace {
    share: f64,
    last_change: f64,
}

impl Pace {
    const LEAST_SHARE: f64 = 1.0 / 16.0;
    const RECOVERY: f64 = 1.2;

    /// The share halves whenever the change turns round.
    fn toward(&mut self, current: f64, wanted: f64) -> f64 {
        let change = (wanted / current).ln();
        if !change.is_finite() {
            return wanted;
        }
        let factor = if change * self.last_change < 0.0 { 0.5 } else { Self::RECOVERY };
        *self = Self { share: (self.share * factor).clamp(Self::LEAST_SHARE, 1.0), last_change: change };
        current * (self.share * change).exp()
    }
}

pub(super) struct Lmmse {
    method: Method,
    zero: Vector,
    unused_extrinsic: Vector,
}

impl Lmmse {
    pub fn exactly(stage: impl ExactStage + 'static, vectors: &mut Allocation) -> Box<Self> {
        Self::by(Method::Exact(Box::new(stage)), vectors)
    }

    pub fn by_descent(descent: impl Descent + 'static, setup: Setup<'_>, vectors: &mut Allocation) -> Box<Self> {
        let responses = vec![Response::new(setup.spectrum.gauss()); setup.columns];
        let paces = vec![Pace { share: 1.0, last_change: 0.0 }; setup.columns];
        Self::by(Method::Descent(Box::new(descent), responses, paces), vectors)
    }

    fn by(method: Method, vectors: &mut Allocation) -> Box<Self> {
        Box::new(Self { method, zero: vectors.signal(), unused_extrinsic: vectors.signal() })
    }
}

fn accept(column: &mut Column, fit: ResidualFit, shared: Shared<'_>) {
    column.noise.accept(fit, shared.spectrum);
    if shared.unknowns.has_shape() {
        column.x_variance = fit.variance;
    }
}

/// Gives the prior the variance that the linear stage has used.
fn set_prior(batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) {
    for (at, column) in batch.active() {
        column.predicted_x_variance = column.x_variance;
        prior.models(at).iter_mut().for_each(|model| model.set_gaussian_variance(column.x_variance));
    }
}

impl Iteration for Lmmse {
    fn plan(&mut self, batch: &mut Batch<'_>) {
        if let Method::Exact(stage) = &mut self.method {
            stage.plan(batch);
        }
    }

    fn work_ahead(&mut self, batch: &mut Batch<'_>) -> Result<bool> {
        if let Method::Exact(stage) = &mut self.method { stage.work_ahead(batch, self.zero) } else { Ok(false) }
    }

    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let shared @ Shared { spectrum, .. } = batch.shared;
        let learns = batch.learns_noise() || shared.unknowns.has_shape();
        match &mut self.method {
            Method::Exact(stage) => {
                if learns {
                    stage.fit_residual(batch, self.zero, &mut |_, column, fit| accept(column, fit, shared))?;
                }
                stage.solve(batch, self.zero)?;
                set_prior(batch, prior);
                denoising::denoise(batch, prior, self.unused_extrinsic, 0)
            }
            Method::Descent(descent, responses, paces) => {
                if let Some(z) = descent.residual() {
                    batch.residual(self.zero, z);
                }
                descent.advance(batch, self.zero, &mut |at, step| responses[at].apply(spectrum.gauss(), step))?;
                // u nears (σ² + vG)⁻¹y, so it takes the exact stage's gain and variance.
                batch.mix(batch.vectors.r, [descent.back_projection()], |_, column| {
                    column.r_variance = column.lmmse_variance(spectrum);
                    [1.0 / column.lmmse_gain(spectrum)]
                });
                set_prior(batch, prior);
                denoising::queue(batch, prior, self.unused_extrinsic, 0)?;
                let learns = learns && batch.iteration < descent.iterations_followed(spectrum.gauss());
                let energies = learns.then(|| Energies::queue(batch, descent.u(), descent.back_projection()));
                denoising::collect(batch, prior)?;
                if let Some(energies) = energies {
                    let accept_at_pace = |at: usize, column: &mut Column, fit: ResidualFit| {
                        let before = column.x_variance;
                        accept(column, fit, shared);
                        column.x_variance = paces[at].toward(before, column.x_variance);
                    };
                    energies.fit(batch, |at| &responses[at], accept_at_pace);
                }
                Ok(())
            }
        }
    }
}
