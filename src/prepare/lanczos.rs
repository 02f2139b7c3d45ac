//! The first estimate of the spectrum of G, from shallow probes. Most solves need no other.
//!
//! This gives a Gauss rule for the measure that the paper's χ_k are moments of, for all k at once, and λ_max with it.
//! Where the recurrence settles early, the rest of it is extrapolated rather than paid for.

use super::probe::Probes;
use super::system::{System, ZERO_OPERATOR};
use crate::backend::Backend;
use crate::error::{Result, ensure};
use crate::recursion::rule::Rule;
use crate::recursion::spectrum::Spectrum;

const PROBED_REALS: usize = 4096;
const FEWEST_STEPS: usize = 10;
const MOST_STEPS: usize = 64;
/// With M/N above a half, r can be far better than the estimate it came from. Its variance then rests on the smallest
/// eigenvalues, which take longer to resolve.
const MOST_STEPS_ABOVE_HALF: usize = 96;
/// Lanczos stops once a step changes the LMMSE gain by less than this.
const SETTLED: f64 = 2e-4;
/// A spectrum that is one smooth band shows it after this many steps: the last `STEADY_STEPS` entries of the
/// tridiagonal's Cholesky factor then stray from their means by less than `STEADY` of their size. A gap or an outlying
/// eigenvalue makes them stray by a tenth or more.
const FEWEST_EXTRAPOLATED: usize = 16;
const STEADY_STEPS: usize = 6;
const STEADY: f64 = 0.03;
/// The least and the greatest relative margin added to λ_max. With too low a λ_max the iteration would diverge.
const MARGIN: (f64, f64) = (0.02, 0.1);
/// A node below this share of the largest is, at this depth, on its way to an eigenvalue of zero.
const ROUNDING: f64 = 1e-6;

/// The Lanczos tridiagonal matrix of one probe.
#[derive(Clone, Default)]
struct Tridiagonal {
    mass: f64,
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    is_done: bool,
    /// Whether it ended because the rest can be extrapolated.
    is_cut_short: bool,
}

impl Tridiagonal {
    /// Whether it has broken down, so that only rounding error is left to explore.
    fn is_exhausted(&self) -> bool {
        self.diagonal.last().zip(self.off_diagonal.last()).is_some_and(|(alpha, beta)| *beta <= 1e-4 * alpha)
    }

    /// The resolvent at −ρ after `steps` steps, as a continued fraction.
    fn resolvent(&self, rho: f64, steps: usize) -> f64 {
        let levels = self.diagonal[..steps].iter().zip(&self.off_diagonal).rev();
        levels.fold(0.0, |tail, (alpha, beta)| 1.0 / (alpha + rho - beta * beta * tail))
    }

    /// The rows of the bidiagonal Cholesky factor. A pivot that is not positive gives NaN.
    fn factor(&self) -> Vec<[f64; 2]> {
        let row = |below: &mut f64, (alpha, beta): (&f64, &f64)| {
            let pivot = (alpha - *below * *below).sqrt();
            *below = beta / pivot;
            Some([pivot, *below])
        };
        self.diagonal.iter().zip(&self.off_diagonal).scan(0.0, row).collect()
    }

    /// The mean of the Cholesky factor's last rows, if they are steady and show no lower edge of the spectrum. If they
    /// show one, a few more steps settle the gain, so there is no need to extrapolate.
    fn steady_row(&self) -> Option<[f64; 2]> {
        let factor = Some(self.factor()).filter(|factor| factor.len() >= FEWEST_EXTRAPOLATED)?;
        let last = &factor[factor.len() - STEADY_STEPS..];
        let mean = [0, 1].map(|at| last.iter().map(|row| row[at]).sum::<f64>() / STEADY_STEPS as f64);
        let allowed = STEADY * 0.5 * (mean[0] + mean[1]);
        let is_steady = last.iter().all(|row| (0..2).all(|at| (row[at] - mean[at]).abs() <= allowed));
        (is_steady && mean[0] - mean[1] <= allowed).then_some(mean)
    }

    /// Continues a steady factor to `MOST_STEPS` rows, which leaves the measured moments as they are.
    ///
    /// The rows (p, q) of a band from a to b tend to p + q = √b and |p − q| = √a. The smallest eigenvalues are not yet
    /// resolved, so a is taken for zero, and p − q then falls as one over the step, as it does for a power law.
    fn extrapolated(&self) -> Option<Self> {
        let ([pivot, below], steps) = (self.steady_row()?, self.diagonal.len());
        let (middle, lean) = (0.5 * (pivot + below), 0.5 * (pivot - below) * (steps - STEADY_STEPS / 2) as f64);
        let (mut longer, mut below) = (self.clone(), self.factor()[steps - 1][1]);
        for step in steps..MOST_STEPS {
            let [pivot, next] = [1.0, -1.0].map(|sign| middle + sign * lean / (step as f64 + 0.5));
            longer.diagonal.push(pivot * pivot + below * below);
            longer.off_diagonal.push(pivot * next);
            below = next;
        }
        Some(longer)
    }
}

/// The spectrum, accurate for ρ = σ²/v down to `rho`, and its probes.
pub(super) fn estimate(backend: &mut dyn Backend, system: &System, rho: f64, seed: u64) -> Result<(Spectrum, Probes)> {
    let mut probes = Probes::new(backend, system, PROBED_REALS, seed)?;
    let (count, is_wide, mut fetched) = (probes.bracket.chains.len(), probes.is_wide, Vec::new());
    // Lanczos' method on G starts from a measurement. From a signal that takes a product, and weighs each λ by itself.
    if !is_wide {
        probes.extend(backend, &vec![true; count], &mut fetched)?;
    }
    let start = |chain: &Vec<f64>| {
        let mass = probes.bracket.share * chain.first().map_or(1.0, |norm| norm * norm) / count as f64;
        Tridiagonal { mass, is_done: mass == 0.0, ..Tridiagonal::default() }
    };
    let mut runs: Vec<Tridiagonal> = probes.bracket.chains.iter().map(start).collect();

    let needs_smallest = system.ratio() > 0.5;
    let most_steps = if needs_smallest { MOST_STEPS_ABOVE_HALF } else { MOST_STEPS };
    while runs.iter().any(|run| !run.is_done) {
        let active: Vec<bool> = runs.iter().map(|run| !run.is_done).collect();
        backend.set_active(&active);
        (0..2).try_for_each(|_| probes.extend(backend, &active, &mut fetched))?;
        for (run, chain) in runs.iter_mut().zip(&probes.bracket.chains).filter(|(run, _)| !run.is_done) {
            let [below, pivot, before] =
                [1, 2, 3].map(|back| chain.len().checked_sub(back).map_or(0.0, |at| chain[at]));
            run.diagonal.push(pivot * pivot + before * before);
            run.off_diagonal.push(pivot * below);
            let steps = run.diagonal.len();
            let is_settled = run.resolvent(rho, steps) < (1.0 + SETTLED) * run.resolvent(rho, steps - 1);
            run.is_done = run.is_exhausted() || (steps >= FEWEST_STEPS && is_settled) || steps >= most_steps;
            if !run.is_done && !needs_smallest && run.steady_row().is_some() {
                (run.is_done, run.is_cut_short) = (true, true);
            }
        }
    }

    let (rule, max) = pooled(&runs, is_wide);
    ensure!(!rule.nodes.is_empty(), "{ZERO_OPERATOR}");
    Ok((Spectrum::estimated(rule, max, probes.bracket.clone(), probes.reals), probes))
}

/// The nodes of all probes together, and a bound on λ_max.
fn pooled(runs: &[Tridiagonal], is_wide: bool) -> (Rule, f64) {
    let (mut rule, mut max) = (Rule::default(), 0.0f64);
    for run in runs.iter().filter(|run| run.mass > 0.0) {
        let (part, uncertainty) = Rule::from_lanczos(&run.diagonal, &run.off_diagonal, run.mass);
        let largest = part.nodes[part.nodes.len() - 1];
        max = max.max(largest + uncertainty.clamp(MARGIN.0 * largest, MARGIN.1 * largest));
        let longer = run.extrapolated().filter(|_| run.is_cut_short);
        let part = longer.map_or(part, |run| Rule::from_lanczos(&run.diagonal, &run.off_diagonal, run.mass).0);
        max = max.max(part.nodes[part.nodes.len() - 1]);
        for (node, weight) in part.points().filter(|&(node, _)| node > ROUNDING * largest) {
            rule.nodes.push(node);
            rule.weights.push(if is_wide { weight * node } else { weight });
        }
    }
    (rule, max)
}
