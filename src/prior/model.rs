//! A prior with all its parameters set, in the solver's units, and its posterior for one entry in f64.
//!
//! Every variance here is that of one real number.

use super::custom::Custom;
use super::law::{Law, Posterior, Values};
use super::mixture::{self, COMPONENT_STATISTICS, Component};
#[cfg(feature = "cli")]
use crate::random::{Generator, normal, uniform};
use num_complex::Complex64;

#[derive(Clone)]
pub(crate) enum Model {
    /// If `joint`, an entry is a pair of reals that share a component. Otherwise, as in the other models, an
    /// entry is one real whichever plane it is in, and only `mean[0]` counts.
    Mixture {
        components: Vec<Component>,
        joint: bool,
    },
    Law {
        law: &'static dyn Law,
        values: Values,
    },
    /// The caller's denoiser, which takes whole columns rather than entries.
    Custom(Custom),
}

impl Model {
    /// How many reals make an entry.
    pub fn entry_parts(&self) -> usize {
        if matches!(self, Self::Mixture { joint: true, .. }) { 2 } else { 1 }
    }

    /// A mixture's components. Other models have none.
    pub fn components(&self) -> &[Component] {
        if let Self::Mixture { components, .. } = self { components } else { &[] }
    }

    /// Becomes equal to a model of the same kind and size, without allocating.
    pub fn copy_parameters(&mut self, other: &Self) {
        match (&mut *self, other) {
            (Self::Mixture { components, .. }, Self::Mixture { components: new, .. }) => {
                components.copy_from_slice(new)
            }
            _ => *self = other.clone(),
        }
    }

    /// The variance, if this is one Gaussian about zero.
    pub fn gaussian_variance(&self) -> Option<f64> {
        match self.components() {
            [only] if only.mean == [0.0; 2] => Some(only.variance),
            _ => None,
        }
    }

    /// For a model that has a [`Self::gaussian_variance`].
    pub fn set_gaussian_variance(&mut self, variance: f64) {
        if let Self::Mixture { components, .. } = self {
            components[0].variance = variance;
        }
    }

    /// The mean of an entry of a signal of `parts` planes, and its variance per real.
    pub fn moments(&self, parts: usize) -> (Complex64, f64) {
        let on_each_part = |(mean, variance)| (Complex64::new(mean, if parts == 2 { mean } else { 0.0 }), variance);
        match self {
            Self::Mixture { components, joint } => {
                let centre = |component: &Component| Complex64::new(component.mean[0], component.mean[1]);
                let mean: Complex64 = components.iter().map(|component| component.weight * centre(component)).sum();
                let spread = |component: &Component| (centre(component) - mean).norm_sqr() / self.entry_parts() as f64;
                let variance = components.iter().map(|c| c.weight * (c.variance + spread(c))).sum();
                if *joint { (mean, variance) } else { on_each_part((mean.re, variance)) }
            }
            Self::Law { law, values } => on_each_part(law.moments(*values)),
            Self::Custom(custom) => on_each_part(custom.denoiser.moments()),
        }
    }

    /// The posterior of x given r = x + noise of variance v. `r[1]` counts only if entries are pairs.
    pub fn posterior(&self, r: [f64; 2], v: f64) -> Posterior {
        match self {
            Self::Mixture { components, .. } => mixture::posterior(components, self.entry_parts(), r, v),
            Self::Law { law, values } => law.posterior(*values, r[0], v),
            Self::Custom(_) => unreachable!("a custom denoiser has no posterior for one entry"),
        }
    }

    /// How many sums [`Self::add_statistics`] adds to.
    pub fn statistics_len(&self) -> usize {
        match self {
            Self::Mixture { components, .. } => COMPONENT_STATISTICS * components.len(),
            Self::Law { law, .. } => law.statistics_len(),
            Self::Custom(_) => 0,
        }
    }

    /// Adds one entry's share of what learning needs. The entry is seen at variance v, and `nominal` is the
    /// variance at which an entry of unit scale is seen.
    pub fn add_statistics(&self, r: [f64; 2], v: f64, nominal: f64, sums: &mut [f64]) {
        match self {
            Self::Mixture { components, .. } => {
                mixture::add_statistics(components, self.entry_parts(), r, v, nominal, sums);
            }
            Self::Law { law, values } => law.add_statistics(*values, r[0], v, sums),
            Self::Custom(_) => {}
        }
    }

    /// A sample of one entry.
    #[cfg(feature = "cli")]
    pub fn draw(&self, random: &mut Generator) -> [f64; 2] {
        let mut pick = uniform(random);
        match self {
            Self::Mixture { components, .. } => {
                let chosen = components.iter().find(|component| {
                    pick -= component.weight;
                    pick < 0.0
                });
                let Component { mean, variance, .. } = *chosen.unwrap_or(&components[components.len() - 1]);
                mean.map(|mean| if variance > 0.0 { mean + variance.sqrt() * normal(random) } else { mean })
            }
            Self::Law { law, values } => [law.draw(*values, pick, random), 0.0],
            Self::Custom(_) => unreachable!("the command line has no custom priors"),
        }
    }
}
