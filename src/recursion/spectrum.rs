//! The spectrum of G as a few weighted nodes, so that no moment of G is ever formed.

use super::bracket::{Bracket, is_narrow};
use super::rule::Rule;
use std::sync::OnceLock;

/// The most nodes of a Gauss rule. That is exact up to degree 255, and close far beyond.
const MAX_NODES: usize = 128;
/// Steps are sized for this many times the largest node. At the very edge an error first grows for many steps, and a few
/// isolated eigenvalues there do not average out. Beyond the edge it grows without bound.
pub(crate) const MARGIN: f64 = 1.02;

/// An eigenvalue of G, how often it occurs per real of x, and its weight in each of two energies of a residual.
pub(crate) type Mode = (f64, f64, [f64; 2]);

#[derive(Debug)]
pub(crate) struct Spectrum {
    /// Accurate for resolvents, however small their shift, and for the polynomials of a [cycle](super::cycle).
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
    /// Set if the spectrum is an estimate.
    bracket: Option<Bracket>,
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
            bracket: None,
        }
    }

    /// From the Gauss rule of shallow probes of `probed` reals in all, and a bound on the largest eigenvalue.
    pub fn estimated(rule: Rule, max: f64, bracket: Bracket, probed: f64) -> Self {
        let rule = rule.reduced(MAX_NODES);
        Self { gauss: rule.clone().into(), ..Self::of_rule(rule, max, bracket, probed) }
    }

    /// From probes of any depth. It takes what they have not resolved for zero, so it never promises too small an error.
    pub fn deep(bracket: Bracket, max: f64, probed: f64) -> Self {
        let rule = Rule::of_probes(&bracket, max);
        let largest = rule.nodes[rule.nodes.len() - 1];
        Self::of_rule(rule, largest, bracket, probed)
    }

    fn of_rule(rule: Rule, max: f64, bracket: Bracket, probed: f64) -> Self {
        let min = rule.nodes.iter().copied().fold(max, f64::min);
        let (mass, rank) = (rule.sum(|_| 1.0), rule.sum(|node| 1.0 / node));
        Self {
            fine: rule.clone(),
            gauss: OnceLock::new(),
            bins: rule,
            min,
            max,
            mass,
            ratio: bracket.ratio,
            rank,
            count_error: 3.0 * (2.0 * rank / probed).sqrt(),
            bracket: Some(bracket),
        }
    }

    /// A guess at the whole spectrum, for forecasts. What an estimate has not resolved goes on below its smallest node,
    /// with as many eigenvalues to an octave as just above it, though not far below `rho`.
    pub fn continued(&self, rho: f64) -> Option<Self> {
        const OCTAVES_ABOVE: std::ops::Range<i32> = 3..9;
        let [lower, _] = self.bracket.as_ref().filter(|_| !self.resolves(rho))?.left(rho);
        let above = 2f64.powi(OCTAVES_ABOVE.start) * self.min..2f64.powi(OCTAVES_ABOVE.end) * self.min;
        let count = self.bins.sum(|node| f64::from(above.contains(&node)) / node);
        let (mut rule, mut unresolved) = (self.bins.clone(), (1.0 - self.rank - lower).max(0.0));
        let (mut node, for_an_octave) = (0.5 * self.min, count / OCTAVES_ABOVE.len() as f64);
        while unresolved > 0.0 && node > 0.01 * rho {
            let count = if for_an_octave > 0.0 { for_an_octave.min(unresolved) } else { unresolved };
            rule.nodes.insert(0, node);
            rule.weights.insert(0, count * node);
            (node, unresolved) = (0.5 * node, unresolved - count);
        }
        Some(Self { bracket: None, ..Self::of_rule(rule, self.max, self.bracket.clone()?, f64::INFINITY) })
    }

    /// The steps of the probes that gave an estimate.
    pub fn depth(&self) -> Option<usize> {
        self.bracket.as_ref().map(Bracket::depth)
    }

    /// Whether the nodes give the LMMSE step's variance for ρ = σ²/v, whatever the eigenvalues between them are.
    pub fn resolves(&self, rho: f64) -> bool {
        let bounds = self.bracket.as_ref().map(|bracket| bracket.left(rho));
        bounds.is_none_or(|[lower, upper]| is_narrow([lower, upper.max(self.left_by_lmmse(rho, 1.0))]))
    }

    /// The condition number of ρ + G as far as the nodes reach.
    pub fn condition_of_nodes(&self, rho: f64) -> f64 {
        (self.max + rho) / (self.min + rho)
    }

    /// The largest condition number that ρ + G can have on the eigenvalues that matter.
    pub fn condition(&self, rho: f64) -> f64 {
        if self.resolves(rho) { self.condition_of_nodes(rho) } else { self.max / rho + 1.0 }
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
        self.counts_of(self.gauss())
    }

    /// The same for the bins.
    pub fn bin_counts(&self) -> impl Iterator<Item = (f64, f64)> + Clone + '_ {
        self.counts_of(&self.bins)
    }

    fn counts_of<'a>(&self, rule: &'a Rule) -> impl Iterator<Item = (f64, f64)> + Clone + 'a {
        let counted = rule.sum(|node| 1.0 / node);
        let zeros = self.ratio - counted;
        let (scale, zeros) = if zeros > self.count_error { (1.0, zeros) } else { (self.ratio / counted, 0.0) };
        rule.points().map(move |(node, weight)| (node, scale * weight / node)).chain([(0.0, zeros)])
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
        self.left_by_lmmse(noise, v) / self.lmmse_gain(noise, v)
    }

    /// The least that this variance can be, whatever an estimate has not resolved.
    pub fn least_lmmse_variance(&self, noise: f64, v: f64) -> f64 {
        let lower = self.bracket.as_ref().map(|bracket| bracket.left(noise / v)[0]);
        lower.map_or(f64::INFINITY, |left| v * left / (1.0 - left)).min(self.lmmse_variance(noise, v))
    }

    /// The most of a white error that the LMMSE step can leave, if the spectrum is an estimate. That is also what as many
    /// steps of conjugate gradients leave as the probes took.
    pub fn most_left(&self, rho: f64) -> Option<f64> {
        self.bracket.as_ref().map(|bracket| bracket.left(rho)[1])
    }

    /// The share of the directions of x that no node stands for.
    pub fn unmeasured(&self) -> f64 {
        if self.rank < 1.0 - 1e-12 { 1.0 - self.rank } else { 0.0 }
    }

    /// 1 − vε, the share of an estimate's error that the LMMSE step leaves.
    fn left_by_lmmse(&self, noise: f64, v: f64) -> f64 {
        self.unmeasured() + self.bins.sum(|node| noise / (node * (noise + v * node)))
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
