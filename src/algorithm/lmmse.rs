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
    Descent(Box<dyn Descent>, Vec<Response>),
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
        Self::by(Method::Descent(Box::new(descent), responses), vectors)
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
            Method::Descent(descent, responses) => {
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
                let energies = learns.then(|| Energies::queue(batch, descent.u(), descent.back_projection()));
                denoising::collect(batch, prior)?;
                if let Some(energies) = energies {
                    energies.fit(batch, |at| &responses[at], |_, column, fit| accept(column, fit, shared));
                }
                Ok(())
            }
        }
    }
}
