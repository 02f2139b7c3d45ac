//! The mean of x, which is taken out of y before the iteration.

use super::host_products::HostProducts;
use super::system::System;
use crate::columns::entry;
use crate::error::Result;
use crate::prior::Prior;
use crate::prior::learn::SIGNIFICANT;
use crate::recursion::dot::dot;
use crate::recursion::spectrum::Spectrum;
use num_complex::Complex64;

/// With fewer real measurements, a mean cannot be told from chance.
const FEWEST_TO_SHOW_MEAN: usize = 16;

/// The system's response to a constant x, for finding and removing a mean.
pub(crate) struct Constant {
    /// A·1.
    response: Vec<f64>,
    /// ‖AᴴA·1‖².
    gram_energy: f64,
}

impl Constant {
    pub const PRODUCTS: usize = 2;

    /// Whether a solve with this prior may shift x by a mean.
    pub fn is_needed(prior: &Prior, system: &System) -> bool {
        if prior.unknowns().means {
            finds_mean(prior, system)
        } else if prior.unknowns().any() {
            prior.stated.means.iter().flatten().any(|mean| *mean != Complex64::ZERO)
        } else {
            prior.natural_units(system.signal().parts).offset != Complex64::ZERO
        }
    }

    pub fn new(system: &System) -> Result<Self> {
        let signal = system.signal();
        let ones: Vec<f64> =
            (0..signal.reals()).map(|at| if at < signal.len { system.scale(at) } else { 0.0 }).collect();
        let mut products = HostProducts::new(&system.layout.chain)?;
        let response = products.forward(&ones)?;
        let gram_energy = products.adjoint(&response)?;
        Ok(Self { gram_energy: dot(&gram_energy, &gram_energy), response })
    }

    /// Whether a constant is nearly an eigenvector of AᴴA, as under the DCT: the relative variance of the eigenvalues,
    /// weighted by its components, is less than half of that for a random signal.
    pub fn is_an_eigenvector(&self, system: &System, spectrum: &Spectrum) -> bool {
        let len = system.signal().len as f64;
        let gain = dot(&self.response, &self.response) / len;
        let usual = spectrum.bins.sum(|node| node) / (spectrum.mass * spectrum.mass) - 1.0;
        gain < 1e-9 * spectrum.mass || self.gram_energy / (len * gain * gain) - 1.0 < 0.5 * usual - 1e-6
    }

    /// y ← y − mean·A·1.
    pub fn subtract(&self, y: &mut [f64], mean: Complex64, parts: usize) {
        let len = y.len() / parts;
        for at in 0..len {
            let shift = mean * entry(&self.response, len, at);
            (0..parts).for_each(|part| y[part * len + at] -= [shift.re, shift.im][part]);
        }
    }

    /// The least-squares mean of x, if it is significant, and the energy of y that is left without it.
    pub fn find_mean(&self, y: &[f64], system: &System, mass: f64) -> Option<(Complex64, f64)> {
        let (parts, size) = (system.signal().parts, dot(&self.response, &self.response));
        let len = y.len() / parts;
        let overlap: Complex64 = (0..len).map(|at| entry(&self.response, len, at).conj() * entry(y, len, at)).sum();
        let mut rest = y.to_vec();
        self.subtract(&mut rest, overlap / size, parts);
        let left = dot(&rest, &rest);
        let chance = left
            * (self.gram_energy / (mass * system.signal().reals() as f64) + 0.01 * size / system.measurements as f64);
        let is_significant =
            system.measurements >= FEWEST_TO_SHOW_MEAN && overlap.norm_sqr() > SIGNIFICANT * parts as f64 * chance;
        is_significant.then(|| (overlap / size, left))
    }
}

/// Whether x has an unknown mean that is looked for in y.
pub(super) fn finds_mean(prior: &Prior, system: &System) -> bool {
    prior.unknowns().means && prior.profile().has_overall_mean && !system.layout.has_sub_bands()
}
