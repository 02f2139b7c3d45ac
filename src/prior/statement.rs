//! A prior as the caller states it: a family, and those of its parameters that are known.

use super::constellation::Constellation;
use super::custom::Denoiser;
use super::family::bernoulli_gaussian::BernoulliGaussian;
use super::family::custom::ByDenoiser;
use super::family::denoiser::ByEstimate;
use super::family::gaussian_mixture::{DEFAULT_COMPONENTS, GaussianMixture};
use super::family::interface::{Family, Profile};
use super::filter::Filter;
use super::mixture::MAX_LEARNED_COMPONENTS;
use super::model::Model;
use super::parameters::{Parameters, Unknowns, normalised};
use super::units::Units;
use crate::array::Array;
use crate::error::{CallbackError, Result, ensure};
use num_complex::Complex64;
use std::sync::Arc;

/// The most values of a `discrete` prior, and components of a mixture that is given in full.
const MAX_COMPONENTS: usize = 256;

/// The distribution of each entry of x. Parameters that are left out are learned from y.
///
/// A prior is written as on the command line, `NAME[:key=value,…]`, with `/` between the items of a list:
///
/// | name | keys |
/// |---|---|
/// | `bernoulli-gaussian` | `density`; `mean` and `variance` of the non-zero entries; `parts=independent` |
/// | `gaussian` | `mean`, `variance` |
/// | `gaussian-mixture` (the default) | `components`; the lists `weights`, `means`, `variances` |
/// | `laplace` | `variance` |
/// | `nonnegative` | `density`; `variance`, the mean square of the non-zero entries |
/// | `bpsk`, `qpsk`, `psk8`, `qam16`, `qam64`, `qam256` | none: they have unit power |
/// | `discrete` | the lists `values` and `probabilities` |
/// | `image` | `method`, which is `sliding` or `nonlocal`; it needs the [shape](crate::SolverBuilder::shape) of x |
///
/// ```
/// let sparse: mamp::Prior = "bernoulli-gaussian:density=0.1".parse()?;
/// let ternary: mamp::Prior = "discrete:values=-1/0/1,probabilities=0.05/0.9/0.05".parse()?;
/// assert_eq!((sparse.name(), ternary.name()), ("bernoulli-gaussian", "discrete"));
/// # Ok::<(), mamp::Error>(())
/// ```
#[derive(Clone)]
pub struct Prior {
    pub(super) family: Arc<dyn Family>,
    pub(crate) stated: Parameters,
}

impl Default for Prior {
    /// A Gaussian mixture with every parameter learned.
    fn default() -> Self {
        Self { family: Arc::new(GaussianMixture::default()), stated: Parameters::unset(DEFAULT_COMPONENTS) }
    }
}

impl Prior {
    /// A family whose parameters are not lists, with none of them stated.
    pub(crate) fn unset(family: impl Family + 'static) -> Self {
        Self { family: Arc::new(family), stated: Parameters::unset(1) }
    }

    /// Zero, or with probability `density` a zero-mean Gaussian of this variance.
    pub fn bernoulli_gaussian(density: f64, variance: f64) -> Result<Self> {
        let stated = Parameters {
            count: 1,
            weights: Some(vec![density]),
            means: Some(vec![Complex64::ZERO]),
            variances: Some(vec![variance]),
        };
        Self { stated, ..Self::unset(BernoulliGaussian { independent: false }) }.validated()
    }

    /// The prior that a denoiser of your own stands for.
    pub fn custom(denoiser: impl Denoiser + 'static) -> Result<Self> {
        let (mean, variance) = denoiser.moments();
        ensure!(
            mean.is_finite() && variance.is_finite() && variance > 0.0,
            "the denoiser's prior has mean {mean} and variance {variance}: both must be finite, the variance positive"
        );
        Ok(Self::unset(ByDenoiser(Arc::new(denoiser))))
    }

    /// The prior that a denoiser of your own stands for, when that gives only an estimate. It runs on the CPU.
    ///
    /// `denoise(noisy, variance)` gets x plus white Gaussian noise of that variance in each entry, in the
    /// [shape](crate::SolverBuilder::shape) of x and in your units. It is called twice an iteration, the first time to
    /// measure its divergence. It may be random or keep state: the solution is an estimate that it gave.
    pub fn denoiser<F>(denoise: F) -> Self
    where
        F: Fn(&Array, f64) -> std::result::Result<Array, CallbackError> + Send + Sync + 'static,
    {
        Self::unset(ByEstimate(Arc::new(denoise)))
    }

    /// The family's name, as it is written in a prior's text.
    pub fn name(&self) -> &'static str {
        self.profile().name
    }

    /// Whether it denoises whole signals, and so needs the shape of x.
    #[doc(hidden)]
    pub fn is_filter(&self) -> bool {
        self.profile().is_filter
    }

    /// Whether it runs the caller's code, so that its text does not describe it.
    #[doc(hidden)]
    pub fn calls_back(&self) -> bool {
        self.profile().calls_back
    }

    /// The numeric parameters that are set, by key. A parameter that is not a list has one item.
    pub fn parameters(&self) -> Vec<(&'static str, Vec<Complex64>)> {
        let widen = |list: &Option<Vec<f64>>| list.as_ref().map(|list| list.iter().map(Complex64::from).collect());
        let lists = [widen(&self.stated.weights), self.stated.means.clone(), widen(&self.stated.variances)];
        self.profile().keys.into_iter().zip(lists).filter_map(|(key, list)| key.zip(list)).collect()
    }

    /// A constellation's points. The binary digits of a point's index are its Gray-coded bits, first bit highest.
    pub fn constellation(&self) -> Option<Vec<Complex64>> {
        self.profile().constellation.map(Constellation::points)
    }

    pub(crate) fn profile(&self) -> Profile {
        self.family.profile()
    }

    /// Whether it says how large x is.
    pub(crate) fn states_scale(&self) -> bool {
        let unknowns = self.unknowns();
        let is_known = !unknowns.variances && (!unknowns.means || self.profile().keys[2].is_some());
        is_known && !self.profile().is_filter
    }

    pub(crate) fn unknowns(&self) -> Unknowns {
        let [weights, means, variances] = self.profile().keys.map(|key| key.is_some());
        Unknowns {
            weights: weights && self.stated.weights.is_none(),
            means: means && self.stated.means.is_none(),
            variances: variances && self.stated.variances.is_none(),
        }
    }

    /// Whether it says how large x is, with nothing left to learn.
    pub(crate) fn states_power(&self) -> bool {
        !self.unknowns().any() && !self.profile().is_filter
    }

    /// As [`Family::filter`].
    pub(crate) fn filter(&self, shape: &[usize], parts: usize) -> Result<Option<Filter>> {
        self.family.filter(shape, parts)
    }

    /// Whether the prior itself says that x is complex, or that it is real.
    pub(crate) fn is_complex(&self) -> Option<bool> {
        self.family.is_complex(&self.stated)
    }

    /// The model of a prior with nothing left to learn.
    pub(crate) fn model(&self, units: Units) -> Model {
        self.family.model(&self.stated, units)
    }

    /// The mean of an entry and its variance per real, for a prior with nothing left to learn.
    pub(crate) fn moments(&self, parts: usize) -> (Complex64, f64) {
        self.model(Units::identity(parts)).moments(parts)
    }

    pub(super) fn validated(mut self) -> Result<Self> {
        self.family.complete(&mut self.stated)?;
        let (Profile { name, keys, has_lists, .. }, count) = (self.profile(), self.stated.count);
        let most = if self.unknowns().any() { MAX_LEARNED_COMPONENTS } else { MAX_COMPONENTS };
        ensure!((1..=most).contains(&count), "the {name} prior takes 1 to {most} components here, not {count}");
        for (key, items) in self.parameters() {
            ensure!(items.len() == count, "the {name} prior needs {count} value(s) for {key}, not {}", items.len());
            ensure!(items.iter().all(|item| item.norm() < 1e150), "the {name} prior's {key} must be finite");
        }
        let [weights_key, _, variances_key] = keys.map(Option::unwrap_or_default);
        for &weight in self.stated.weights.iter().flatten() {
            ensure!(
                weight > 0.0 && (has_lists || weight <= 1.0),
                "the {name} prior's {weights_key} must be above 0 and at most 1, not {weight}"
            );
        }
        if let (true, Some(weights)) = (has_lists, &mut self.stated.weights) {
            let total: f64 = weights.iter().sum();
            ensure!((total - 1.0).abs() < 0.02, "the {name} prior's {weights_key} must sum to 1, not {total}");
            if (total - 1.0).abs() > 1e-12 {
                *weights = normalised(std::mem::take(weights));
            }
        }
        for &variance in self.stated.variances.iter().flatten() {
            ensure!(variance >= 0.0, "the {name} prior's {variances_key} must not be negative, but is {variance}");
        }
        let is_constant = !self.unknowns().any() && self.moments(2).1 <= 0.0;
        let is_pointless = !has_lists && self.stated.variances == Some(vec![0.0]) && self.stated.means.is_none();
        ensure!(!is_constant && !is_pointless, "the {name} prior has no variance, so there is nothing to estimate");
        Ok(self)
    }
}
