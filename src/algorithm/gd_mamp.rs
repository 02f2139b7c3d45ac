//! GD-MAMP with three products an iteration, in its overflow-avoiding form and as first published.
//!
//! Huang, Liu and Kurkoski, "Overflow-Avoiding Memory AMP" (ISIT 2024), sections II and III.

use super::batch::{Batch, Common};
use super::column::{Column, Shared};
use super::cr_gd_mamp::{self, DAMPING_LENGTH, folded_rank};
use super::denoising::{self, PriorEnd};
use super::iteration::{Iteration, Record, Setup, TakesCycles};
use super::memory::energies::{Energies, PowerOfR, start_from_power_of_y};
use super::memory::history::{Fold, History};
use crate::backend::{Allocation, Measure, Vector};
use crate::error::Result;
use crate::recursion::damping::{self, MAX_WINDOW, Weights};
use crate::recursion::gradient::{Gradient, gradient_step};
use crate::recursion::ledger::Future;
use crate::recursion::step::Step;
use crate::recursion::unscaled::{self, Unscaled};

// Under a Gaussian prior φ = 0, so the third product has nothing to multiply, and the three forms are one.
pub(super) const OVERFLOW_AVOIDING: Record =
    Record::with_memory(GdMamp::overflow_avoiding, cr_gd_mamp::lmmse, TakesCycles::Never);
pub(super) const ORIGINAL: Record =
    Record { max_iterations: 400, ..Record::with_memory(GdMamp::original, cr_gd_mamp::lmmse, TakesCycles::Never) };

/// An estimate's variance is measured as ‖z‖² less the noise, which for small N can leave nothing. It is never taken
/// to be below this share of the predicted one.
const LEAST_VARIANCE_SHARE: f64 = 0.4;
/// The share of [`damping::sampling_ridge`] that serves best for residuals.
const RIDGE_SHARE: f64 = 0.5;

enum Memory {
    Folded {
        history: Box<History>,
        scalars: Vec<Gradient>,
    },
    /// Every estimate, and then the back-projection, as the terms of r.
    Whole {
        estimates: Vec<Vector>,
        terms: Vec<Vector>,
        moments: Vec<f64>,
        scalars: Vec<Unscaled>,
    },
}

/// One column's damping: the energies ‖z‖²/N of the window's past members, and the weights for the next estimate.
#[derive(Clone, Default)]
struct Window {
    energies: [f64; MAX_WINDOW],
    weights: Weights,
    /// The variance of the newest damped estimate, and the noise variance under which it was measured.
    variance: f64,
    noise: f64,
    step: Step,
    /// The variance of r over what an exact linear step would give.
    lag: f64,
}

struct GdMamp {
    memory: Memory,
    u: Vector,
    /// r̂ = Aᴴu, and A r̂.
    back_projection: Vector,
    gram_u: Vector,
    /// The residuals of the window's past members, oldest first, and last that of φ.
    residuals: Vec<Vector>,
    windows: Vec<Window>,
}

impl GdMamp {
    fn overflow_avoiding<'a>(setup: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
        let recent = setup.damping_length.unwrap_or(DAMPING_LENGTH) - 1;
        let history = Box::new(History::new(setup, vectors, folded_rank(setup), recent));
        let scalars = vec![Gradient::new(setup.spectrum.gauss().nodes.len(), history.capacity()); setup.columns];
        Self::with(Memory::Folded { history, scalars }, setup, vectors)
    }

    fn original<'a>(setup: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
        let moments = unscaled::moments(setup.spectrum, setup.max_iterations);
        let capacity = moments.len() / 2 + 1;
        let estimates = (0..=capacity).map(|_| vectors.signal()).collect();
        let scalars = (0..setup.columns).map(|_| Unscaled::new(setup.spectrum, capacity)).collect();
        Self::with(
            Memory::Whole { estimates, terms: Vec::with_capacity(capacity + 1), moments, scalars },
            setup,
            vectors,
        )
    }

    fn with(memory: Memory, setup: Setup<'_>, vectors: &mut Allocation) -> Box<Self> {
        Box::new(Self {
            memory,
            u: vectors.measurement(),
            back_projection: vectors.signal(),
            gram_u: vectors.measurement(),
            residuals: (0..setup.damping_length.unwrap_or(DAMPING_LENGTH)).map(|_| vectors.measurement()).collect(),
            windows: vec![Window::default(); setup.columns],
        })
    }

    /// How many past estimates are in the window when `stored` have been made.
    fn members(&self, stored: usize) -> usize {
        stored.min(self.residuals.len() - 1)
    }

    /// The past estimates when so many have been made, and the place of the next, where φ waits to be damped.
    fn estimates(&self, made: usize) -> (&[Vector], Vector) {
        match &self.memory {
            Memory::Folded { history, .. } => (history.recent(), history.vacancy()),
            Memory::Whole { estimates, .. } => (&estimates[..made], estimates[made]),
        }
    }

    /// x_t and z_t, as the damped combinations of the window and φ. Returns z_t.
    fn damp(&mut self, batch: &mut Batch<'_>) -> Vector {
        let (made, length) = (batch.iteration, self.residuals.len());
        let members = self.members(made);
        let (past, x) = self.estimates(made);
        let mut terms = [x; MAX_WINDOW];
        terms[..members].copy_from_slice(&past[past.len() - members..]);
        let windows = &self.windows;
        let weights = |at: usize, _: &mut _, out: &mut [f64]| out.copy_from_slice(&windows[at].weights[..=members]);
        let z = self.residuals[length - 1];
        if made == 0 {
            batch.mix(z, [batch.vectors.y], |_, _| [1.0]);
        } else {
            batch.combine(x, &terms[..=members], weights);
            batch.combine(z, &self.residuals[length - 1 - members..], weights);
        }
        self.residuals.rotate_left(1);
        z
    }

    /// Learns the noise, and corrects every past variance for the new value.
    fn learn_noise(&mut self, batch: &mut Batch<'_>, energies: Energies) {
        batch.active().for_each(|(at, column)| self.windows[at].noise = column.noise.variance);
        let shared @ Shared { spectrum, .. } = batch.shared;
        let response = |at: usize| match &self.memory {
            Memory::Folded { history, .. } => &history.ledgers[at].response,
            Memory::Whole { scalars, .. } => &scalars[at].response,
        };
        energies.fit(batch, response, |_, column, fit| column.accept_noise(fit, shared, false));
        for (at, column) in batch.active() {
            let window = &mut self.windows[at];
            let shift =
                ((window.noise - column.noise.variance) * spectrum.ratio / spectrum.mass).max(-0.8 * window.variance);
            window.variance += shift;
            match &mut self.memory {
                Memory::Folded { history, scalars } => scalars[at].shift(&history.ledgers[at], shift),
                Memory::Whole { scalars, .. } => scalars[at].shift(shift),
            }
        }
    }

    /// Chooses θ and ξ for each column, and sets the variance of the r that they will give.
    fn choose_steps(&mut self, batch: &mut Batch<'_>) {
        let spectrum = batch.shared.spectrum;
        if let Memory::Folded { history, .. } = &mut self.memory {
            history.push(batch);
        }
        for (at, column) in batch.active() {
            let (noise, v) = (column.noise.variance, column.x_variance);
            let chosen = match &mut self.memory {
                Memory::Folded { history, scalars } => {
                    Some(scalars[at].advance(&mut history.ledgers[at], spectrum, noise, v))
                }
                Memory::Whole { moments, scalars, .. } => scalars[at].advance(moments, spectrum, noise, v),
            };
            column.overflowed = chosen.is_none();
            let (step, variance) = chosen.unwrap_or((Step::default(), 1.0));
            let best_possible = spectrum.lmmse_variance(noise, v);
            column.r_variance = variance.max(best_possible);
            self.windows[at].lag = column.r_variance / best_possible;
            self.windows[at].step = step;
        }
    }

    /// r = (r̂ + Σ p_i x_i)/ε.
    fn orthogonalise(&mut self, batch: &mut Batch<'_>) {
        let r = batch.vectors.r;
        match &mut self.memory {
            Memory::Folded { history, scalars } => {
                history.orthogonalise(batch, self.back_projection, r);
                let (spectrum, made) = (batch.shared.spectrum, batch.iteration + 1);
                let future = |column: &Column| {
                    Future::Repeats(gradient_step(spectrum, column.noise.variance, column.x_variance, 0.0))
                };
                if let Some(Fold { folded, kept, matrices }) = history.fold_if_due(batch, made, future) {
                    for (at, _) in batch.active() {
                        scalars[at].fold(folded, &matrices[at * kept * folded..][..kept * folded]);
                    }
                }
            }
            Memory::Whole { estimates, terms, moments, scalars } => {
                let made = batch.iteration + 1;
                terms.clear();
                terms.extend(estimates[..made].iter().chain([&self.back_projection]));
                batch.combine(r, terms, |at, _, weights| {
                    let epsilon = scalars[at].weights(moments, &mut weights[..made]);
                    weights[made] = 1.0;
                    weights.iter_mut().for_each(|weight| *weight /= epsilon);
                });
            }
        }
    }
}

impl Window {
    /// Sets the weights of least residual energy, given φ's inner products with the past members and with itself.
    ///
    /// The paper subtracts the noise from these first. That changes no weight, and can cost positive definiteness.
    fn choose(&mut self, members: usize, products: &[f64], reals: f64) -> f64 {
        let past = &self.energies[MAX_WINDOW - members..];
        let gram = |i: usize, j: usize| if i.max(j) == members { products[i.min(j)] } else { past[i.max(j)] };
        // The first term outweighs rounding errors once the members agree.
        let sampling_ridge = RIDGE_SHARE * damping::sampling_ridge(products[members], reals, self.lag);
        let ridge = |i: usize| 1e-6 * gram(i, i) + damping::aged(sampling_ridge, members - i);
        let is_better = past.last().is_none_or(|&previous| products[members] < previous);
        let (weights, energy) = damping::ridged(members + 1, gram, ridge).unwrap_or_else(|| {
            if is_better {
                (damping::only(members), products[members])
            } else {
                (damping::only(members - 1), past[members - 1])
            }
        });
        self.weights = weights;
        self.record(energy);
        energy
    }

    fn record(&mut self, energy: f64) {
        self.energies.rotate_left(1);
        self.energies[MAX_WINDOW - 1] = energy;
    }
}

impl Iteration for GdMamp {
    fn reads_last_r(&self) -> bool {
        false
    }

    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let Common { y, .. } = batch.vectors;
        let Shared { spectrum, reals, .. } = batch.shared;
        if batch.iteration == 0 {
            start_from_power_of_y(batch);
            for (at, column) in batch.active() {
                self.windows[at].record(column.energy);
                self.windows[at].variance = column.x_variance;
            }
        }
        let z = self.damp(batch);
        batch.active().for_each(|(at, column)| column.x_variance = self.windows[at].variance);

        // u = θ(λ†u − A r̂) + ξz
        self.choose_steps(batch);
        batch.mix(self.u, [self.u, self.gram_u, z], |at, _| {
            let Step { keep, slope, gain, .. } = self.windows[at].step;
            [keep, slope, gain]
        });
        batch.adjoint(self.u, self.back_projection);
        self.orthogonalise(batch);
        let (_, extrinsic) = self.estimates(batch.iteration + 1);
        denoising::queue(batch, prior, extrinsic, 0)?;

        let (members, length) = (self.members(batch.iteration + 1), self.residuals.len());
        let newest = self.residuals[length - 1];
        batch.forward(&[(extrinsic, newest), (self.back_projection, self.gram_u)]);
        batch.mix(newest, [y, newest], |_, _| [1.0, -1.0]);
        let mut measures = [Measure::Dot(newest, newest); MAX_WINDOW];
        for (measure, &past) in measures.iter_mut().zip(&self.residuals[length - 1 - members..]) {
            *measure = Measure::Dot(newest, past);
        }
        let ticket = batch.backend.measure(&measures[..=members]);
        let energies = batch.learns_noise().then(|| Energies::queue(batch, self.u, self.back_projection));
        let power = PowerOfR::queue(batch);
        denoising::collect(batch, prior)?;
        power.read(batch);
        if let Some(energies) = energies {
            self.learn_noise(batch, energies);
        }

        batch.read(ticket, |at, column, products| {
            column.take_extrinsic();
            let window = &mut self.windows[at];
            let measured =
                (window.choose(members, products, reals) - spectrum.ratio * column.noise.variance) / spectrum.mass;
            let least = (LEAST_VARIANCE_SHARE * column.x_variance).min(window.variance);
            window.variance = measured.max(least);
        });
        Ok(())
    }
}
