//! One strategy on one prepared system: all that is fixed while its columns iterate.

use crate::algorithm::column::Shared;
use crate::algorithm::exact::relaxation::CAUTIOUS_SHARE;
use crate::algorithm::iteration::{Begin, Record, Setup};
use crate::algorithm::{Algorithm, IN_CYCLES};
use crate::engine::strategy::Strategy;
use crate::options::Options;
use crate::prepare::system::System;
use crate::prior::filter::Filter;
use crate::prior::learn::Learning;
use crate::prior::model::Model;
use crate::problem::Problem;
use crate::recursion::spectrum::Spectrum;
use faer::Mat;

/// From this many real unknowns a solve takes hundreds of megabytes, so memory algorithms keep a shorter history.
const LONG_SIGNAL: usize = 1 << 19;

/// Under a non-Gaussian likelihood, even an exact linear stage may need this many iterations.
const LEAST_LIMIT_WITH_LIKELIHOOD: usize = 200;
/// The damping under the `magnitude` likelihood: the weight of each new extrinsic output.
const MAGNITUDE_SHARE: f64 = 0.8;
/// Unless the caller limits the iterations, a column's cycles and spectrum stop at this many multiply-adds, which is some
/// minutes on a CPU, but within this range of products.
const MOST_WORK: f64 = 2e12;
const MOST_PRODUCTS: (f64, f64) = (2e4, 5e5);

/// A part of a column's run, with one spectrum and one kind of iteration. A column goes through them in their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Leg {
    /// The steps of the spectrum's probes, or zero for the first spectrum.
    pub depth: usize,
    pub stage: Stage,
}

/// The linear stage of a leg.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// The algorithm's own.
    #[default]
    Own,
    Cycles,
    ConjugateGradients,
}

pub(super) struct Run<'a> {
    pub problem: &'a Problem,
    pub options: &'a Options,
    pub system: &'a System,
    pub spectrum: &'a Spectrum,
    /// The system as a dense real matrix, if it was needed.
    pub matrix: Option<&'a Mat<f64>>,
    pub strategy: Strategy,
    pub leg: Leg,
    pub double: bool,
    /// Whether a constant x is nearly an eigenvector of AᴴA.
    pub is_constant_an_eigenvector: bool,
}

impl<'a> Run<'a> {
    /// That of the iteration in this leg.
    pub fn record(&self) -> &'static Record {
        match self.leg.stage {
            Stage::Own => self.strategy.record(),
            Stage::Cycles => &IN_CYCLES,
            Stage::ConjugateGradients => Strategy::plain(Algorithm::CgVamp).record(),
        }
    }

    pub fn is_in_cycles(&self) -> bool {
        self.leg.stage == Stage::Cycles
    }

    /// Whether it iterates towards VAMP's fixed point without an SVD, so that state evolution can tell how far it has
    /// got.
    pub fn can_be_slow(&self) -> bool {
        let is_iterative = self.strategy.record().has_memory || self.strategy.algorithm == Algorithm::CgVamp;
        is_iterative && self.problem.kind.has_gaussian_noise()
    }

    /// The limit on a column that goes beyond its first leg, where an iteration can take any number of products.
    pub fn most_products(&self) -> Option<usize> {
        let most = (MOST_WORK / self.system.product_cost()).clamp(MOST_PRODUCTS.0, MOST_PRODUCTS.1);
        self.options.max_iterations.is_none().then_some(most as usize)
    }

    pub fn max_iterations(&self) -> usize {
        let least = if self.problem.kind.has_gaussian_noise() { 0 } else { LEAST_LIMIT_WITH_LIKELIHOOD };
        self.options.max_iterations.unwrap_or(self.strategy.record().max_iterations.max(least))
    }

    /// The denoiser of whole signals, if the prior is one.
    pub fn filter(&self) -> Option<Filter> {
        let filter = self.problem.prior.filter(&self.problem.signal_shape(), self.system.signal().parts);
        filter.expect("the shape was checked with the problem")
    }

    pub fn is_long(&self) -> bool {
        self.system.signal().reals() >= LONG_SIGNAL
    }

    fn bands(&self) -> usize {
        self.system.layout.bands.len() - 1
    }

    /// The number of entries in each band, under this model.
    pub fn band_entries(&self, model: &Model) -> Vec<f64> {
        let per_place = self.system.signal().parts / model.entry_parts();
        self.system.layout.bands.windows(2).map(|band| ((band[1] - band[0]) * per_place) as f64).collect()
    }

    pub fn learning(&self) -> Learning {
        let (profile, mut unknowns) = (self.problem.prior.profile(), self.problem.prior.unknowns());
        // A lone Gaussian's mean was found from y, and coefficients in a basis are taken as symmetric.
        unknowns.means &= !profile.is_gaussian && self.bands() == 1;
        // A prior whose only parameter is its scale has nothing to learn from signs.
        unknowns.variances &= profile.keys[0].is_some() || self.bands() > 1 || !self.problem.likelihood.loses_scale();
        Learning { unknowns, has_spike: profile.has_spike, has_slow_means: self.is_constant_an_eigenvector }
    }

    fn learns_by_band(&self) -> bool {
        self.bands() > 1 && self.learning().unknowns.any()
    }

    /// Whether the noise is Gaussian and all entries share one Gaussian prior, so that x̂ is the LMMSE estimate.
    pub fn is_gaussian(&self) -> bool {
        let is_uniform = !self.learns_by_band() && self.system.layout.scales.is_none();
        self.problem.prior.profile().is_gaussian && is_uniform && self.problem.kind.has_gaussian_noise()
    }

    /// The LMMSE iteration, if it takes the algorithm's place.
    pub fn lmmse(&self) -> Option<Begin> {
        self.record().lmmse.filter(|_| self.is_gaussian())
    }

    pub fn shared(&self) -> Shared<'a> {
        // A picture's coefficients are not independent, and priors learned band by band then predict too little error.
        let is_suspect = self.strategy.cautious || self.learns_by_band() || !self.problem.kind.is_entrywise();
        Shared {
            spectrum: self.spectrum,
            reals: self.system.signal().reals() as f64,
            unknowns: self.learning().unknowns,
            distrusts_denoiser: is_suspect && !self.is_gaussian(),
            has_likelihood: !self.problem.kind.has_gaussian_noise(),
        }
    }

    /// Whether the first belief about Ax is y itself, held until annealing is nearly done. An image prior does not fix
    /// the brightness, so wide early beliefs would push clipped regions out for good. Finding outliers needs wide ones.
    pub fn starts_from_y(&self) -> bool {
        self.strategy.record().anneals && !self.problem.likelihood.has_outliers()
    }

    pub fn damping_share(&self) -> f64 {
        // ADMM damps the prior's side by itself.
        match (self.strategy.cautious || self.strategy.record().anneals, self.problem.likelihood.loses_phase()) {
            (true, _) => CAUTIOUS_SHARE,
            (false, true) => MAGNITUDE_SHARE,
            (false, false) => 1.0,
        }
    }

    pub fn setup(&self, columns: usize, band_entries: &'a [f64]) -> Setup<'a> {
        Setup {
            spectrum: self.spectrum,
            layout: &self.system.layout,
            matrix: self.matrix,
            learning: self.learning(),
            band_entries,
            columns,
            max_iterations: self.max_iterations(),
            damping_length: self.options.damping_length,
            inner_steps: self.options.inner_steps,
            double: self.double,
            is_long: self.is_long(),
            cautious: self.strategy.cautious,
            p: None,
            holds_first_p: self.starts_from_y(),
            damping_share: self.damping_share(),
        }
    }
}
