//! Whether the sampler can take a problem, whether `auto` gives it one, and its matrix made ready.

use crate::algorithm::Algorithm;
use crate::error::{Result, ensure, invalid};
use crate::prepare::explicit::Explicit;
use crate::prepare::likeness;
use crate::prior::units::Units;
use crate::problem::{Parts, Problem};
use crate::sampler::{Designs, Model, Stated};
use crate::solver::options::{Backend, Options, Precision, SpectrumMethod};
use faer::Mat;
use num_complex::Complex64;

/// The most that `auto` gives the sampler: reals in the matrix, and multiply-adds in its decomposition.
const MOST_REALS: usize = 1 << 24;
const MOST_FOR_DECOMPOSITION: f64 = 1e11;
/// The real form of a complex matrix has its symmetry to within this share of its norm.
const ROUNDING: f64 = 1e-12;

/// What is kept between solves.
pub(in crate::solver) struct Setup {
    /// A on the reals of x and y, as the caller gave it: the sampler needs no balancing, and holds out rows.
    pub matrix: Mat<f64>,
    pub designs: Designs,
    pub model: Model,
    /// Why `auto` took the sampler, if it did.
    pub reason: Option<String>,
}

/// The sampler's model of a problem, or what it cannot take.
fn model(problem: &Problem, parts: Parts) -> std::result::Result<Model, &'static str> {
    let (prior, unknowns) = (&problem.prior, problem.prior.unknowns());
    let is_unknown = unknowns.weights && unknowns.means && unknowns.variances;
    let is_prior_free = prior.name() == "gaussian-mixture" && is_unknown && prior.stated.count > 1;
    let is_centred = prior.stated.means.iter().flatten().all(|&mean| mean == Complex64::ZERO);
    if !(is_prior_free || (prior.name() == "bernoulli-gaussian" && is_centred)) {
        return Err("a prior other than the default or a bernoulli-gaussian of mean 0");
    }
    if problem.basis.is_some() {
        return Err("a basis");
    }
    let is_sign = problem.likelihood.name() == "sign";
    if !is_sign && !problem.likelihood.is_gaussian() {
        return Err("a likelihood other than gaussian or sign");
    }
    if is_sign && (!is_prior_free || problem.noise_variance.is_some() || parts.measurement == 2) {
        return Err("signs with a stated prior or noise variance, or complex ones");
    }
    let first = |list: &Option<Vec<f64>>| list.as_ref().map(|list| list[0]);
    Ok(Model {
        parts: if is_prior_free { parts.signal } else { prior.model(Units::identity(parts.signal)).entry_parts() },
        is_prior_free,
        is_sign,
        stated: Stated {
            noise: problem.noise_variance.map(|variance| variance / parts.measurement as f64),
            density: first(&prior.stated.weights),
            slab: first(&prior.stated.variances).map(|variance| variance / parts.signal as f64),
        },
    })
}

/// Why `auto` takes the sampler, if it does. Message passing stays wherever A mixes, since it is far better near a
/// phase transition, and wherever an option asks for it.
fn reason(problem: &Problem, options: &Options, parts: Parts) -> Result<Option<String>> {
    let is_open = options.backend != Backend::Gpu
        && options.precision != Precision::F32
        && options.spectrum != SpectrumMethod::Estimate
        && problem.eigenvalues.is_none();
    let (rows, columns) = problem.operator.shape();
    let (rows, columns) = (rows * parts.measurement, columns * parts.signal);
    let is_affordable =
        rows.saturating_mul(columns) <= MOST_REALS && Explicit::real(rows, columns).cost() <= MOST_FOR_DECOMPOSITION;
    if !is_open || !is_affordable {
        return Ok(None);
    }
    let say = |likeness| format!("auto took gibbs: some columns of A are alike, with a correlation of {likeness:.2}");
    Ok(likeness::of_alike_columns(&problem.operator.product)?.map(say))
}

impl Setup {
    /// `None` if the problem is one for message passing.
    pub fn new(problem: &Problem, options: &Options, parts: Parts) -> Result<Option<Self>> {
        let (mut model, reason) = match (options.algorithm, model(problem, parts)) {
            (Algorithm::Gibbs, Err(obstacle)) => return Err(invalid!("gibbs cannot take {obstacle}")),
            (Algorithm::Gibbs, Ok(model)) => (model, None),
            (Algorithm::Auto, Ok(model)) => match reason(problem, options, parts)? {
                None => return Ok(None),
                reason => (model, reason),
            },
            _ => return Ok(None),
        };
        let (chain, scale) = problem.operator.product.lower(parts.signal)?;
        let mut matrix: Mat<f64> = Explicit::in_reals(&chain).matrix(&chain)?;
        matrix *= faer::Scale(scale.recip());
        ensure!(matrix.norm_max() > 0.0, "the matrix is all zeros, so y says nothing about x");
        if model.parts == 2 && !is_complex_linear(&matrix) {
            model.parts = 1;
        }
        Ok(Some(Self { designs: Designs::new(matrix.as_ref(), &model)?, matrix, model, reason }))
    }
}

/// Whether a matrix on the reals of a complex x is [P −Q; Q P].
fn is_complex_linear(matrix: &Mat<f64>) -> bool {
    let (top_left, top_right, bottom_left, bottom_right) = matrix.split_at(matrix.nrows() / 2, matrix.ncols() / 2);
    matrix.nrows().is_multiple_of(2)
        && (top_left - bottom_right).norm_l2() + (top_right + bottom_left).norm_l2() <= ROUNDING * matrix.norm_l2()
}
