//! A and the model as the Gibbs sampler takes them.

use super::explicit::Explicit;
use crate::error::{Result, ensure};
use crate::prior::units::Units;
use crate::problem::kind::{NoiseKind, PriorKind};
use crate::problem::{Parts, Problem};
use crate::sampler::{Designs, Model, Stated};
use faer::Mat;

/// A matrix counts as [P −Q; Q P] if it differs from that form by less than this share of its norm.
const ROUNDING: f64 = 1e-12;

pub(crate) struct SamplerSetup {
    /// The caller's A as a real matrix, unbalanced: the sampler needs no balancing, and holds out rows.
    pub matrix: Mat<f64>,
    pub designs: Designs,
    pub model: Model,
}

impl SamplerSetup {
    pub(super) fn new(problem: &Problem, parts: Parts) -> Result<Self> {
        let (chain, scale) = problem.operator.product.lower(parts.signal)?;
        let mut matrix: Mat<f64> = Explicit::in_reals(&chain).matrix(&chain)?;
        matrix *= faer::Scale(scale.recip());
        ensure!(matrix.norm_max() > 0.0, "the matrix is all zeros, so y says nothing about x");
        let (prior, is_prior_free) = (&problem.prior, problem.kind.prior == PriorKind::FreeMixture);
        let joint = if is_prior_free { parts.signal } else { prior.model(Units::identity(parts.signal)).entry_parts() };
        let first = |list: &Option<Vec<f64>>| list.as_ref().map(|list| list[0]);
        let model = Model {
            parts: if joint == 2 && is_complex_linear(&matrix) { 2 } else { 1 },
            is_prior_free,
            is_sign: problem.kind.noise == NoiseKind::Sign,
            stated: Stated {
                noise: problem.noise_variance.map(|variance| variance / parts.measurement as f64),
                density: first(&prior.stated.weights),
                slab: first(&prior.stated.variances).map(|variance| variance / parts.signal as f64),
            },
        };
        Ok(Self { designs: Designs::new(matrix.as_ref(), &model)?, matrix, model })
    }
}

/// Whether a real matrix on [Re x; Im x] has the form [P −Q; Q P] of a complex one.
fn is_complex_linear(matrix: &Mat<f64>) -> bool {
    let (top_left, top_right, bottom_left, bottom_right) = matrix.split_at(matrix.nrows() / 2, matrix.ncols() / 2);
    matrix.nrows().is_multiple_of(2)
        && (top_left - bottom_right).norm_l2() + (top_right + bottom_left).norm_l2() <= ROUNDING * matrix.norm_l2()
}
