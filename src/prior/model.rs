//! A prior with all its parameters set, in the solver's units, and its posterior for one entry in f64.
//!
//! Every variance here is that of one real number.

use super::custom::Custom;
use super::truncated::Truncated;
use std::f64::consts::PI;

/// The most components of a mixture that is learned. A constellation may have more.
pub(crate) const MAX_LEARNED_COMPONENTS: usize = 8;
/// How many of [`Model::add_statistics`]' sums belong to each component of a mixture.
pub(crate) const COMPONENT_STATISTICS: usize = 6;

/// A Gaussian, or a point if its variance is zero. Its weight is positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Component {
    pub weight: f64,
    pub mean: [f64; 2],
    pub variance: f64,
}

#[derive(Clone)]
pub(crate) enum Model {
    /// If `joint`, an entry is a pair of reals that share a component. Otherwise, as in the other models, an
    /// entry is one real whichever plane it is in, and only `mean[0]` counts.
    Mixture { components: Vec<Component>, joint: bool },
    /// The density exp(−|x|/scale)/(2·scale).
    Laplace { scale: f64 },
    /// Zero, or with probability `density` (below 1) the size of a zero-mean Gaussian of this variance.
    Nonnegative { density: f64, variance: f64 },
    /// The caller's denoiser, which takes whole columns rather than entries.
    Custom(Custom),
}

/// The posterior of one entry.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Posterior {
    pub mean: [f64; 2],
    /// Of each part.
    pub variance: [f64; 2],
    /// The logarithm of the density of r.
    pub log_evidence: f64,
}

impl Model {
    /// How many reals make an entry.
    pub fn entry_parts(&self) -> usize {
        if matches!(self, Self::Mixture { joint: true, .. }) { 2 } else { 1 }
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
        match self {
            Self::Mixture { components, .. } if components.len() == 1 && components[0].mean == [0.0; 2] => {
                Some(components[0].variance)
            }
            _ => None,
        }
    }

    /// For a model that has a [`Self::gaussian_variance`].
    pub fn set_gaussian_variance(&mut self, variance: f64) {
        if let Self::Mixture { components, .. } = self {
            components[0].variance = variance;
        }
    }

    /// The posterior of x given r = x + noise of variance v. `r[1]` counts only if entries are pairs.
    pub fn posterior(&self, r: [f64; 2], v: f64) -> Posterior {
        match *self {
            Self::Mixture { ref components, .. } => mixture_posterior(components, self.entry_parts(), r, v),
            Self::Laplace { scale } => laplace_branches(scale, r[0], v).posterior(),
            Self::Nonnegative { density, variance } => nonnegative_branches(density, variance, r[0], v).posterior(),
            Self::Custom(_) => unreachable!("a custom denoiser has no posterior for one entry"),
        }
    }

    /// How many sums [`Self::add_statistics`] adds to.
    pub fn statistics_len(&self) -> usize {
        match self {
            Self::Mixture { components, .. } => COMPONENT_STATISTICS * components.len(),
            Self::Laplace { .. } => 1,
            Self::Nonnegative { .. } => 2,
            Self::Custom(_) => 0,
        }
    }

    /// Adds one entry's share of what learning needs. The entry is seen at variance v, and `nominal` is the
    /// variance at which an entry of unit scale is seen.
    ///
    /// - Mixture, per component of variance s and posterior probability π, with e = (r − mean)/√(s + nominal) and
    ///   q = (s + nominal)/(s + v): π, πq, πq·e₀, πq·e₁, πq², πq²·|e|².
    /// - Laplace: E|x|.
    /// - Nonnegative: P(x > 0) and E x².
    pub fn add_statistics(&self, r: [f64; 2], v: f64, nominal: f64, sums: &mut [f64]) {
        match *self {
            Self::Mixture { ref components, .. } => {
                let parts = self.entry_parts();
                let (peak, total) = normaliser(components, parts, r, v);
                for (component, sums) in components.iter().zip(sums.chunks_exact_mut(COMPONENT_STATISTICS)) {
                    let share = (component.log_density(parts, r, v) - peak).exp() / total;
                    let spread = component.variance + nominal;
                    let q = spread / (component.variance + v);
                    let [e0, e1] = component.offset(parts, r).map(|offset| offset / spread.sqrt());
                    let terms = [1.0, q, q * e0, q * e1, q * q, q * q * (e0 * e0 + e1 * e1)];
                    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += share * term);
                }
            }
            Self::Laplace { scale } => {
                let Branches { shares, means, .. } = laplace_branches(scale, r[0], v);
                sums[0] += shares[0] * means[0] - shares[1] * means[1];
            }
            Self::Nonnegative { density, variance } => {
                let Branches { shares, means, variances, .. } = nonnegative_branches(density, variance, r[0], v);
                sums[0] += shares[0];
                sums[1] += shares[0] * (means[0] * means[0] + variances[0]);
            }
            Self::Custom(_) => {}
        }
    }
}

impl Component {
    fn offset(&self, parts: usize, r: [f64; 2]) -> [f64; 2] {
        [r[0] - self.mean[0], if parts == 2 { r[1] - self.mean[1] } else { 0.0 }]
    }

    /// ln(weight · density of r under this component).
    pub fn log_density(&self, parts: usize, r: [f64; 2], v: f64) -> f64 {
        let [e0, e1] = self.offset(parts, r);
        let spread = self.variance + v;
        self.weight.ln() - 0.5 * (parts as f64 * (2.0 * PI * spread).ln() + (e0 * e0 + e1 * e1) / spread)
    }
}

/// The largest log-density among the components, and the sum of all densities relative to it.
fn normaliser(components: &[Component], parts: usize, r: [f64; 2], v: f64) -> (f64, f64) {
    let densities = components.iter().map(|component| component.log_density(parts, r, v));
    let peak = densities.clone().fold(f64::NEG_INFINITY, f64::max);
    (peak, densities.map(|density| (density - peak).exp()).sum())
}

fn mixture_posterior(components: &[Component], parts: usize, r: [f64; 2], v: f64) -> Posterior {
    // One pass that merges a component at a time, so that the variance is a sum of non-negative terms.
    let mut merged = Posterior::default();
    let (mut peak, mut total) = (f64::NEG_INFINITY, 0.0);
    for component in components {
        let density = component.log_density(parts, r, v);
        let (before, weight) =
            if density > peak { (total * (peak - density).exp(), 1.0) } else { (total, (density - peak).exp()) };
        (peak, total) = (peak.max(density), before + weight);
        let (old, new) = (before / total, weight / total);
        let gain = component.variance / (component.variance + v);
        for (part, offset) in component.offset(parts, r).into_iter().enumerate().take(parts) {
            let mean = component.mean[part] + gain * offset;
            let gap = mean - merged.mean[part];
            merged.variance[part] = old * merged.variance[part] + new * gain * v + old * new * gap * gap;
            merged.mean[part] = old * merged.mean[part] + new * mean;
        }
    }
    Posterior { log_evidence: peak + total.ln(), ..merged }
}

/// A posterior made of two pieces, the positive one first.
struct Branches {
    shares: [f64; 2],
    means: [f64; 2],
    variances: [f64; 2],
    log_evidence: f64,
}

impl Branches {
    /// The pieces' masses are exp(`log_masses` + `log_factor`).
    fn new(log_masses: [f64; 2], log_factor: f64, means: [f64; 2], variances: [f64; 2]) -> Self {
        let peak = log_masses[0].max(log_masses[1]);
        let masses = log_masses.map(|mass| (mass - peak).exp());
        let total = masses[0] + masses[1];
        Self { shares: masses.map(|mass| mass / total), means, variances, log_evidence: log_factor + peak + total.ln() }
    }

    fn posterior(&self) -> Posterior {
        let ([p, q], [a, b]) = (self.shares, self.means);
        let variance = p * self.variances[0] + q * self.variances[1] + p * q * (a - b) * (a - b);
        Posterior { mean: [p * a + q * b, 0.0], variance: [variance, 0.0], log_evidence: self.log_evidence }
    }
}

fn laplace_branches(scale: f64, r: f64, v: f64) -> Branches {
    let deviation = v.sqrt();
    let [above, below] = [r, -r].map(|r| Truncated::new(r / deviation - deviation / scale));
    Branches::new(
        [above.log_mass, below.log_mass],
        -0.5 * r * r / v - (2.0 * scale * (2.0 * PI).sqrt()).ln(),
        [deviation * above.mean, -deviation * below.mean],
        [v * above.variance, v * below.variance],
    )
}

fn nonnegative_branches(density: f64, variance: f64, r: f64, v: f64) -> Branches {
    let narrowed = variance * v / (variance + v);
    let slab = Truncated::new(r * narrowed.sqrt() / v);
    let slab_factor = density * (2.0 * narrowed / (PI * variance)).sqrt();
    Branches::new(
        [slab_factor.ln() + slab.log_mass, (1.0 - density).ln()],
        -0.5 * (r * r / v + (2.0 * PI * v).ln()),
        [narrowed.sqrt() * slab.mean, 0.0],
        [narrowed * slab.variance, 0.0],
    )
}
