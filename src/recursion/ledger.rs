//! The polynomials behind a memory algorithm's vectors, and the folding that keeps their number bounded.
//!
//! The linear step's u is Σ_i f_i(G)(y − A x_i), and its last change d is of the same form. With F_j = Σ_{i≤j} f_i,
//! summing by parts gives u = F_t(G)(y − A x_t) − Σ_{j<t} F_j(G)·A(x_j − x_{j+1}). The ledger holds each F_j at the
//! spectral nodes and mirrors every operation on u. Then P_j = Σ_k ω_k F_j(λ_k) and ε = P_t are the weights that make
//!
//! ```text
//! r = x_t + (Aᴴu + Σ_{j<t} P_j·(x_j − x_{j+1}))/ε
//! ```
//!
//! orthogonal to the errors of all the x_i. In GD-MAMP, P_j = Σ_{i≤j} η_{t,i} χ_{t−i}.

use super::cycle::Effect;
use super::dot::dot;
use super::response::Response;
use super::rule::Rule;
use super::step::Step;

/// The most vectors in a ledger.
pub(crate) const MAX_STORED: usize = 64;
/// How many future steps stand for all of them in a fold.
const PROBES: usize = 64;

/// One column's record of the stored vectors: combinations of the differences x_j − x_{j+1}, and last x_t itself.
#[derive(Clone)]
pub(crate) struct Ledger {
    nodes: usize,
    /// For each stored vector, its polynomial in u and then its polynomial in d, at the nodes.
    rows: Vec<f64>,
    /// The size of each stored vector's error, roughly. That of x_j stands for a difference's.
    sizes: Vec<f64>,
    pub response: Response,
}

impl Ledger {
    pub fn new(rule: &Rule, capacity: usize) -> Self {
        let nodes = rule.nodes.len();
        Self {
            nodes,
            rows: Vec::with_capacity(2 * nodes * capacity),
            sizes: Vec::with_capacity(capacity),
            response: Response::new(rule),
        }
    }

    /// The stored vectors, x_t included.
    pub fn stored(&self) -> usize {
        self.sizes.len()
    }

    /// Records a new estimate, whose error has about this variance. The one before becomes a difference, and leaves a
    /// copy of its polynomials to the new one.
    pub fn push(&mut self, variance: f64) {
        match self.rows.len().checked_sub(2 * self.nodes) {
            Some(newest) => self.rows.extend_from_within(newest..),
            None => self.rows.resize(2 * self.nodes, 0.0),
        }
        self.sizes.push(variance.sqrt());
    }

    pub fn apply(&mut self, rule: &Rule, step: Step) {
        self.response.apply(rule, step);
        let newest = self.stored() - 1;
        for (slot, row) in self.rows.chunks_exact_mut(2 * self.nodes).enumerate() {
            let input = if slot == newest { step.gain } else { 0.0 };
            let (u, d) = row.split_at_mut(self.nodes);
            for ((u, d), node) in u.iter_mut().zip(d).zip(&rule.nodes) {
                let next = (step.keep + step.slope * node) * *u + step.momentum * *d + input;
                // Subnormal numbers are slow, and these have long stopped mattering.
                let next = if next.abs() < 1e-150 { 0.0 } else { next };
                (*u, *d) = (next, next - *u);
            }
        }
    }

    /// Follows a whole cycle, which leaves no momentum.
    pub fn apply_cycle(&mut self, effects: &[Effect]) {
        let newest = self.stored() - 1;
        for (slot, row) in self.rows.chunks_exact_mut(2 * self.nodes).enumerate() {
            for (u, effect) in row[..self.nodes].iter_mut().zip(effects) {
                let next = effect.kept * *u + if slot == newest { effect.taken } else { 0.0 };
                *u = if next.abs() < 1e-150 { 0.0 } else { next };
            }
        }
    }

    /// Writes Σ_k `weights`_k F_j(λ_k) for each stored vector. Under the rule's own weights these are the P_j.
    pub fn integrate(&self, weights: &[f64], sums: &mut [f64]) {
        for (sum, row) in sums.iter_mut().zip(self.rows.chunks_exact(2 * self.nodes)) {
            *sum = dot(&row[..self.nodes], weights);
        }
    }

    /// Writes the P_j and returns the last, which is ε.
    pub fn weights(&self, rule: &Rule, weights: &mut [f64]) -> f64 {
        self.integrate(&rule.weights, weights);
        weights[self.stored() - 1]
    }

    /// Follows a fold of all the differences into `kept`, for which `Folder` chose these `pivots`.
    pub fn fold(&mut self, kept: usize, pivots: &[usize]) {
        let (width, folded) = (2 * self.nodes, self.stored() - 1);
        for (slot, &pivot) in pivots.iter().enumerate() {
            self.rows.copy_within(pivot * width..(pivot + 1) * width, slot * width);
            self.sizes[slot] = self.sizes[pivot];
        }
        self.rows[pivots.len() * width..kept * width].fill(0.0);
        self.rows.drain(kept * width..folded * width);
        self.sizes.drain(kept..folded);
    }
}

/// The steps that a column is likely to take from here on.
#[derive(Clone, Copy)]
pub(crate) enum Future {
    Repeats(Step),
    /// Cycles of any length.
    Cycles,
}

/// Chooses folds. Old weights never fade, but the rows of their future values span few dimensions. So a few
/// rows are kept, and each other vector is shared out among the kept ones (an interpolative decomposition).
pub(crate) struct Folder {
    probes: Vec<f64>,
    /// For each node, the steps between two pairs of probes, and the latest probe.
    strides: Vec<([[f64; 2]; 2], [f64; 2])>,
    futures: Vec<[f64; PROBES]>,
    /// For each vector, its future as a combination of the pivots' futures.
    shares: Vec<[f64; MAX_STORED]>,
    weights: Vec<f64>,
}

impl Folder {
    pub fn new(nodes: usize, capacity: usize) -> Self {
        Self {
            probes: vec![0.0; PROBES * 2 * nodes],
            strides: vec![Default::default(); nodes],
            futures: vec![[0.0; PROBES]; capacity],
            shares: vec![[0.0; MAX_STORED]; capacity],
            weights: vec![0.0; capacity],
        }
    }

    /// What each node contributes to a weight some steps ahead, if `step` were repeated: pairs of neighbouring
    /// steps, ever further apart, out to about a thousand.
    fn place_probes(&mut self, rule: &Rule, step: Step) {
        let nodes = rule.nodes.len();
        let times = |[a, b]: [f64; 2], [top, bottom]: [[f64; 2]; 2]| {
            let flushed = |entry: f64| if entry.abs() < 1e-100 { 0.0 } else { entry };
            [flushed(a * top[0] + b * bottom[0]), flushed(a * top[1] + b * bottom[1])]
        };
        let once = |node: f64| {
            let factor = step.keep + step.slope * node;
            [[factor, step.momentum], [factor - 1.0, step.momentum]]
        };
        let squared = |[top, bottom]: [[f64; 2]; 2]| [times(top, [top, bottom]), times(bottom, [top, bottom])];
        for (state, (node, weight)) in self.strides.iter_mut().zip(rule.points()) {
            *state = (squared(once(node)), [weight, 0.0]);
        }
        for (pair, probes) in self.probes.chunks_exact_mut(4 * nodes).enumerate() {
            for (k, ((stride, functional), &node)) in self.strides.iter_mut().zip(&rule.nodes).enumerate() {
                [probes[k], probes[nodes + k]] = *functional;
                [probes[2 * nodes + k], probes[3 * nodes + k]] = times(*functional, once(node));
                *functional = times(*functional, *stride);
                if pair >= 10 && pair % 3 == 1 {
                    *stride = squared(*stride);
                }
            }
        }
    }

    /// The same for cycles, each of which keeps the nodes below some level. The levels span the rule.
    fn place_levels(&mut self, rule: &Rule) {
        let (least, most) = (rule.nodes[0], rule.nodes[rule.nodes.len() - 1]);
        for (at, probe) in self.probes.chunks_exact_mut(2 * rule.nodes.len()).enumerate() {
            let level = 4.0 * most * (0.25 * least / most).powf(at as f64 / (PROBES - 1) as f64);
            for (entry, (node, weight)) in probe.iter_mut().zip(rule.points()) {
                *entry = weight / (1.0 + node / level).powi(4);
            }
        }
    }

    /// Picks at most `most` rising `pivots` among the differences, so that the rest add an error to r of at most
    /// `tolerance` times the newest estimate's. Writes one row per pivot, with a weight for each difference.
    pub fn choose(
        &mut self,
        (ledger, rule, future): (&Ledger, &Rule, Future),
        (most, tolerance): (usize, f64),
        pivots: &mut Vec<usize>,
        matrix: &mut [f64],
    ) {
        let folded = ledger.stored() - 1;
        match future {
            Future::Repeats(step) => self.place_probes(rule, step),
            Future::Cycles => self.place_levels(rule),
        }
        let has_momentum = matches!(future, Future::Repeats(step) if step.momentum != 0.0);
        // Without momentum the polynomials in d have no future.
        let (width, felt) = (2 * ledger.nodes, if has_momentum { 2 * ledger.nodes } else { ledger.nodes });
        let (futures, shares) = (&mut self.futures[..folded], &mut self.shares[..folded]);
        for ((future, row), size) in futures.iter_mut().zip(ledger.rows.chunks_exact(width)).zip(&ledger.sizes) {
            for (weight, probe) in future.iter_mut().zip(self.probes.chunks_exact(width)) {
                *weight = size * dot(&row[..felt], probe);
            }
        }
        shares.iter_mut().for_each(|share| share.fill(0.0));
        let allowed = tolerance * ledger.weights(rule, &mut self.weights) * ledger.sizes[folded];

        pivots.clear();
        while pivots.len() < most {
            let remainders =
                (0..folded).filter(|at| !pivots.contains(at)).map(|at| (at, dot(&futures[at], &futures[at])));
            let largest = remainders.max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((pivot, energy)) = largest.filter(|&(_, energy)| energy > allowed * allowed) else { break };
            let (direction, mut explained) = (futures[pivot], shares[pivot].map(|share| -share));
            explained[pivots.len()] = 1.0;
            let explained = &explained[..=pivots.len()];
            for (future, share) in futures.iter_mut().zip(shares.iter_mut()) {
                let overlap = dot(future, &direction) / energy;
                future.iter_mut().zip(&direction).for_each(|(entry, along)| *entry -= overlap * along);
                share.iter_mut().zip(explained).for_each(|(share, along)| *share += overlap * along);
            }
            pivots.push(pivot);
        }

        matrix.fill(0.0);
        for (found, &pivot) in pivots.iter().enumerate() {
            let row = &mut matrix[pivots.iter().filter(|&&other| other < pivot).count() * folded..][..folded];
            for (at, weight) in row.iter_mut().enumerate().filter(|(at, _)| !pivots.contains(at)) {
                *weight = shares[at][found] * ledger.sizes[pivot] / ledger.sizes[at];
            }
            row[pivot] = 1.0;
        }
        pivots.sort_unstable();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recursion::spectrum::Spectrum;

    /// The weights on the original estimates, through any number of folds, against η_{t,i} χ_{t−i} in full.
    #[test]
    fn folded_weights_match_the_whole_history() {
        let eigenvalues: Vec<f64> = (0..4096).map(|j| 27.0 * 1e6f64.powf(-f64::from(j) / 4096.0)).collect();
        let spectrum = Spectrum::exact(&eigenvalues, 1.0 / 8192.0, 0.5);
        let (rule, centre, steps) = (spectrum.gauss(), spectrum.centre(), 400);
        let theta = |t: usize| 1.0 / (centre + 3e-4 * 1.015f64.powi(t as i32));
        let chi = |k: usize| eigenvalues.iter().map(|l| l * (1.0 - l / centre).powi(k as i32)).sum::<f64>() / 8192.0;
        let chi: Vec<f64> = (0..steps).map(chi).collect();

        let (mut ledger, mut folder) = (Ledger::new(rule, 33), Folder::new(rule.nodes.len(), 33));
        let mut stored: Vec<Vec<f64>> = Vec::new();
        let mut etas: Vec<f64> = Vec::new();
        for t in 0..steps {
            let step = Step { keep: theta(t) * centre, slope: -theta(t), momentum: 0.0, gain: 1.0 };
            if t % 12 == 0 && t > 0 {
                let (newest, mut pivots, mut matrix) = (stored.pop().unwrap(), Vec::new(), vec![0.0; 20 * 32]);
                folder.choose((&ledger, rule, Future::Repeats(step)), (20, 1e-6), &mut pivots, &mut matrix);
                ledger.fold(pivots.len(), &pivots);
                let mix =
                    |row: &[f64]| (0..steps).map(|i| row.iter().zip(&stored).map(|(w, x)| w * x[i]).sum()).collect();
                stored = matrix.chunks(stored.len()).take(pivots.len()).map(mix).chain([newest]).collect();
            }
            if let Some(previous) = stored.last_mut() {
                previous[t] = -1.0;
            }
            stored.push((0..steps).map(|i| f64::from(i == t)).collect());
            ledger.push(1.0);
            ledger.apply(rule, step);
            etas.iter_mut().for_each(|eta| *eta *= theta(t) * centre);
            etas.push(1.0);

            let mut weights = vec![0.0; stored.len()];
            let epsilon = ledger.weights(rule, &mut weights);
            let folded = |i: usize| weights.iter().zip(&stored).map(|(weight, x)| weight * x[i]).sum::<f64>();
            let error: f64 = (0..=t).map(|i| (folded(i) - etas[i] * chi[t - i]).abs()).sum();
            assert!(error < 1e-4 * epsilon && stored.len() <= 32, "step {t}: error {error:e} with {}", stored.len());
        }
    }
}
