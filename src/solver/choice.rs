//! What `auto` can afford on an operator, and what it tries first. Neither depends on y, so a batch gives what its
//! columns give alone.

use super::options::{Backend, Options, SpectrumMethod};
use crate::algorithm::Algorithm;
use crate::prepare::explicit::Explicit;
use crate::prepare::system::System;
use crate::problem::{Parts, Problem};

/// Up to this many reals the large-system theory is weak, and an inverse each iteration is cheap.
pub(super) const SMALL: usize = 256;
/// The products of a typical solve by memory AMP, times how much slower a product's multiply-add is than a
/// decomposition's.
const PRODUCTS_WORTH: f64 = 600.0;
/// How many times as many products a solve by conjugate gradients takes.
const CONJUGATE_GRADIENTS_MULTIPLE: f64 = 15.0;
/// Multiply-adds that pass unnoticed.
const FREE: f64 = 2e9;
/// The most multiply-adds that a fallback spends on an SVD, and on each iteration of expectation propagation.
const MOST_FOR_SVD: f64 = 2e11;
const MOST_FOR_EP: f64 = 4.3e9;

pub(super) struct Choice {
    pub first: Algorithm,
    /// Why, for the report.
    pub reason: &'static str,
    /// Multiply-adds in a product, in the SVD, and in an iteration of `ep`.
    pub product_cost: f64,
    pub svd_cost: f64,
    pub ep_cost: f64,
    /// Whether the SVD costs less than iterating without it.
    pub is_svd_cheap: bool,
    /// Whether a fallback may take the SVD.
    pub affords_svd: bool,
    /// Whether it may run `ep`.
    pub affords_ep: bool,
}

/// Asking for an estimated or given spectrum is asking for memory AMP.
fn may_decompose(problem: &Problem, options: &Options) -> bool {
    options.spectrum != SpectrumMethod::Estimate && problem.eigenvalues.is_none()
}

fn may_run_ep(problem: &Problem, options: &Options) -> bool {
    may_decompose(problem, options)
        && options.backend != Backend::Gpu
        && problem.prior.profile().is_entrywise
        && problem.likelihood.is_gaussian()
}

/// Whether the first attempt is on the host. That is known before the operator is prepared.
pub(super) fn starts_on_host(problem: &Problem, options: &Options, parts: Parts) -> bool {
    match options.algorithm.record() {
        Some(record) => record.runs_on_host(),
        None => may_run_ep(problem, options) && problem.operator.shape().1 * parts.signal <= SMALL,
    }
}

impl Choice {
    pub fn new(problem: &Problem, options: &Options, system: &System, parts: Parts) -> Self {
        let (chain, may_decompose) = (&system.layout.chain, may_decompose(problem, options));
        let is_svd_free = system.is_svd_free();
        let svd_cost = if is_svd_free { 0.0 } else { Explicit::of(chain).cost() };
        let product_cost = system.product_cost();
        let worth = PRODUCTS_WORTH * if problem.likelihood.loses_phase() { CONJUGATE_GRADIENTS_MULTIPLE } else { 1.0 };
        let is_svd_cheap = may_decompose && svd_cost <= FREE.max(worth * product_cost);
        let (first, reason) = if starts_on_host(problem, options, parts) {
            (Algorithm::Ep, "auto took ep: the problem is small enough for exact linear algebra")
        } else if system.leaves_pictures_unmixed {
            (Algorithm::Admm, "auto took admm: this operator does not mix the signal as message passing needs")
        } else if may_decompose && is_svd_free {
            (Algorithm::Vamp, "auto took vamp: this operator's SVD is free")
        } else if is_svd_cheap {
            (Algorithm::Vamp, "auto took vamp: the SVD is cheaper than iterating")
        } else if problem.likelihood.loses_phase() {
            (Algorithm::CgVamp, "auto took cg-vamp: magnitudes need an exact linear stage, and it needs no SVD")
        } else {
            (Algorithm::MomentumMamp, "auto took momentum-mamp, which needs no SVD")
        };
        let Explicit { rows, columns, .. } = Explicit::in_reals(chain);
        let ep_cost = (rows.min(columns) as f64).powi(2) * columns as f64;
        let affords_svd = may_decompose && svd_cost <= MOST_FOR_SVD;
        let affords_ep = affords_svd && may_run_ep(problem, options) && ep_cost <= MOST_FOR_EP;
        Self { first, reason, product_cost, svd_cost, ep_cost, is_svd_cheap, affords_svd, affords_ep }
    }

    /// The cheapest algorithm whose linear stage is exact.
    pub fn exact(&self) -> Algorithm {
        match self.first {
            Algorithm::MomentumMamp if self.affords_svd => Algorithm::Vamp,
            Algorithm::MomentumMamp => Algorithm::CgVamp,
            first => first,
        }
    }
}
