//! The spectrum of G from products alone: Lanczos' method, started at random signs.
//!
//! This gives a Gauss rule for the measure that the paper's χ_k are moments of, for all k at once, and λ_max with it.
//! The signs are drawn on the shorter side of A, where fewer zero eigenvalues add to the sampling error.

use super::system::{System, ZERO_OPERATOR};
use crate::backend::{Allocation, Backend, Measure};
use crate::error::{Result, ensure};
use crate::random::{Stream, generator, sign};
use crate::recursion::spectrum::{Rule, Spectrum};

const FEWEST_STEPS: usize = 10;
const MOST_STEPS: usize = 64;
/// With M/N above a half, r can be far better than the estimate it came from. Its variance then rests on the smallest
/// eigenvalues, which take longer to resolve.
const MOST_STEPS_ABOVE_HALF: usize = 128;
/// Lanczos stops once a step changes the LMMSE gain by less than this.
const SETTLED: f64 = 2e-4;
/// A probe's relative error is about √(2/N), so a small problem takes several: this many reals in all.
const PROBED_REALS: usize = 4096;
const MOST_PROBES: usize = 8;
/// λ_max is overstated by at least the first of these and at most the second. Understating it would diverge.
const MARGIN: (f64, f64) = (0.02, 0.1);
/// A node this far below the largest is a zero eigenvalue, seen through f32.
const ROUNDING: f64 = 1e-6;

/// What Lanczos' method has made of one probe.
#[derive(Clone, Default)]
struct Tridiagonal {
    mass: f64,
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    is_done: bool,
}

impl Tridiagonal {
    /// The resolvent at −ρ after `steps` steps, as a continued fraction.
    fn resolvent(&self, rho: f64, steps: usize) -> f64 {
        let levels = self.diagonal[..steps].iter().zip(&self.off_diagonal).rev();
        levels.fold(0.0, |tail, (alpha, beta)| 1.0 / (alpha + rho - beta * beta * tail))
    }
}

/// The spectrum, accurate for ρ = σ²/v down to `rho`, and the products that it took.
pub(super) fn estimate(backend: &mut dyn Backend, system: &System, rho: f64, seed: u64) -> Result<(Spectrum, usize)> {
    let reals = system.signal().reals();
    let probes = PROBED_REALS.div_ceil(reals).min(MOST_PROBES);
    let mut vectors = Allocation::default();
    let (signal, mut current, mut previous, next) =
        (vectors.signal(), vectors.measurement(), vectors.measurement(), vectors.measurement());
    backend.allocate(vectors, probes)?;
    let mut random = generator(seed, Stream::Probe);
    let is_wide = system.measurements <= reals;
    if is_wide {
        // The probe leaves out the places at which a structured operator measures nothing.
        let places = system.layout.chain.measurement();
        let is_measured = |at: usize| system.layout.eigenvalues.as_ref().is_none_or(|all| all[at % places.len] > 0.0);
        let signs = (0..probes * places.reals()).map(|at| f64::from(is_measured(at)) * sign(&mut random));
        backend.upload(current, &signs.collect::<Vec<_>>());
    } else {
        backend.upload(signal, &(0..probes * reals).map(|_| sign(&mut random)).collect::<Vec<_>>());
        backend.forward(&[(signal, current)]);
    }

    let mut fetched = Vec::new();
    let mut dot = |backend: &mut dyn Backend, a, b| {
        let ticket = backend.measure(&[Measure::Dot(a, b)]);
        backend.fetch(&mut fetched)?;
        let dots: Vec<f64> = (0..probes).map(|probe| ticket.column(&fetched, probe)[0]).collect();
        ensure!(dots.iter().all(|dot| dot.is_finite()), "the operator's products hold a NaN or an infinity");
        Ok(dots)
    };
    let inverse = |norms: &[f64]| {
        norms.iter().map(|&square| if square > 0.0 { square.powf(-0.5) } else { 0.0 }).collect::<Vec<_>>()
    };
    let norms = dot(backend, current, current)?;
    backend.combine(current, &[current], &inverse(&norms));
    let start = |&norm: &f64| Tridiagonal {
        mass: norm / (probes * reals) as f64,
        is_done: norm == 0.0,
        ..Tridiagonal::default()
    };
    let mut runs: Vec<Tridiagonal> = norms.iter().map(start).collect();

    let most_steps = if system.ratio() > 0.5 { MOST_STEPS_ABOVE_HALF } else { MOST_STEPS };
    let mut products = if is_wide { 0 } else { probes };
    while runs.iter().any(|run| !run.is_done) {
        products += 2 * runs.iter().filter(|run| !run.is_done).count();
        backend.set_active(&runs.iter().map(|run| !run.is_done).collect::<Vec<_>>());
        backend.adjoint(current, signal);
        backend.forward(&[(signal, next)]);
        let alphas = dot(backend, current, next)?;
        let weights =
            runs.iter().zip(&alphas).flat_map(|(run, alpha)| [1.0, -alpha, -run.off_diagonal.last().unwrap_or(&0.0)]);
        backend.combine(previous, &[next, current, previous], &weights.collect::<Vec<_>>());
        let norms = dot(backend, previous, previous)?;
        backend.combine(previous, &[previous], &inverse(&norms));
        std::mem::swap(&mut current, &mut previous);
        for ((run, alpha), norm) in runs.iter_mut().zip(alphas).zip(norms).filter(|((run, _), _)| !run.is_done) {
            run.diagonal.push(alpha);
            run.off_diagonal.push(norm.sqrt());
            let steps = run.diagonal.len();
            let is_settled = run.resolvent(rho, steps) < (1.0 + SETTLED) * run.resolvent(rho, steps - 1);
            // Beyond a breakdown there is only rounding error left to explore.
            run.is_done = norm.sqrt() <= 1e-4 * alpha || (steps >= FEWEST_STEPS && is_settled) || steps >= most_steps;
        }
    }

    let (mut rule, mut max) = (Rule::default(), 0.0f64);
    for run in runs.iter().filter(|run| run.mass > 0.0) {
        let (part, uncertainty) = Rule::from_lanczos(&run.diagonal, &run.off_diagonal, run.mass);
        let largest = part.nodes[part.nodes.len() - 1];
        max = max.max(largest + uncertainty.clamp(MARGIN.0 * largest, MARGIN.1 * largest));
        for (node, weight) in part.points().filter(|&(node, _)| node > ROUNDING * largest) {
            rule.nodes.push(node);
            rule.weights.push(if is_wide { weight * node } else { weight });
        }
    }
    ensure!(!rule.nodes.is_empty(), "{ZERO_OPERATOR}");
    Ok((Spectrum::estimated(rule, max, system.ratio(), (probes * reals) as f64), products))
}
