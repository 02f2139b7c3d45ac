//! Fills in what a prior leaves out: with defaults, with a first guess, or with what was learned.

use super::mixture::Component;
#[cfg(feature = "cli")]
use super::mixture::MAX_LEARNED_COMPONENTS;
use super::model::Model;
use super::parameters::{Parameters, Unknowns};
use super::statement::Prior;
use super::units::Units;
use num_complex::Complex64;

impl Prior {
    fn with_parameters(&self, stated: Parameters) -> Self {
        Self { family: self.family.clone(), stated }
    }

    /// The units in which a prior with nothing left to learn has unit power, and zero mean if it can be shifted.
    pub(crate) fn natural_units(&self, parts: usize) -> Units {
        let (mean, variance) = self.moments(parts);
        let is_centred = mean.norm_sqr() <= 1e-24 * variance;
        let offset = if self.profile().can_shift && !is_centred { mean } else { Complex64::ZERO };
        Units { offset, unit: (variance + (mean - offset).norm_sqr() / parts as f64).sqrt(), parts }
    }

    /// The prior that simulation and prediction mean: what is left out takes a default of unit power.
    pub(crate) fn with_defaults(&self) -> Self {
        let (mut filled, unknowns, count) = (self.stated.clone(), self.unknowns(), self.stated.count);
        if unknowns.weights {
            filled.weights = Some(self.family.default_weights(count));
        }
        if unknowns.means {
            filled.means = Some(vec![Complex64::ZERO; count]);
        }
        if unknowns.variances {
            let weights = filled.weights.as_deref().unwrap_or(&[1.0]);
            let sizes = (0..count).map(|k| 20f64.powi(k as i32));
            let power: f64 = sizes.clone().zip(weights).map(|(variance, weight)| variance * weight).sum();
            filled.variances = Some(sizes.map(|variance| variance / power).collect());
        }
        self.with_parameters(filled)
    }

    /// The same family with all that can be learned left out.
    #[cfg(feature = "cli")]
    pub(crate) fn unlearned(&self) -> Self {
        if self.stated.count > MAX_LEARNED_COMPONENTS {
            return self.clone();
        }
        self.with_parameters(self.family.unlearned(&self.stated))
    }

    /// The prior with its unknown parameters read from a model that has been learned.
    pub(crate) fn learned(&self, model: &Model, units: Units) -> Self {
        let (weights, means, variances): (Vec<f64>, Vec<Complex64>, Vec<f64>) = match model {
            Model::Mixture { components, joint } => {
                let mean = |component: &Component| {
                    let mean = units.offset + units.unit * Complex64::new(component.mean[0], component.mean[1]);
                    if *joint { mean } else { (mean.re * (units.parts as f64).sqrt()).into() }
                };
                let listed = &components[usize::from(self.profile().has_spike)..];
                listed.iter().map(|component| (component.weight, mean(component), component.variance)).collect()
            }
            Model::Law { law, values } => {
                let (weight, variance) = law.weight_and_variance(*values);
                (vec![weight], vec![], vec![variance])
            }
            Model::Custom(_) => return self.clone(),
        };
        let variances = variances.iter().map(|variance| variance * units.entry_power()).collect();
        let (unknowns, stated) = (self.unknowns(), self.stated.clone());
        self.with_parameters(Parameters {
            count: stated.count,
            weights: unknowns.weights.then_some(weights).or(stated.weights),
            means: unknowns.means.then_some(means).or(stated.means),
            variances: unknowns.variances.then_some(variances).or(stated.variances),
        })
    }

    /// Where learning starts, for entries about `centre` with this variance, when M/N is `ratio`.
    pub(crate) fn first_guess(&self, centre: Complex64, power: f64, ratio: f64, symmetric: bool) -> Self {
        let (mut guess, count) = (self.stated.clone(), self.stated.count);
        let Unknowns { weights, means, variances } = self.unknowns();
        // Dense enough for most signals that can be recovered: learning thins a prior more safely than it fills one.
        let density = (0.4 * ratio).clamp(0.01, 0.5);
        if weights {
            guess.weights = Some(self.family.first_weights(count, density));
        }
        // A mixture starts as a point and ever wider Gaussians, the last two of them either side of the centre.
        let split = count >= 4 && means && variances && !symmetric;
        let shape = |k: usize| match k {
            0 if count > 1 => (0.0, 0.0),
            _ if split && k + 2 >= count => (if k + 1 == count { 0.7 } else { -0.7 }, 0.51),
            _ => (0.0, 0.15f64.powi((count - 1 - k - usize::from(split)) as i32)),
        };
        let weights = guess.weights.clone().unwrap_or(vec![1.0]);
        let stated = |k: usize| self.stated.means.as_ref().map_or(0.0, |means| (means[k] - centre).norm_sqr());
        let unexplained = (power - (0..count).map(|k| weights[k] * stated(k)).sum::<f64>()).max(0.01 * power);
        let size = unexplained / (0..count).map(|k| weights[k] * (shape(k).0 * shape(k).0 + shape(k).1)).sum::<f64>();
        if means {
            guess.means = Some((0..count).map(|k| centre + size.sqrt() * shape(k).0).collect());
        }
        if variances {
            guess.variances = Some((0..count).map(|k| size * shape(k).1).collect());
        }
        self.with_parameters(guess)
    }
}
