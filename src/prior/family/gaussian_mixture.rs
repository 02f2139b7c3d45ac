//! A mixture of Gaussians, which can learn most other priors and is the default.

use super::interface::{Family, Profile, listed_mixture};
use crate::error::{Result, invalid};
use crate::prior::model::Model;
use crate::prior::parameters::{Parameters, normalised};
use crate::prior::units::Units;
use std::sync::Arc;

pub(crate) const DEFAULT_COMPONENTS: usize = 4;

#[derive(Default)]
pub(crate) struct GaussianMixture {
    /// As stated. Otherwise the lists say how many there are.
    components: Option<usize>,
}

/// The length of the first list that is set.
fn listed(Parameters { weights, means, variances, .. }: &Parameters) -> Option<usize> {
    let reals = |list: &Option<Vec<f64>>| list.as_ref().map(Vec::len);
    reals(weights).or(means.as_ref().map(Vec::len)).or(reals(variances))
}

impl Family for GaussianMixture {
    fn profile(&self) -> Profile {
        let keys = [Some("weights"), Some("means"), Some("variances")];
        Profile { has_lists: true, has_overall_mean: true, ..Profile::new("gaussian-mixture", keys) }
    }

    fn model(&self, parameters: &Parameters, units: Units) -> Model {
        listed_mixture(parameters, units)
    }

    fn default_weights(&self, count: usize) -> Vec<f64> {
        normalised((0..count).map(|k| 0.25f64.powi(k as i32)).collect())
    }

    /// The first component starts as the point that holds the entries not in use.
    fn first_weights(&self, count: usize, density: f64) -> Vec<f64> {
        if count == 1 {
            return vec![1.0];
        }
        (0..count).map(|k| if k == 0 { 1.0 - density } else { density / (count - 1) as f64 }).collect()
    }

    fn with_setting(&self, key: &str, items: &[&str]) -> Result<Option<Arc<dyn Family>>> {
        let ("components", [count]) = (key, items) else { return Ok(None) };
        let count = count.parse().map_err(|_| invalid!("components must be a count, not {count:?}"))?;
        Ok(Some(Arc::new(Self { components: Some(count) })))
    }

    fn setting(&self, parameters: &Parameters) -> Option<String> {
        listed(parameters).is_none().then(|| format!("components={}", parameters.count))
    }

    fn complete(&self, parameters: &mut Parameters) -> Result<()> {
        parameters.count = self.components.or(listed(parameters)).unwrap_or(DEFAULT_COMPONENTS);
        Ok(())
    }
}
