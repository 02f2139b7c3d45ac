//! OA-GD-MAMP's choice of θ and ξ, and the variance of r that follows from them.
//!
//! The errors of damped estimates have the covariance V_ij = v_max(i,j). That lets the paper's double sums over
//! the history be carried forward one step at a time.

use super::dot::dot;
use super::ledger::Ledger;
use super::spectrum::Spectrum;
use super::step::Step;
use crate::backend::MAX_FOLDED;

/// v^γ(ξ) = (c₁ξ² − 2c₂ξ + c₃)/(w₀(ξ + c₀))², in the paper's notation.
pub(crate) struct Quadratic {
    pub c: [f64; 4],
    pub w0: f64,
}

impl Quadratic {
    pub fn variance(&self, xi: f64) -> f64 {
        let [c0, c1, c2, c3] = self.c;
        (c1 * xi * xi - 2.0 * c2 * xi + c3) / (self.w0 * (xi + c0)).powi(2)
    }

    /// The ξ of least variance, or `None` when the memory adds nothing, as when G is a multiple of the identity.
    pub fn optimum(&self) -> Option<f64> {
        let [c0, c1, c2, c3] = self.c;
        let xi = (c2 * c0 + c3) / (c1 * c0 + c2);
        (xi.is_normal() && self.variance(xi) > 0.0 && self.variance(xi).is_finite()).then_some(xi)
    }

    /// v^γ without memory.
    pub fn memoryless_variance(&self) -> f64 {
        self.c[1] / (self.w0 * self.w0)
    }
}

/// u ← θ(λ† − G)u + ξz, with the θ that the paper finds best for an estimate of variance v.
pub(crate) fn gradient_step(spectrum: &Spectrum, noise: f64, v: f64, xi: f64) -> Step {
    let theta = 1.0 / (spectrum.centre() + noise / v);
    Step { keep: theta * spectrum.centre(), slope: -theta, momentum: 0.0, gain: xi }
}

/// One column's second-order bookkeeping.
#[derive(Clone)]
pub(crate) struct Gradient {
    /// Σ_ij V_ij f_i(λ_k) f_j(λ_k).
    energies: Vec<f64>,
    /// V for the stored vectors, in rows of `capacity`.
    covariance: Vec<f64>,
    capacity: usize,
    scratch: Vec<f64>,
}

impl Gradient {
    pub fn new(nodes: usize, capacity: usize) -> Self {
        let (square, scratch) = (capacity * capacity, nodes.max(capacity * capacity));
        Self { energies: vec![0.0; nodes], covariance: vec![0.0; square], capacity, scratch: vec![0.0; scratch] }
    }

    /// Takes the best step for the ledger's newest estimate, of variance v, and returns it with v^γ. The step is
    /// scaled so that ε = 1, which keeps u near the size of the residual for any number of iterations.
    pub fn advance(&mut self, ledger: &mut Ledger, spectrum: &Spectrum, noise: f64, v: f64) -> (Step, f64) {
        let (rule, newest) = (spectrum.gauss(), ledger.masses.len() - 1);
        for (slot, mass) in ledger.masses.iter().enumerate() {
            self.covariance[newest * self.capacity + slot] = v * mass;
            self.covariance[slot * self.capacity + newest] = v * mass;
        }
        let unit = gradient_step(spectrum, noise, v, 1.0);
        let factor = |node: f64| unit.keep + unit.slope * node;

        // The weights p_i of the old estimates after this step, and the sums over them.
        let mut weights = [0.0; MAX_FOLDED];
        self.scratch.iter_mut().zip(rule.points()).for_each(|(entry, (node, weight))| *entry = weight * factor(node));
        ledger.integrate(&self.scratch[..rule.nodes.len()], &mut weights);
        let weights = &weights[..newest];
        let old_mass = dot(weights, &ledger.masses);
        let rows = self.covariance.chunks_exact(self.capacity);
        let old_error: f64 = weights.iter().zip(rows).map(|(weight, row)| weight * dot(weights, row)).sum();
        let (mut cross, mut square) = (0.0, 0.0);
        for ((node, weight), (total, energy)) in rule.points().zip(ledger.response.totals().zip(&self.energies)) {
            cross += weight * factor(node) * total * (noise + v * node);
            square += weight * factor(node).powi(2) * (noise * total * total + node * energy);
        }
        let w0 = spectrum.mass;
        let c1 = noise * w0 + v * (rule.sum(|node| node) - w0 * w0).max(0.0);
        let quadratic = Quadratic { c: [old_mass / w0, c1, v * w0 * old_mass - cross, square - old_error], w0 };

        let is_flat = spectrum.max - spectrum.min <= 1e-9 * spectrum.max;
        let (step, variance) = match quadratic.optimum().filter(|_| !is_flat) {
            Some(xi) => {
                let epsilon = w0 * xi + old_mass;
                let step = Step { keep: unit.keep / epsilon, slope: unit.slope / epsilon, gain: xi / epsilon, ..unit };
                (step, quadratic.variance(xi))
            }
            None => (Step { gain: 1.0 / w0, ..Step::default() }, quadratic.memoryless_variance()),
        };
        for (node, (total, energy)) in rule.nodes.iter().zip(ledger.response.totals().zip(&mut self.energies)) {
            let factor = step.keep + step.slope * node;
            *energy = factor * factor * *energy + v * step.gain * (2.0 * factor * total + step.gain);
        }
        ledger.apply(rule, step);
        (step, variance)
    }

    /// Adds `shift` to the covariance of every pair of past estimates, as a new estimate of σ² does.
    pub fn shift(&mut self, ledger: &Ledger, shift: f64) {
        self.energies
            .iter_mut()
            .zip(ledger.response.totals())
            .for_each(|(energy, total)| *energy += shift * total * total);
        for (row, mass) in self.covariance.chunks_exact_mut(self.capacity).zip(&ledger.masses) {
            row.iter_mut().zip(&ledger.masses).for_each(|(entry, other)| *entry += shift * mass * other);
        }
    }

    /// Follows a fold of the oldest `folded` of `stored` vectors into `kept`, by this matrix.
    pub fn fold(&mut self, stored: usize, folded: usize, kept: usize, matrix: &[f64]) {
        let (capacity, remaining) = (self.capacity, stored - folded + kept);
        let mixed = |row: &[f64], slot: usize| {
            if slot < kept { dot(&matrix[slot * folded..][..folded], row) } else { row[slot - kept + folded] }
        };
        for (old, row) in self.covariance.chunks_exact(capacity).take(stored).enumerate() {
            (0..remaining).for_each(|slot| self.scratch[slot * capacity + old] = mixed(row, slot));
        }
        for (row, half) in self.covariance.chunks_exact_mut(capacity).zip(self.scratch.chunks(capacity)).take(remaining)
        {
            (0..remaining).for_each(|slot| row[slot] = mixed(half, slot));
        }
    }
}
