//! The spectrum of G as a few weighted nodes, so that no moment of G is ever formed.

use super::dot::dot;
use super::tridiagonal::eigenpairs;
use std::sync::OnceLock;

/// The most nodes of a Gauss rule. That is exact up to degree 255, and close far beyond.
const MAX_NODES: usize = 128;

/// An eigenvalue of G, how often it occurs per real of x, and its weight in each of two energies of a residual.
pub(crate) type Mode = (f64, f64, [f64; 2]);

/// Nodes λ_k and weights ω_k for the measure (1/N) Σ_j λ_j δ(λ_j).
#[derive(Clone, Debug, Default)]
pub(crate) struct Rule {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Rule {
    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> + Clone + '_ {
        self.nodes.iter().copied().zip(self.weights.iter().copied())
    }

    /// (1/N) tr G f(G).
    pub fn sum(&self, f: impl Fn(f64) -> f64) -> f64 {
        self.points().map(|(node, weight)| weight * f(node)).sum()
    }

    /// The Gauss rule of a Lanczos run with these diagonal and off-diagonal entries, for a measure of this mass.
    /// With it comes the distance within which the largest node has an eigenvalue.
    pub fn from_lanczos(diagonal: &[f64], off_diagonal: &[f64], mass: f64) -> (Self, f64) {
        let Some(pairs) = eigenpairs(diagonal, off_diagonal) else {
            return (Self { nodes: vec![diagonal[0]], weights: vec![mass] }, off_diagonal[0]);
        };
        let largest = pairs[pairs.len() - 1];
        let nodes = pairs.iter().map(|pair| pair.value.max(1e-14 * largest.value)).collect();
        let weights = pairs.iter().map(|pair| mass * pair.ends[0].powi(2)).collect();
        (Self { nodes, weights }, (off_diagonal[pairs.len() - 1] * largest.ends[1]).abs())
    }

    /// The Gauss rule of at most `count` nodes for this measure, by Lanczos on a diagonal matrix.
    fn reduced(&self, count: usize) -> Self {
        if self.nodes.len() <= count {
            return self.clone();
        }
        let mass = self.sum(|_| 1.0);
        let mut current: Vec<f64> = self.weights.iter().map(|weight| (weight / mass).sqrt()).collect();
        let mut previous = vec![0.0; current.len()];
        let (mut diagonal, mut off_diagonal) = (Vec::new(), Vec::new());
        while diagonal.len() < count {
            let alpha: f64 = current.iter().zip(&self.nodes).map(|(q, node)| node * q * q).sum();
            let last_beta = off_diagonal.last().copied().unwrap_or(0.0);
            for ((next, q), node) in previous.iter_mut().zip(&current).zip(&self.nodes) {
                *next = (node - alpha) * q - last_beta * *next;
            }
            let beta = dot(&previous, &previous).sqrt();
            diagonal.push(alpha);
            off_diagonal.push(beta);
            if beta <= 1e-12 * alpha {
                break;
            }
            previous.iter_mut().for_each(|q| *q *= beta.recip());
            std::mem::swap(&mut previous, &mut current);
        }
        Self::from_lanczos(&diagonal, &off_diagonal, mass).0
    }

    /// Each run of rising eigenvalues no wider than `width(first of the run)` becomes its two-point Gauss rule.
    fn binned(eigenvalues: &[f64], share: f64, width: impl Fn(f64) -> f64) -> Self {
        let mut rule = Self::default();
        let mut rest = eigenvalues;
        while let Some(&first) = rest.first() {
            let end = first + width(first);
            let (run, later) = rest.split_at(rest.partition_point(|&value| value <= end));
            rest = later;
            let mass: f64 = run.iter().sum();
            let mean = run.iter().map(|value| value * value).sum::<f64>() / mass;
            let moment = |order| run.iter().map(|value| value * (value - mean).powi(order)).sum::<f64>() / mass;
            let variance = moment(2);
            if variance <= 1e-24 * mean * mean {
                rule.nodes.push(mean);
                rule.weights.push(mass * share);
                continue;
            }
            let skew = 0.5 * moment(3) / variance;
            let reach = (skew * skew + variance).sqrt();
            rule.nodes.extend([mean + skew - reach, mean + skew + reach]);
            rule.weights.extend([reach + skew, reach - skew].map(|part| mass * share * part / (2.0 * reach)));
        }
        rule
    }
}

#[derive(Debug)]
pub(crate) struct Spectrum {
    /// Accurate for resolvents, however small their shift.
    pub bins: Rule,
    /// Fine enough to stand for the eigenvalues under polynomials of high degree.
    fine: Rule,
    gauss: OnceLock<Rule>,
    pub min: f64,
    pub max: f64,
    /// w₀ = tr G/N, the mean squared norm of a column of A.
    pub mass: f64,
    /// M/N.
    pub ratio: f64,
    /// The rank of G over N.
    rank: f64,
    /// How far that may be off.
    count_error: f64,
    /// The bins of the same estimate from fewer steps, where the smallest eigenvalues can matter.
    pub coarser: Option<Rule>,
}

impl Spectrum {
    /// From eigenvalues, at least one of them positive, that each make up `share` of N. Any others are zero.
    pub fn exact(eigenvalues: &[f64], share: f64, ratio: f64) -> Self {
        let max = eigenvalues.iter().copied().fold(0.0, f64::max);
        let mut positive: Vec<f64> = eigenvalues.iter().copied().filter(|&value| value > 1e-30 * max).collect();
        positive.sort_unstable_by(f64::total_cmp);
        let bins = Rule::binned(&positive, share, |value| 0.15 * value);
        // Polynomials vary fastest at the ends of the interval.
        let width = |value: f64| (0.05 * value.min(max - value)).clamp(1e-9 * max, 2e-3 * max);
        let fine = Rule::binned(&positive, share, width);
        let rank = positive.len() as f64 * share;
        Self {
            mass: bins.sum(|_| 1.0),
            bins,
            fine,
            gauss: OnceLock::new(),
            min: positive[0],
            max,
            ratio,
            rank,
            count_error: 1e-9,
            coarser: None,
        }
    }

    /// From a rule that probes of `probed` reals in all gave, and a bound on the largest eigenvalue.
    pub fn estimated(rule: Rule, max: f64, ratio: f64, probed: f64) -> Self {
        let rule = rule.reduced(MAX_NODES);
        let min = rule.nodes.iter().copied().fold(max, f64::min);
        let (mass, rank) = (rule.sum(|_| 1.0), rule.sum(|node| 1.0 / node));
        Self {
            fine: rule.clone(),
            gauss: rule.clone().into(),
            bins: rule,
            min,
            max,
            mass,
            ratio,
            rank,
            count_error: 3.0 * (2.0 * rank / probed).sqrt(),
            coarser: None,
        }
    }

    /// The nodes at which the memory algorithms track their polynomials.
    pub fn gauss(&self) -> &Rule {
        self.gauss.get_or_init(|| {
            let needed = (8.0 * (self.max / self.min).sqrt()).min(MAX_NODES as f64) as usize;
            self.fine.reduced(needed.max(24))
        })
    }

    /// λ†, the middle of the spectrum.
    pub fn centre(&self) -> f64 {
        0.5 * (self.min + self.max)
    }

    /// The Gauss rule's nodes and then zero, each with how often it occurs per real of x. Zero stands for the
    /// eigenvalues that are too small for the rule to resolve, if they are clearly there.
    pub fn counts(&self) -> impl Iterator<Item = (f64, f64)> + Clone + '_ {
        let counted = self.gauss().sum(|node| 1.0 / node);
        let zeros = self.ratio - counted;
        let (scale, zeros) = if zeros > self.count_error { (1.0, zeros) } else { (self.ratio / counted, 0.0) };
        self.gauss().points().map(move |(node, weight)| (node, scale * weight / node)).chain([(0.0, zeros)])
    }

    /// ε = (1/N) tr G(σ² + vG)⁻¹, which makes the LMMSE step unbiased.
    pub fn lmmse_gain(&self, noise: f64, v: f64) -> f64 {
        self.bins.sum(|node| 1.0 / (noise + v * node))
    }

    /// q = tr (σ² + vG)⁻¹/M, which makes the LMMSE step's belief about z unbiased.
    pub fn p_gain(&self, noise: f64, v: f64) -> f64 {
        let zeros = self.ratio - self.rank;
        let of_zeros = if zeros > 1e-9 { zeros / noise } else { 0.0 };
        (of_zeros + self.bins.sum(|node| 1.0 / (node * (noise + v * node)))) / self.ratio
    }

    /// The variance of that belief. This is 1/q − σ², in a form that does not cancel.
    pub fn p_variance(&self, noise: f64, v: f64) -> f64 {
        v * self.lmmse_gain(noise, v) / (self.ratio * self.p_gain(noise, v))
    }

    /// A rule for tr f(G)/M. The Gauss rule's nodes keep their counts and a node at zero takes the rest, which makes
    /// it the Gauss-Radau rule of the same degree.
    pub fn counting_rule(&self) -> Rule {
        let gauss = self.gauss();
        let mut weights: Vec<f64> = gauss.points().map(|(node, weight)| weight / (node * self.ratio)).collect();
        weights.push((1.0 - weights.iter().sum::<f64>()).max(0.0));
        Rule { nodes: [&gauss.nodes[..], &[0.0]].concat(), weights }
    }

    /// The variance that the LMMSE step passes on to r from noise of unit variance.
    pub fn noise_gain(&self, noise: f64, v: f64) -> f64 {
        self.bins.sum(|node| (noise + v * node).powi(-2)) / self.lmmse_gain(noise, v).powi(2)
    }

    /// The variance of r after an exact LMMSE step from an estimate of variance v. This is 1/ε − v, in a form
    /// that does not cancel.
    pub fn lmmse_variance(&self, noise: f64, v: f64) -> f64 {
        self.left_by_lmmse(&self.bins, noise, v) / self.lmmse_gain(noise, v)
    }

    /// 1 − vε, the share of an estimate's error that the LMMSE step leaves.
    fn left_by_lmmse(&self, bins: &Rule, noise: f64, v: f64) -> f64 {
        let unmeasured = if self.rank < 1.0 - 1e-12 { 1.0 - self.rank } else { 0.0 };
        unmeasured + bins.sum(|node| noise / (node * (noise + v * node)))
    }

    /// By what factor the last steps of an estimate raised that variance. It is well above one if the variance rests on
    /// eigenvalues that are smaller than any that were resolved, and may then be any amount too low.
    pub fn late_rise(&self, noise: f64, v: f64) -> f64 {
        let left = |bins| self.left_by_lmmse(bins, noise, v);
        self.coarser.as_ref().map_or(1.0, |coarser| left(&self.bins) / left(coarser))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_relative_eq;

    fn geometric(count: usize, range: f64) -> Vec<f64> {
        (0..count).map(|j| 27.0 * range.powf(-(j as f64) / count as f64)).collect()
    }

    #[test]
    fn the_gauss_rule_gives_chi_for_hundreds_of_iterations() {
        let eigenvalues = geometric(8192, 1e6);
        let spectrum = Spectrum::exact(&eigenvalues, 1.0 / 16384.0, 0.5);
        let centre = spectrum.centre();
        for k in [0, 1, 2, 7, 100, 271, 600] {
            let power = |value: f64| ((centre - value) / (centre + 3e-4)).powi(k);
            let chi: f64 = eigenvalues.iter().map(|&value| value * power(value)).sum::<f64>() / 16384.0;
            assert_relative_eq!(spectrum.gauss().sum(power), chi, max_relative = 1e-4, epsilon = 1e-8);
        }
    }

    #[test]
    fn bins_give_the_lmmse_variance_at_any_noise() {
        let eigenvalues = geometric(5000, 1e10);
        for (n, noise) in [(10000.0, 1e-2), (10000.0, 1e-9), (5000.0, 1e-6)] {
            let spectrum = Spectrum::exact(&eigenvalues, 1.0 / n, 5000.0 / n);
            let gain: f64 = eigenvalues.iter().map(|value| value / (noise + 0.3 * value)).sum::<f64>() / n;
            assert_relative_eq!(spectrum.lmmse_variance(noise, 0.3), 1.0 / gain - 0.3, max_relative = 1e-4);
        }
    }

    #[test]
    fn a_flat_spectrum_is_one_node() {
        let spectrum = Spectrum::exact(&[2.0; 100], 1.0 / 200.0, 0.5);
        assert_eq!(spectrum.gauss().nodes, [2.0]);
        assert_relative_eq!(spectrum.lmmse_variance(0.1, 1.0), 1.1, max_relative = 1e-12);
    }
}
