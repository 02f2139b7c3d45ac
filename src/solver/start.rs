//! Where one right-hand side starts: its units, its measurements in them, and a first model of its prior.

use super::products::{Products, entry};
use super::system::System;
use crate::error::{Result, ensure};
use crate::prior::fit::{self, Units};
use crate::prior::learn::SIGNIFICANT;
use crate::prior::model::Model;
use crate::prior::{Family, Prior};
use crate::recursion::calibration::PureNoise;
use crate::recursion::ledger::dot;
use crate::recursion::spectrum::Spectrum;
use num_complex::Complex64;

/// A learned noise variance starts at this share of the power of y.
const FIRST_NOISE_SHARE: f64 = 1e-3;

/// What the system makes of a constant signal, for finding and removing a mean.
pub(super) struct Constant {
    /// A·1.
    response: Vec<f64>,
    /// ‖AᴴA·1‖².
    echo: f64,
}

impl Constant {
    pub const PRODUCTS: usize = 2;

    /// Whether a solve with this prior may shift x by a mean.
    pub fn is_needed(prior: &Prior, system: &System) -> bool {
        if prior.unknowns()[1] {
            finds_mean(prior, system)
        } else if prior.unknowns().contains(&true) {
            prior.means.iter().flatten().any(|mean| *mean != Complex64::ZERO)
        } else {
            fit::natural_units(prior, system.signal().parts).offset != Complex64::ZERO
        }
    }

    pub fn new(system: &System) -> Result<Self> {
        let signal = system.signal();
        let ones: Vec<f64> =
            (0..signal.reals()).map(|at| if at < signal.len { system.scale(at) } else { 0.0 }).collect();
        let mut products = Products::new(&system.layout.chain)?;
        let response = products.forward(&ones)?;
        let echo = products.adjoint(&response)?;
        Ok(Self { echo: dot(&echo, &echo), response })
    }

    /// Whether a constant is nearly an eigenvector of AᴴA, as under the DCT: the eigenvalues that it meets spread less
    /// than half as much as those that a random signal meets.
    pub fn is_special(&self, system: &System, spectrum: &Spectrum) -> bool {
        let len = system.signal().len as f64;
        let gain = dot(&self.response, &self.response) / len;
        let usual = spectrum.bins.sum(|node| node) / (spectrum.mass * spectrum.mass) - 1.0;
        gain < 1e-9 * spectrum.mass || self.echo / (len * gain * gain) - 1.0 < 0.5 * usual - 1e-6
    }

    /// y ← y − mean·A·1.
    fn subtract(&self, y: &mut [f64], mean: Complex64, parts: usize) {
        let len = y.len() / parts;
        for at in 0..len {
            let shift = mean * entry(&self.response, len, at);
            (0..parts).for_each(|part| y[part * len + at] -= [shift.re, shift.im][part]);
        }
    }

    /// The mean that explains most of y, if that is more than chance, with the energy that it leaves.
    fn find_mean(&self, y: &[f64], system: &System, mass: f64) -> Option<(Complex64, f64)> {
        let (parts, size) = (system.signal().parts, dot(&self.response, &self.response));
        let len = y.len() / parts;
        let overlap: Complex64 = (0..len).map(|at| entry(&self.response, len, at).conj() * entry(y, len, at)).sum();
        let mut rest = y.to_vec();
        self.subtract(&mut rest, overlap / size, parts);
        let left = dot(&rest, &rest);
        let chance =
            left * (self.echo / (mass * system.signal().reals() as f64) + 0.01 * size / system.measurements as f64);
        let is_real = system.measurements >= 16 && overlap.norm_sqr() > SIGNIFICANT * parts as f64 * chance;
        is_real.then(|| (overlap / size, left))
    }
}

fn finds_mean(prior: &Prior, system: &System) -> bool {
    prior.unknowns()[1]
        && matches!(prior.family, Family::Gaussian | Family::Mixture { .. })
        && system.layout.bands.len() == 2
}

pub(super) struct Start {
    /// The right-hand side's place among the caller's.
    pub column: usize,
    /// In the solver's units, less the response to the mean.
    pub y: Vec<f64>,
    /// ‖y‖²/N.
    pub energy: f64,
    pub units: Units,
    pub model: Model,
    pub noise: f64,
    pub pure_noise: PureNoise,
    pub is_noise_learned: bool,
    /// A learned σ² is kept above this, which is in the caller's units.
    pub least_noise: f64,
    /// The caller's σ² when the solver's is one.
    pub noise_unit: f64,
    /// Nothing is left of y, and the prior has no scale of its own: x is its mean.
    pub is_trivial: bool,
}

impl Start {
    /// From planar y of `parts` planes in the caller's units.
    pub fn new(
        (prior, noise_variance): (&Prior, Option<f64>),
        (system, mass, constant): (&System, f64, Option<&Constant>),
        (column, y, parts): (usize, Vec<f64>, usize),
    ) -> Result<Self> {
        let signal = system.signal();
        let reals = signal.reals() as f64;
        let (mut y, pure) = system.reduce(y, parts);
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
        // A mixture learns a small mean by itself, and its point at zero is then better left where it is.
        if let Some((mean, left)) =
            found.filter(|(mean, left)| matches!(prior.family, Family::Gaussian) || mean.norm_sqr() > power(*left))
        {
            (centre, energy) = (mean, if left > 1e-28 * energy { left } else { 0.0 });
        }
        let is_trivial = energy == 0.0 && prior.unknowns()[2];
        let symmetric = system.layout.bands.len() > 2;
        let guess =
            fit::first_guess(prior, centre, if energy > 0.0 { power(energy) } else { 1.0 }, system.ratio(), symmetric);
        let mut units = fit::natural_units(&guess, signal.parts);
        match constant {
            Some(constant) if units.offset != Complex64::ZERO => constant.subtract(&mut y, units.offset, signal.parts),
            _ => units.offset = Complex64::ZERO,
        }
        y.iter_mut().for_each(|value| *value /= units.unit);
        let energy = dot(&y, &y) / reals;
        let noise =
            deviation.map_or(FIRST_NOISE_SHARE * energy / system.ratio(), |deviation| (deviation / units.unit).powi(2));
        ensure!(
            energy < 1e12 * (1.0 + noise) && energy < 1e24,
            "the measurements have {:.0e} times the power that the prior gives them: check its units, or leave its variance out",
            energy / mass
        );
        ensure!(noise < 1e24, "the noise variance is {noise:.0e} times the signal's: check its units, or leave it out");
        Ok(Self {
            column,
            y,
            energy,
            units,
            model: fit::model(&guess, units),
            noise,
            pure_noise: PureNoise { energy: pure.energy / units.unit / units.unit, ..pure },
            is_noise_learned: deviation.is_none(),
            least_noise: 0.0,
            noise_unit: parts as f64 * (units.unit / system.gain).powi(2),
            is_trivial,
        })
    }

    /// The least noise variance to work with, which the arithmetic bounds. A stated zero means "as little as the data has".
    pub fn noise_floor(&self, double: bool) -> f64 {
        let share = match (double, self.noise == 0.0) {
            (false, _) => 1e-12,
            (true, true) => 1e-14,
            (true, false) => 1e-22,
        };
        (share * self.energy.max(1.0)).max(self.least_noise / self.noise_unit)
    }
}
