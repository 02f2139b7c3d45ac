//! Carries a prior from the caller's units into the solver's, and what was learned back out.

use super::constellation::Constellation;
use super::custom::Custom;
use super::model::{Component, Model};
use super::{Family, Prior};
use num_complex::Complex64;

/// Keeps the weight of a sparse family's zero positive.
pub(super) const MAX_DENSITY: f64 = 1.0 - 1e-12;

/// x = offset + unit·x′ for each real, where the solver works on x′.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    pub offset: Complex64,
    pub unit: f64,
    /// One for a real signal, two for a complex one.
    pub parts: usize,
}

impl Units {
    pub fn identity(parts: usize) -> Self {
        Self { offset: Complex64::ZERO, unit: 1.0, parts }
    }

    /// The caller's variance of an entry when ours of a real is one.
    pub fn entry_power(self) -> f64 {
        self.unit * self.unit * self.parts as f64
    }
}

/// The mean of an entry and its variance per real, for a prior with nothing left to learn.
pub(crate) fn moments(prior: &Prior, parts: usize) -> (Complex64, f64) {
    let model = model(prior, Units::identity(parts));
    let on_each_part = |mean: f64| Complex64::new(mean, if parts == 2 { mean } else { 0.0 });
    match &model {
        Model::Mixture { components, joint } => {
            let centre = |component: &Component| Complex64::new(component.mean[0], component.mean[1]);
            let mean: Complex64 = components.iter().map(|component| component.weight * centre(component)).sum();
            let spread = |component: &Component| (centre(component) - mean).norm_sqr() / model.entry_parts() as f64;
            let variance = components.iter().map(|c| c.weight * (c.variance + spread(c))).sum();
            (if *joint { mean } else { on_each_part(mean.re) }, variance)
        }
        Model::Laplace { scale } => (Complex64::ZERO, 2.0 * scale * scale),
        Model::Nonnegative { density, variance } => {
            let mean = density * (variance * std::f64::consts::FRAC_2_PI).sqrt();
            (mean.into(), density * variance - mean * mean)
        }
        Model::Custom(custom) => {
            let (mean, variance) = custom.denoiser.moments();
            (on_each_part(mean), variance)
        }
    }
}

/// The units in which a prior with nothing left to learn has unit power, and zero mean if it can be shifted.
pub(crate) fn natural_units(prior: &Prior, parts: usize) -> Units {
    let (mean, variance) = moments(prior, parts);
    let can_shift = !matches!(prior.family, Family::Nonnegative | Family::Custom(_));
    let is_centred = mean.norm_sqr() <= 1e-24 * variance;
    let offset = if can_shift && !is_centred { mean } else { Complex64::ZERO };
    Units { offset, unit: (variance + (mean - offset).norm_sqr() / parts as f64).sqrt(), parts }
}

/// The model of a prior with nothing left to learn.
pub(crate) fn model(prior: &Prior, units: Units) -> Model {
    let first = |list: &Option<Vec<f64>>| list.as_ref().map_or(1.0, |list| list[0]);
    let (density, variance) = (first(&prior.weights).min(MAX_DENSITY), first(&prior.variances) / units.entry_power());
    let component = |weight: f64, mean: Complex64, variance: f64| {
        let mean = (mean - units.offset) / units.unit;
        Component { weight, mean: [mean.re, mean.im], variance }
    };
    let uniform =
        |points: Vec<Complex64>| points.iter().map(|&at| component(1.0 / points.len() as f64, at, 0.0)).collect();
    let joint = units.parts == 2;
    match &prior.family {
        Family::Laplace => Model::Laplace { scale: (0.5 * variance).sqrt() },
        Family::Nonnegative => Model::Nonnegative { density, variance },
        Family::Custom(denoiser) => Model::Custom(Custom { denoiser: denoiser.clone(), unit: units.unit }),
        Family::Constellation(constellation) => match Constellation::axis(*constellation) {
            Some(axis) => {
                Model::Mixture { components: uniform(axis.iter().map(Complex64::from).collect()), joint: false }
            }
            None => Model::Mixture { components: uniform(constellation.points()), joint },
        },
        Family::BernoulliGaussian { independent } => {
            let apart = *independent && joint;
            let mean = prior.means.as_ref().map_or(Complex64::ZERO, |means| means[0]);
            let mean = if apart { mean / 2f64.sqrt() } else { mean };
            let mut components =
                vec![component(1.0 - density, Complex64::ZERO, 0.0), component(density, mean, variance)];
            if apart {
                components.iter_mut().for_each(|component| component.mean[1] = 0.0);
            }
            Model::Mixture { components, joint: joint && !apart }
        }
        Family::Gaussian | Family::Mixture { .. } | Family::Discrete => {
            let item = |list: &Option<Vec<f64>>, at: usize, absent: f64| list.as_ref().map_or(absent, |list| list[at]);
            let components = prior.means.iter().flatten().enumerate().map(|(at, &mean)| {
                component(item(&prior.weights, at, 1.0), mean, item(&prior.variances, at, 0.0) / units.entry_power())
            });
            Model::Mixture { components: components.collect(), joint }
        }
    }
}

/// The prior with its unknown parameters read from a model that has been learned.
pub(crate) fn learned(prior: &Prior, model: &Model, units: Units) -> Prior {
    let (weights, means, variances): (Vec<f64>, Vec<Complex64>, Vec<f64>) = match model {
        Model::Mixture { components, joint } => {
            let skipped = usize::from(matches!(prior.family, Family::BernoulliGaussian { .. }));
            let mean = |component: &Component| {
                let mean = units.offset + units.unit * Complex64::new(component.mean[0], component.mean[1]);
                if *joint { mean } else { (mean.re * (units.parts as f64).sqrt()).into() }
            };
            components[skipped..].iter().map(|c| (c.weight, mean(c), c.variance)).collect()
        }
        Model::Laplace { scale } => (vec![], vec![], vec![2.0 * scale * scale]),
        Model::Nonnegative { density, variance } => (vec![*density], vec![], vec![*variance]),
        Model::Custom(_) => return prior.clone(),
    };
    let variances = variances.iter().map(|variance| variance * units.entry_power()).collect();
    let unknown = prior.unknowns();
    Prior {
        family: prior.family.clone(),
        weights: unknown[0].then_some(weights).or_else(|| prior.weights.clone()),
        means: unknown[1].then_some(means).or_else(|| prior.means.clone()),
        variances: unknown[2].then_some(variances).or_else(|| prior.variances.clone()),
    }
}

/// Where learning starts, for entries about `centre` with this variance, of which a share `ratio` is measured.
pub(crate) fn first_guess(prior: &Prior, centre: Complex64, power: f64, ratio: f64, symmetric: bool) -> Prior {
    let mut guess = prior.clone();
    let [weights, means, variances] = prior.unknowns();
    // Dense enough to cover most signals that can be recovered: learning thins a prior more safely than it fills one.
    let density = (0.4 * ratio).clamp(0.01, 0.5);
    let count = prior.listed();
    if weights {
        guess.weights = match prior.family {
            Family::Mixture { .. } if count > 1 => {
                Some((0..count).map(|k| if k == 0 { 1.0 - density } else { density / (count - 1) as f64 }).collect())
            }
            Family::BernoulliGaussian { .. } | Family::Nonnegative => Some(vec![density]),
            _ => prior.with_defaults().weights,
        };
    }
    // A mixture starts as a point and a ladder of Gaussians, the last two of them either side of the centre.
    let split = count >= 4 && means && variances && !symmetric;
    let shape = |k: usize| match k {
        0 if count > 1 => (0.0, 0.0),
        _ if split && k + 2 >= count => (if k + 1 == count { 0.7 } else { -0.7 }, 0.51),
        _ => (0.0, 0.15f64.powi((count - 1 - k - usize::from(split)) as i32)),
    };
    let weights = guess.weights.clone().unwrap_or(vec![1.0]);
    let stated = |k: usize| prior.means.as_ref().map_or(0.0, |means| (means[k] - centre).norm_sqr());
    let unexplained = (power - (0..count).map(|k| weights[k] * stated(k)).sum::<f64>()).max(0.01 * power);
    let size = unexplained / (0..count).map(|k| weights[k] * (shape(k).0 * shape(k).0 + shape(k).1)).sum::<f64>();
    if means {
        guess.means = Some((0..count).map(|k| centre + size.sqrt() * shape(k).0).collect());
    }
    if variances {
        guess.variances = Some((0..count).map(|k| size * shape(k).1).collect());
    }
    guess
}
