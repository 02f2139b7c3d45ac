//! One column of y in the solver's units, with a first model of its prior and its noise.

use super::constant::{Constant, finds_mean};
use super::system::System;
use crate::error::{Result, ensure};
use crate::likelihood::gaussian::noise::Noise;
use crate::likelihood::gaussian::residual::PureNoise;
use crate::likelihood::readings::Readings;
use crate::prior::Prior;
use crate::prior::model::Model;
use crate::prior::units::Units;
use crate::recursion::dot::dot;
use crate::recursion::spectrum::Spectrum;
use num_complex::Complex64;

/// What an attempt takes as stated, in the caller's units.
#[derive(Clone, Copy)]
pub(crate) struct Statement<'a> {
    pub prior: &'a Prior,
    pub noise_variance: Option<f64>,
}

pub(crate) struct RightHandSide {
    /// The reduced y, less the response to the mean of x.
    pub y: Vec<f64>,
    /// ‖y‖²/N.
    pub energy: f64,
    pub units: Units,
    pub model: Model,
    pub noise: Noise,
    /// Converts the solver's σ² to the caller's.
    pub noise_unit: f64,
    /// Whether y is zero once the mean is removed, and the prior states no scale. The estimate is then that mean.
    pub is_trivial: bool,
    /// Set if the likelihood is not Gaussian. `y` is then the mean of the first belief about z.
    pub readings: Option<Readings>,
}

impl RightHandSide {
    /// `y` is in the caller's units: the real parts, and then the imaginary ones if `parts` is 2.
    pub fn new(
        statement: Statement<'_>,
        system: &System,
        spectrum: &Spectrum,
        constant: Option<&Constant>,
        y: Vec<f64>,
        parts: usize,
    ) -> Result<Self> {
        let (Statement { prior, noise_variance }, signal, mass) = (statement, system.signal(), spectrum.mass);
        let reals = signal.reals() as f64;
        let (mut y, pure) = system.reduce(y, parts)?;
        let deviation = noise_variance.map(|variance| (variance / parts as f64).sqrt() * system.gain);
        let mut energy = dot(&y, &y);
        ensure!(
            energy < 1e290 && (energy > 1e-290 || y.iter().all(|&value| value == 0.0)),
            "the measurements imply an x beyond 1e±145, whose variance f64 cannot hold: rescale them"
        );

        let power = |energy: f64| {
            let noise = deviation.map_or(0.0, |deviation| system.measurements as f64 * deviation * deviation);
            signal.parts as f64 * (energy - noise).max(0.02 * energy) / (reals * mass)
        };
        let mut centre = Complex64::ZERO;
        let found =
            constant.filter(|_| finds_mean(prior, system)).and_then(|constant| constant.find_mean(&y, system, mass));
        // A mixture can learn a small mean by itself, and shifting x would move its peak away from zero.
        if let Some((mean, left)) =
            found.filter(|(mean, left)| prior.profile().is_gaussian || mean.norm_sqr() > power(*left))
        {
            (centre, energy) = (mean, if left > 1e-28 * energy { left } else { 0.0 });
        }
        let is_filter = prior.profile().is_filter;
        let is_trivial = energy == 0.0 && (prior.unknowns().variances || is_filter);
        let symmetric = system.layout.has_sub_bands();
        let guess =
            prior.first_guess(centre, if energy > 0.0 { power(energy) } else { 1.0 }, system.ratio(), symmetric);
        let mut units = guess.natural_units(signal.parts);
        if is_filter && energy > 0.0 {
            units.unit = (power(energy) / signal.parts as f64).sqrt();
        }
        match constant {
            Some(constant) if units.offset != Complex64::ZERO => constant.subtract(&mut y, units.offset, signal.parts),
            _ => units.offset = Complex64::ZERO,
        }
        y.iter_mut().for_each(|value| *value /= units.unit);
        let energy = dot(&y, &y) / reals;
        let pure = PureNoise { energy: pure.energy / units.unit / units.unit, ..pure };
        let noise = match deviation {
            Some(deviation) => Noise::stated((deviation / units.unit).powi(2), pure),
            None => Noise::unknown(energy, system.ratio(), pure),
        };
        ensure!(
            energy < 1e12 * (1.0 + noise.variance) && energy < 1e24,
            "the measurements have {:.0e} times the power that the prior gives them: check its units, or leave its variance out",
            energy / mass
        );
        ensure!(
            noise.variance < 1e24,
            "the noise variance is {:.0e} times the signal's: check its units, or leave it out",
            noise.variance
        );
        let noise_unit = parts as f64 * (units.unit / system.gain).powi(2);
        Ok(Self { y, energy, units, model: guess.model(units), noise, noise_unit, is_trivial, readings: None })
    }

    /// With σ² kept above what this precision resolves, and above `least` in the caller's units.
    pub fn with_noise_floor(self, double: bool, least: f64) -> Self {
        Self { noise: self.noise.with_floor(self.energy, double, least / self.noise_unit), ..self }
    }
}
