//! OA-GD-MAMP's choice of θ and ξ, and the variance of r that follows from them.
//!
//! The errors of damped estimates have the covariance V_ij = v_max(i,j). That lets the paper's double sums over
//! the history be carried forward one step at a time. The difference x_j − x_{j+1} then has the variance
//! v_j − v_{j+1}, and is uncorrelated with the others and with the error of x_t.

use super::dot::dot;
use super::ledger::{Ledger, MAX_STORED};
use super::spectrum::Spectrum;
use super::step::Step;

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
    /// That of the stored differences, in rows of `capacity`, and the variance of the newest estimate.
    covariance: Vec<f64>,
    variance: f64,
    capacity: usize,
    scratch: Vec<f64>,
}

impl Gradient {
    pub fn new(nodes: usize, capacity: usize) -> Self {
        let (square, scratch) = (capacity * capacity, nodes.max(capacity * capacity));
        Self {
            energies: vec![0.0; nodes],
            covariance: vec![0.0; square],
            variance: 0.0,
            capacity,
            scratch: vec![0.0; scratch],
        }
    }

    /// Takes the best step for the ledger's newest estimate, of variance v, and returns it with v^γ. The step is
    /// scaled so that ε = 1, which keeps u near the size of the residual for any number of iterations.
    pub fn advance(&mut self, ledger: &mut Ledger, spectrum: &Spectrum, noise: f64, v: f64) -> (Step, f64) {
        let (rule, differences) = (spectrum.gauss(), ledger.stored() - 1);
        for slot in 0..differences {
            let (newest, entry) = (differences - 1, if slot + 1 == differences { self.variance - v } else { 0.0 });
            self.covariance[newest * self.capacity + slot] = entry;
            self.covariance[slot * self.capacity + newest] = entry;
        }
        self.variance = v;
        let unit = gradient_step(spectrum, noise, v, 1.0);
        let factor = |node: f64| unit.keep + unit.slope * node;

        // The weights P_j after this step but for its input, and the sums over the old estimates that they give.
        let mut weights = [0.0; MAX_STORED];
        self.scratch.iter_mut().zip(rule.points()).for_each(|(entry, (node, weight))| *entry = weight * factor(node));
        ledger.integrate(&self.scratch[..rule.nodes.len()], &mut weights);
        let (weights, old_mass) = (&weights[..differences], weights[differences]);
        let rows = weights.iter().zip(self.covariance.chunks_exact(self.capacity));
        let old_error = v * old_mass * old_mass + rows.map(|(weight, row)| weight * dot(weights, row)).sum::<f64>();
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
        self.variance += shift;
    }

    /// Follows a fold of the differences, by a matrix with a row of `folded` weights for each that is kept.
    pub fn fold(&mut self, folded: usize, matrix: &[f64]) {
        let (capacity, rows) = (self.capacity, || matrix.chunks_exact(folded).enumerate());
        for (old, row) in self.covariance.chunks_exact(capacity).take(folded).enumerate() {
            rows().for_each(|(slot, weights)| self.scratch[slot * capacity + old] = dot(weights, row));
        }
        let halfway = self.scratch.chunks(capacity).take(matrix.len() / folded);
        for (row, halfway) in self.covariance.chunks_exact_mut(capacity).zip(halfway) {
            rows().for_each(|(slot, weights)| row[slot] = dot(weights, halfway));
        }
    }
}
