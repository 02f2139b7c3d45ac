//! Zero, or with some probability a Gaussian.

use super::interface::{Family, Profile, component};
use crate::error::{Result, ensure};
use crate::prior::model::Model;
use crate::prior::parameters::Parameters;
use crate::prior::units::Units;
use num_complex::Complex64;
use std::sync::Arc;

pub(crate) struct BernoulliGaussian {
    /// Whether a complex entry is (a + jb)/√2 with a and b drawn apart.
    pub independent: bool,
}

impl Family for BernoulliGaussian {
    fn profile(&self) -> Profile {
        let keys = [Some("density"), Some("mean"), Some("variance")];
        Profile { has_spike: true, ..Profile::new("bernoulli-gaussian", keys) }
    }

    fn model(&self, parameters: &Parameters, units: Units) -> Model {
        let apart = self.independent && units.parts == 2;
        let mean = parameters.means.as_ref().map_or(Complex64::ZERO, |means| means[0]);
        let mean = if apart { mean / 2f64.sqrt() } else { mean };
        let mut components = vec![
            component(1.0 - parameters.density(), Complex64::ZERO, 0.0, units),
            component(parameters.density(), mean, parameters.variance(), units),
        ];
        if apart {
            components.iter_mut().for_each(|component| component.mean[1] = 0.0);
        }
        Model::Mixture { components, joint: units.parts == 2 && !apart }
    }

    fn with_setting(&self, key: &str, items: &[&str]) -> Result<Option<Arc<dyn Family>>> {
        if key != "parts" {
            return Ok(None);
        }
        ensure!(items == ["independent"] || items == ["shared"], "parts must be shared or independent");
        Ok(Some(Arc::new(Self { independent: items == ["independent"] })))
    }

    fn setting(&self, _: &Parameters) -> Option<String> {
        self.independent.then(|| "parts=independent".into())
    }

    fn complete(&self, parameters: &mut Parameters) -> Result<()> {
        ensure!(
            !(self.independent && parameters.has_complex_mean()),
            "with parts=independent the mean is that of each part, so it is real"
        );
        Ok(())
    }
}
