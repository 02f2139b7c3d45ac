//! Quadrature rules for the spectrum of G, and the ways of making one with few nodes.

use super::bracket::Bracket;
use super::dot::dot;
use super::tridiagonal::eigenpairs;

/// The rule of a probe of k steps has this many nodes, and `NODES_PER_ROOT`·√k more.
const FEWEST_DEEP_NODES: usize = 64;
const NODES_PER_ROOT: f64 = 4.0;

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
    pub fn reduced(&self, count: usize) -> Self {
        if self.nodes.len() <= count {
            return self.clone();
        }
        let start = self.weights.iter().map(|weight| weight.sqrt()).collect();
        Self::by_lanczos(start, count, |q, product| {
            product.iter_mut().zip(q).zip(&self.nodes).for_each(|((product, q), node)| *product = node * q);
        })
    }

    /// The Gauss rule of at most `count` nodes for a symmetric matrix's spectrum, as the vector `start` weighs it.
    fn by_lanczos(start: Vec<f64>, count: usize, mut multiply: impl FnMut(&[f64], &mut [f64])) -> Self {
        let mass = dot(&start, &start);
        let mut current: Vec<f64> = start.iter().map(|entry| entry / mass.sqrt()).collect();
        let (mut previous, mut product) = (vec![0.0; current.len()], start);
        let (mut diagonal, mut off_diagonal) = (Vec::new(), Vec::new());
        while diagonal.len() < count {
            multiply(&current, &mut product);
            let (alpha, last_beta) = (dot(&current, &product), off_diagonal.last().copied().unwrap_or(0.0));
            for ((next, q), product) in previous.iter_mut().zip(&current).zip(&product) {
                *next = product - alpha * q - last_beta * *next;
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

    /// The Gauss-Radau rule of a [`Bracket`], in O(√k) nodes for k steps. What the probes have not resolved is left out,
    /// and so counts as eigenvalues of zero. No eigenvalue is above `max`.
    ///
    /// The k nodes of that rule are the eigenvalues of T = BBᵀ, and would take O(k²) operations to find. Most are close
    /// together near λ_max, where no polynomial that is used varies much. So this is a Gauss rule in the variable
    /// t = λ/λ_max + λ/(λ + s), for s = λ_max/k, which spreads the small eigenvalues over half of the range.
    pub fn of_probes(bracket: &Bracket, max: f64) -> Self {
        let (depth, weight) = (bracket.depth() as f64, bracket.share / bracket.chains.len() as f64);
        let shift = max / depth;
        // The probes' T side by side: the diagonal, the entry that links each row to the one before, and LDLᵀ = T + s.
        let (mut start, mut rows) = (Vec::new(), Vec::new());
        for chain in &bracket.chains {
            let (mut beside, mut pivot, mut rest) = (0.0, 1.0, 1.0);
            for (at, row) in chain.chunks_exact(2).enumerate() {
                let link = beside * row[0];
                let multiplier = link / pivot;
                rest = shift + row[0] * row[0] * rest / pivot;
                (beside, pivot) = (row[1], rest + row[1] * row[1]);
                rows.push([row[0] * row[0] + row[1] * row[1], link, multiplier, 1.0 / pivot]);
                start.push(if at == 0 { row[0] * weight.sqrt() } else { 0.0 });
            }
        }
        let count = FEWEST_DEEP_NODES + (NODES_PER_ROOT * depth.sqrt()) as usize;
        let flushed = |value: f64| if value.abs() < 1e-150 { 0.0 } else { value };
        let mut rule = Self::by_lanczos(start, count, |q, product| {
            let mut carried = 0.0;
            for ((solved, q), [_, _, multiplier, _]) in product.iter_mut().zip(q).zip(&rows) {
                carried = flushed(q - multiplier * carried);
                *solved = carried;
            }
            let (mut carried, mut from_next) = (0.0, 0.0);
            for (at, &[diagonal, link, multiplier, inverse]) in rows.iter().enumerate().rev() {
                let solved = flushed(product[at] * inverse - carried);
                let linear = diagonal * q[at] + from_next + link * q[at.saturating_sub(1)];
                product[at] = linear / max + q[at] - shift * solved;
                (carried, from_next) = (multiplier * solved, link * q[at]);
            }
        });
        for node in &mut rule.nodes {
            let middle = shift / max + 1.0 - *node;
            let root = (middle * middle + 4.0 * *node * shift / max).sqrt();
            *node = if middle > 0.0 { 2.0 * *node * shift / (root + middle) } else { 0.5 * max * (root - middle) };
        }
        rule
    }

    /// Each run of rising eigenvalues no wider than `width(first of the run)` becomes its two-point Gauss rule.
    pub fn binned(eigenvalues: &[f64], share: f64, width: impl Fn(f64) -> f64) -> Self {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recursion::bracket::tests::chain;
    use approx::assert_relative_eq;

    #[test]
    fn the_rule_of_deep_probes_gives_their_upper_bound_with_few_nodes() {
        let geometric = |range: f64| (0..1000).map(|j| 18.0 * range.powf(-f64::from(j) / 1000.0)).collect::<Vec<_>>();
        for steps in [40, 700, 5000] {
            let chains = [1e8, 1e5].map(|range| chain(&geometric(range), 2 * steps)).into();
            let bracket = Bracket { chains, share: 1.0, ratio: 1.0 };
            let rule = Rule::of_probes(&bracket, 18.5);
            assert!(rule.nodes.len() < 400);
            for rho in [10.0, 1e-2, 1e-4, 1e-6, 1e-9] {
                let left = 1.0 - rule.sum(|node| 1.0 / (rho + node));
                assert_relative_eq!(left, bracket.left(rho)[1], max_relative = 2e-3);
            }
        }
    }
}
