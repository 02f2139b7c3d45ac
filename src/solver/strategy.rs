//! What `auto` tries, and in which order. The choice never depends on y, so a batch gives what its columns give alone.

use super::drive::Strategy;
use super::options::{Backend, SolverBuilder, SpectrumMethod};
use super::svd::Explicit;
use super::system::{Parts, System};
use crate::algorithm::Algorithm;
use crate::operator::chain::Stage;
use crate::prior::Family;

/// Up to this many reals the large-system theory is weak, and an inverse each iteration is cheap.
const SMALL: usize = 256;
/// The products of a typical solve by memory AMP, times how much slower a product's multiply-add is than a
/// decomposition's.
const PRODUCTS_WORTH: f64 = 600.0;
/// Multiply-adds that pass unnoticed, and the most that are spent on rescuing a solve: by an SVD, and by each
/// iteration of expectation propagation.
const FREE: f64 = 2e9;
const RESCUE_BY_SVD: f64 = 2e11;
const RESCUE_BY_PROPAGATION: f64 = 4.3e9;

fn may_propagate(options: &SolverBuilder) -> bool {
    options.backend != Backend::Gpu && !matches!(options.prior.family, Family::Custom(_))
}

/// Asking for an estimated or given spectrum is asking for memory AMP.
fn wants_memory(options: &SolverBuilder) -> bool {
    options.spectrum == SpectrumMethod::Estimate || options.eigenvalues.is_some()
}

/// Whether the first attempt is expectation propagation.
pub(super) fn starts_exactly(options: &SolverBuilder, parts: Parts) -> bool {
    let is_small = options.operator.shape().1 * parts.signal <= SMALL;
    let is_auto = options.algorithm == Algorithm::Auto && may_propagate(options) && !wants_memory(options);
    options.algorithm == Algorithm::Ep || (is_auto && is_small)
}

/// Multiply-adds in one product with the system, roughly.
pub(super) fn product_cost(system: &System) -> f64 {
    let chain = &system.layout.chain;
    let cost = |stage: &Stage| match stage {
        Stage::Dense { matrix, .. } => (matrix.rows * matrix.columns) as f64,
        Stage::Sparse { matrix, .. } => 4.0 * matrix.values.len() as f64,
        _ => 20.0 * chain.signal.len as f64,
    };
    let planes = |stage: &Stage| (chain.signal.parts * (1 + usize::from(stage.is_complex()))) as f64;
    chain.stages.iter().map(|stage| cost(stage) * planes(stage)).sum()
}

/// The attempts in order, each made only for the columns that those before it left unreliable, and why the first
/// was chosen.
pub(super) fn ladder(options: &SolverBuilder, system: &System, parts: Parts) -> (Vec<Strategy>, Option<&'static str>) {
    if options.algorithm != Algorithm::Auto {
        return (vec![plain(options.algorithm)], None);
    }
    let (mut ladder, reason) = algorithms(options, system, parts);
    let steady =
        ladder.iter().map(|strategy| strategy.algorithm).find(|&algorithm| algorithm != Algorithm::MomentumMamp);
    ladder.extend(
        options.noise_variance.and(steady).map(|algorithm| Strategy { doubts_noise: true, ..plain(algorithm) }),
    );
    (ladder, Some(reason))
}

pub(super) fn plain(algorithm: Algorithm) -> Strategy {
    Strategy { algorithm, cautious: false, doubts_noise: false }
}

fn cautious(algorithm: Algorithm) -> Strategy {
    Strategy { cautious: true, ..plain(algorithm) }
}

/// The attempts that take the caller's model as it is.
fn algorithms(options: &SolverBuilder, system: &System, parts: Parts) -> (Vec<Strategy>, &'static str) {
    if starts_exactly(options, parts) {
        let ladder = vec![plain(Algorithm::Ep), cautious(Algorithm::Ep), cautious(Algorithm::Vamp)];
        return (ladder, "auto took ep: the problem is small enough for exact linear algebra");
    }
    let chain = &system.layout.chain;
    let is_free = system.layout.eigenvalues.is_some();
    let svd_cost = if is_free { 0.0 } else { Explicit::of(chain).cost() };
    let has_svd = !wants_memory(options) && svd_cost <= FREE.max(PRODUCTS_WORTH * product_cost(system));
    let (mut ladder, reason) = if has_svd {
        let reason = if is_free {
            "auto took vamp: this operator's SVD is free"
        } else {
            "auto took vamp: the SVD is cheaper than iterating"
        };
        (vec![plain(Algorithm::Vamp), cautious(Algorithm::Vamp), cautious(Algorithm::MomentumMamp)], reason)
    } else {
        (
            vec![plain(Algorithm::MomentumMamp), cautious(Algorithm::MomentumMamp)],
            "auto took momentum-mamp, which needs no SVD",
        )
    };
    if !has_svd {
        let is_affordable = !wants_memory(options) && svd_cost <= RESCUE_BY_SVD;
        ladder.push(if is_affordable { cautious(Algorithm::Vamp) } else { plain(Algorithm::CgVamp) });
    }
    let reals = Explicit::in_reals(chain);
    let propagation_cost = (reals.rows.min(reals.columns) as f64).powi(2) * reals.columns as f64;
    if may_propagate(options)
        && !wants_memory(options)
        && propagation_cost <= RESCUE_BY_PROPAGATION
        && svd_cost <= RESCUE_BY_SVD
    {
        ladder.push(plain(Algorithm::Ep));
    }
    (ladder, reason)
}
