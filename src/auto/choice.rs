//! What `auto` can afford on an operator, and what it tries first. Neither depends on y, so a column gets the same
//! answer in a batch as alone.

use crate::algorithm::Algorithm;
use crate::diagnosis::note::Note;
use crate::engine::instance::Instance;
use crate::error::Result;
use crate::operator::factor::Factor;
use crate::options::{Backend, Options, Precision, SpectrumMethod};
use crate::prepare::explicit::Explicit;
use crate::prepare::system::System;
use crate::problem::kind::{NoiseKind, PriorKind};
use crate::problem::{Parts, Problem};
use std::time::Instant;

/// Up to this many real unknowns, the large-system theory is weak and a matrix inverse in each iteration is cheap.
pub(super) const SMALL: usize = 256;
/// An SVD is cheap if it takes no more multiply-adds than this many products. That is the products of a typical solve
/// by memory AMP, times how much slower a multiply-add is in a product than in a decomposition.
const PRODUCTS_WORTH: f64 = 600.0;
/// A solve by conjugate gradients takes this many times the products of one by memory AMP.
const CONJUGATE_GRADIENTS_MULTIPLE: f64 = 15.0;
/// An SVD of up to this many multiply-adds always counts as cheap.
const FREE: f64 = 2e9;
/// The most multiply-adds that a retry spends on an SVD, and on each iteration of expectation propagation.
const MOST_FOR_SVD: f64 = 2e11;
const MOST_FOR_EP: f64 = 4.3e9;
/// The largest matrix that is sampled: its real entries, and the multiply-adds of its decomposition.
const MOST_SAMPLED_REALS: usize = 1 << 24;
const MOST_FOR_SAMPLER: f64 = 1e11;
/// A regression with at most this many entries in X is sampled quickly.
const QUICKLY_SAMPLED: usize = 1 << 21;
/// With at most this many rows, and `SMALL` columns, the theory of message passing is weak for class labels.
const FEW_LABELS: usize = 5000;

/// Multiply-adds in a product with A, in its SVD, and in an iteration of `ep`.
pub(super) struct Prices {
    pub product: f64,
    pub svd: f64,
    pub ep_iteration: f64,
    /// Whether the SVD is allowed, and costs less than iterating without it.
    pub is_svd_cheap: bool,
}

pub(super) struct Choice {
    pub first: Algorithm,
    /// Why `first` was chosen, for the report.
    pub reason: Note,
    /// The first algorithm that passes messages. It is `first` unless that is the sampler.
    pub passing: Algorithm,
    pub prices: Prices,
    /// Whether a later step may take the SVD, run `ep`, or run the sampler.
    pub affords_svd: bool,
    pub affords_ep: bool,
    pub may_sample_later: bool,
    /// Whether this is a small regression, where the sampler also replaces a result with a large or doubtful error.
    pub samples_if_vague: bool,
}

/// Asking for an estimated or given spectrum is asking for memory AMP.
fn may_decompose(problem: &Problem, options: &Options) -> bool {
    options.spectrum != SpectrumMethod::Estimate && problem.eigenvalues.is_none()
}

fn may_run_on_host(algorithm: Algorithm, problem: &Problem, options: &Options, parts: Parts) -> bool {
    let is_supported = algorithm.refusal(problem, parts.measurement == 2).is_none() && problem.kind.is_entrywise();
    is_supported && may_decompose(problem, options) && options.backend != Backend::Gpu
}

/// Whether the first message-passing algorithm runs on the host. This is known before the operator is prepared.
pub(crate) fn starts_on_host(problem: &Problem, options: &Options, parts: Parts) -> bool {
    match options.algorithm.record() {
        Some(record) => record.runs_on_host(),
        None => {
            may_run_on_host(Algorithm::Ep, problem, options, parts)
                && problem.operator.shape().1 * parts.signal <= SMALL
        }
    }
}

fn may_sample(problem: &Problem, options: &Options, parts: Parts) -> bool {
    let (rows, columns) = problem.operator.shape();
    let (rows, columns) = (rows * parts.measurement, columns * parts.signal);
    may_run_on_host(Algorithm::Gibbs, problem, options, parts)
        && options.precision != Precision::F32
        && rows.saturating_mul(columns) <= MOST_SAMPLED_REALS
        && Explicit::real(rows, columns).cost() <= MOST_FOR_SAMPLER
}

fn is_small_regression(problem: &Problem) -> bool {
    let (stored, (rows, columns)) = (problem.operator.product.stored_matrix(), problem.operator.shape());
    let is_dense = stored.is_some_and(|stored| matches!(stored.matrix, Factor::Dense(_)));
    problem.kind.is_regression
        && problem.kind.prior == PriorKind::FreeMixture
        && is_dense
        && rows * columns <= QUICKLY_SAMPLED
}

impl Prices {
    pub fn new(problem: &Problem, options: &Options, system: &System) -> Self {
        let (chain, product) = (&system.layout.chain, system.product_cost());
        let svd = if system.is_svd_free() { 0.0 } else { Explicit::of(chain).cost() };
        let multiple = if problem.kind.noise == NoiseKind::Magnitude { CONJUGATE_GRADIENTS_MULTIPLE } else { 1.0 };
        let is_svd_cheap = may_decompose(problem, options) && svd <= FREE.max(PRODUCTS_WORTH * multiple * product);
        let Explicit { rows, columns, .. } = Explicit::in_reals(chain);
        Self { product, svd, ep_iteration: (rows.min(columns) as f64).powi(2) * columns as f64, is_svd_cheap }
    }
}

impl Choice {
    pub fn new(instance: &mut Instance<'_, '_>) -> Result<Self> {
        let (problem, options, parts, clock) =
            (instance.problem, instance.options, instance.plan.parts, Instant::now());
        let may_sample = may_sample(problem, options, parts);
        // Sample only if columns are alike: otherwise message passing is far better near a phase transition.
        let alike = if may_sample { instance.plan.alike_columns(problem)? } else { None };
        instance.context.setup_seconds += clock.elapsed().as_secs_f64();
        let (system, may_decompose) = (instance.plan.system(), may_decompose(problem, options));
        let prices = Prices::new(problem, options, system);
        let (passing, reason) = match problem.kind.noise {
            _ if starts_on_host(problem, options, parts) => (Algorithm::Ep, Note::TookEp),
            _ if system.leaves_pictures_unmixed => (Algorithm::Admm, Note::TookAdmm),
            _ if may_decompose && system.is_svd_free() => (Algorithm::Vamp, Note::TookFreeSvd),
            _ if prices.is_svd_cheap => (Algorithm::Vamp, Note::TookCheapSvd),
            NoiseKind::Magnitude => (Algorithm::CgVamp, Note::TookCgVamp),
            _ => (Algorithm::MomentumMamp, Note::TookMomentum),
        };
        // With nothing to learn, message passing goes first: it is faster, and its checks then catch failures best.
        let has_unknowns = problem.kind.learns_prior || !problem.kind.is_noise_stated;
        let (is_quick, (rows, columns)) = (may_sample && is_small_regression(problem), problem.operator.shape());
        let has_few_labels =
            is_quick && problem.kind.noise == NoiseKind::Sign && columns <= SMALL && rows <= FEW_LABELS;
        let (first, reason) = match alike {
            _ if has_few_labels => (Algorithm::Gibbs, Note::TookGibbsForLabels),
            Some(correlation) if has_unknowns => (Algorithm::Gibbs, Note::TookGibbs(correlation)),
            _ => (passing, reason),
        };
        let affords_svd = may_decompose && prices.svd <= MOST_FOR_SVD;
        let affords_ep = affords_svd
            && may_run_on_host(Algorithm::Ep, problem, options, parts)
            && prices.ep_iteration <= MOST_FOR_EP;
        let may_sample_later = alike.is_some() && first == passing;
        let samples_if_vague = is_quick && problem.kind.has_gaussian_noise();
        Ok(Self { first, reason, passing, prices, affords_svd, affords_ep, may_sample_later, samples_if_vague })
    }

    /// The products of memory AMP that take as many multiply-adds as an SVD which a later step could take instead.
    pub fn products_worth_svd(&self) -> Option<usize> {
        let products = (self.prices.svd / self.prices.product) as usize;
        (self.affords_svd && self.first == Algorithm::MomentumMamp).then_some(products)
    }

    /// The cheapest algorithm whose linear stage is exact.
    pub fn exact(&self) -> Algorithm {
        match self.passing {
            Algorithm::MomentumMamp if self.affords_svd => Algorithm::Vamp,
            Algorithm::MomentumMamp => Algorithm::CgVamp,
            passing => passing,
        }
    }
}
