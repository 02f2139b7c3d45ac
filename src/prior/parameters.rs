//! A prior's numbers in the caller's units, and which of them are left to be learned.

use num_complex::Complex64;

/// A list is `None` while it is left to be learned. Spike-and-slab families list their slab alone.
#[derive(Clone)]
pub(crate) struct Parameters {
    /// How many items each list has.
    pub count: usize,
    pub weights: Option<Vec<f64>>,
    pub means: Option<Vec<Complex64>>,
    pub variances: Option<Vec<f64>>,
}

impl Parameters {
    pub fn unset(count: usize) -> Self {
        Self { count, weights: None, means: None, variances: None }
    }

    pub fn has_complex_mean(&self) -> bool {
        self.means.iter().flatten().any(|mean| mean.im != 0.0)
    }

    /// The weight of a slab. It stays below 1, so that the spike's weight has a logarithm.
    pub fn density(&self) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[0]).min(MAX_DENSITY)
    }

    /// The variance of a family that has only one.
    pub fn variance(&self) -> f64 {
        self.variances.as_ref().map_or(1.0, |variances| variances[0])
    }
}

pub(crate) const MAX_DENSITY: f64 = 1.0 - 1e-12;

/// Which lists are learned.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unknowns {
    pub weights: bool,
    pub means: bool,
    pub variances: bool,
}

impl Unknowns {
    pub fn any(self) -> bool {
        self.weights || self.means || self.variances
    }

    /// Whether more than a shift is unknown, so that the denoiser's own variances cannot be taken on trust.
    pub fn has_shape(self) -> bool {
        self.weights || self.variances
    }
}

pub(super) fn normalised(mut weights: Vec<f64>) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    weights
}
