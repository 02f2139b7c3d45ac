//! What is believed about each entry of x before y is seen.

pub(crate) mod column;
pub(crate) mod constellation;
pub(crate) mod custom;
pub(crate) mod fit;
pub(crate) mod learn;
pub(crate) mod mmse;
pub(crate) mod model;
mod text;
pub(crate) mod truncated;

use crate::error::{Result, ensure};
use constellation::Constellation;
use custom::Denoiser;
use model::MAX_LEARNED_COMPONENTS;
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
///
/// ```
/// let sparse: mamp::Prior = "bernoulli-gaussian:density=0.1".parse()?;
/// let ternary: mamp::Prior = "discrete:values=-1/0/1,probabilities=0.05/0.9/0.05".parse()?;
/// assert_eq!((sparse.name(), ternary.name()), ("bernoulli-gaussian", "discrete"));
/// # Ok::<(), mamp::Error>(())
/// ```
#[derive(Clone)]
pub struct Prior {
    pub(crate) family: Family,
    // A list is `None` while it is left to be learned. Sparse families list their non-zero component alone.
    pub(crate) weights: Option<Vec<f64>>,
    pub(crate) means: Option<Vec<Complex64>>,
    pub(crate) variances: Option<Vec<f64>>,
}

#[derive(Clone)]
pub(crate) enum Family {
    /// If `independent`, a complex entry is (a + jb)/√2 with a and b drawn apart.
    BernoulliGaussian {
        independent: bool,
    },
    Gaussian,
    Mixture {
        components: usize,
    },
    Laplace,
    Nonnegative,
    Constellation(Constellation),
    Discrete,
    Custom(Arc<dyn Denoiser>),
}

impl Default for Prior {
    /// A Gaussian mixture with every parameter learned.
    fn default() -> Self {
        Self::unset(Family::Mixture { components: 4 })
    }
}

impl Prior {
    fn unset(family: Family) -> Self {
        Self { family, weights: None, means: None, variances: None }
    }

    /// Zero, or with probability `density` a zero-mean Gaussian of this variance.
    pub fn bernoulli_gaussian(density: f64, variance: f64) -> Result<Self> {
        let prior = Self {
            family: Family::BernoulliGaussian { independent: false },
            weights: Some(vec![density]),
            means: Some(vec![Complex64::ZERO]),
            variances: Some(vec![variance]),
        };
        prior.validated()
    }

    /// The prior that a denoiser of your own stands for.
    pub fn custom(denoiser: impl Denoiser + 'static) -> Result<Self> {
        let (mean, variance) = denoiser.moments();
        ensure!(
            mean.is_finite() && variance.is_finite() && variance > 0.0,
            "the denoiser's prior has mean {mean} and variance {variance}: both must be finite, the variance positive"
        );
        Ok(Self::unset(Family::Custom(Arc::new(denoiser))))
    }

    /// The family's name, as it is written in a prior's text.
    pub fn name(&self) -> &'static str {
        match &self.family {
            Family::BernoulliGaussian { .. } => "bernoulli-gaussian",
            Family::Gaussian => "gaussian",
            Family::Mixture { .. } => "gaussian-mixture",
            Family::Laplace => "laplace",
            Family::Nonnegative => "nonnegative",
            Family::Constellation(constellation) => constellation.name(),
            Family::Discrete => "discrete",
            Family::Custom(_) => "custom",
        }
    }

    /// The numeric parameters that are set, by key. A parameter that is not a list has one item.
    pub fn parameters(&self) -> Vec<(&'static str, Vec<Complex64>)> {
        let widen = |list: &Option<Vec<f64>>| list.as_ref().map(|list| list.iter().map(Complex64::from).collect());
        let lists = [widen(&self.weights), self.means.clone(), widen(&self.variances)];
        self.keys().into_iter().zip(lists).filter_map(|(key, list)| key.zip(list)).collect()
    }

    /// A constellation's points. The binary digits of a point's index are its Gray-coded bits, first bit highest.
    pub fn constellation(&self) -> Option<Vec<Complex64>> {
        match self.family {
            Family::Constellation(constellation) => Some(constellation.points()),
            _ => None,
        }
    }

    /// What this family calls its weights, its means and its variances.
    fn keys(&self) -> [Option<&'static str>; 3] {
        match self.family {
            Family::BernoulliGaussian { .. } => [Some("density"), Some("mean"), Some("variance")],
            Family::Gaussian => [None, Some("mean"), Some("variance")],
            Family::Mixture { .. } => [Some("weights"), Some("means"), Some("variances")],
            Family::Laplace => [None, None, Some("variance")],
            Family::Nonnegative => [Some("density"), None, Some("variance")],
            Family::Discrete => [Some("probabilities"), Some("values"), None],
            Family::Constellation(_) | Family::Custom(_) => [None; 3],
        }
    }

    /// Whether the weights, the means and the variances are left to be learned.
    pub(crate) fn unknowns(&self) -> [bool; 3] {
        let missing = [self.weights.is_none(), self.means.is_none(), self.variances.is_none()];
        let keys = self.keys();
        std::array::from_fn(|at| missing[at] && keys[at].is_some())
    }

    /// Whether the prior itself says that x is complex, or that it is real.
    pub(crate) fn is_complex(&self) -> Option<bool> {
        let complex_means = self.means.iter().flatten().any(|mean| mean.im != 0.0);
        match self.family {
            Family::Constellation(constellation) => Some(constellation != Constellation::Bpsk),
            Family::Nonnegative => Some(false),
            Family::Discrete => Some(complex_means),
            _ => complex_means.then_some(true),
        }
    }

    /// The prior that simulation and prediction mean: what is left out takes a default of unit power.
    pub(crate) fn with_defaults(&self) -> Self {
        let mut prior = self.clone();
        let [weights, means, variances] = self.unknowns();
        let count = self.listed();
        if weights {
            prior.weights = Some(match self.family {
                Family::Discrete => vec![1.0 / count as f64; count],
                Family::Mixture { .. } => normalised((0..count).map(|k| 0.25f64.powi(k as i32)).collect()),
                _ => vec![0.1],
            });
        }
        if means {
            prior.means = Some(vec![Complex64::ZERO; count]);
        }
        if variances {
            let weights = prior.weights.as_deref().unwrap_or(&[1.0]);
            let ladder = (0..count).map(|k| 20f64.powi(k as i32));
            let power: f64 = ladder.clone().zip(weights).map(|(variance, weight)| variance * weight).sum();
            prior.variances = Some(ladder.map(|variance| variance / power).collect());
        }
        prior
    }

    /// The same family with all that can be learned left out.
    #[cfg(feature = "cli")]
    pub(crate) fn unlearned(&self) -> Self {
        match self.family {
            _ if self.listed() > MAX_LEARNED_COMPONENTS => self.clone(),
            Family::Discrete => Self { weights: None, ..self.clone() },
            _ => Self::unset(self.family.clone()),
        }
    }

    /// How many items each list has.
    fn listed(&self) -> usize {
        match self.family {
            Family::Mixture { components } => components,
            Family::Discrete => self.means.as_ref().map_or(0, Vec::len),
            _ => 1,
        }
    }

    fn validated(mut self) -> Result<Self> {
        let (name, count) = (self.name(), self.listed());
        let has_lists = matches!(self.family, Family::Mixture { .. } | Family::Discrete);
        if matches!(self.family, Family::Discrete) {
            ensure!(count >= 2, "the discrete prior needs at least two values, as in discrete:values=-1/0/1");
            if count > MAX_LEARNED_COMPONENTS {
                self = self.with_defaults();
            }
        }
        let most = if self.unknowns().contains(&true) { MAX_LEARNED_COMPONENTS } else { MAX_COMPONENTS };
        ensure!((1..=most).contains(&count), "the {name} prior takes 1 to {most} components here, not {count}");
        for (key, items) in self.parameters() {
            ensure!(items.len() == count, "the {name} prior needs {count} value(s) for {key}, not {}", items.len());
            ensure!(items.iter().all(|item| item.norm() < 1e150), "the {name} prior's {key} must be finite");
        }
        let [weights_key, _, variances_key] = self.keys().map(Option::unwrap_or_default);
        for &weight in self.weights.iter().flatten() {
            ensure!(
                weight > 0.0 && (has_lists || weight <= 1.0),
                "the {name} prior's {weights_key} must be above 0 and at most 1, not {weight}"
            );
        }
        if let (true, Some(weights)) = (has_lists, &mut self.weights) {
            let total: f64 = weights.iter().sum();
            ensure!((total - 1.0).abs() < 0.02, "the {name} prior's {weights_key} must sum to 1, not {total}");
            if (total - 1.0).abs() > 1e-12 {
                *weights = normalised(std::mem::take(weights));
            }
        }
        for &variance in self.variances.iter().flatten() {
            ensure!(variance >= 0.0, "the {name} prior's {variances_key} must not be negative, but is {variance}");
        }
        let is_constant = !self.unknowns().contains(&true) && fit::moments(&self, 2).1 <= 0.0;
        let is_pointless = !has_lists && self.variances == Some(vec![0.0]) && self.means.is_none();
        ensure!(!is_constant && !is_pointless, "the {name} prior has no variance, so there is nothing to estimate");
        Ok(self)
    }
}

fn normalised(mut weights: Vec<f64>) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    weights
}

#[cfg(test)]
mod tests;
