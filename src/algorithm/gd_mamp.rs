//! GD-MAMP with three products an iteration, in its overflow-avoiding form and as first published.
//!
//! Huang, Liu and Kurkoski, "Overflow-Avoiding Memory AMP" (ISIT 2024), sections II and III.

use super::context::{Common, Context, Shared};
use super::history::History;
use super::{Iteration, Setup};
use crate::backend::{Allocation, Measure, Ticket, Vector};
use crate::error::Result;
use crate::recursion::damping::{self, MAX_WINDOW, Weights};
use crate::recursion::gradient::{Gradient, gradient_step};
use crate::recursion::ledger::Step;
use crate::recursion::unscaled::{self, Unscaled};

pub(super) const DAMPING_LENGTH: usize = 3;
/// An estimate's variance is read from ‖z‖² less the noise, which for small N can leave nothing. It is never taken
/// to be below this share of what the denoiser claims.
const LEAST_VARIANCE_SHARE: f64 = 0.4;
/// The share of [`damping::chance`] that serves best for residuals.
const CHANCE_SHARE: f64 = 0.5;

/// The most folded vectors. The smaller number leaves an error that only f64 would show.
pub(super) fn folded_rank(setup: Setup<'_>) -> usize {
    if setup.is_long && !setup.double { 11 } else { 20 }
}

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
    /// The variance of the newest damped estimate, and the noise variance under which it was read.
    variance: f64,
    noise: f64,
    step: Step,
    /// The variance of r over what an exact linear step would give.
    lag: f64,
}

pub(super) struct GdMamp {
    memory: Memory,
    u: Vector,
    /// r̂ = Aᴴu, and A r̂.
    back_projection: Vector,
    gram_u: Vector,
    extrinsic: Vector,
    /// The residuals of the window's past members, oldest first, and last that of φ.
    residuals: Vec<Vector>,
    windows: Vec<Window>,
}

impl GdMamp {
    pub fn overflow_avoiding(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let recent = setup.damping_length.unwrap_or(DAMPING_LENGTH) - 1;
        let history = Box::new(History::new(setup, vectors, folded_rank(setup), recent));
        let scalars = vec![Gradient::new(setup.spectrum.gauss().nodes.len(), history.capacity()); setup.columns];
        Self::with(Memory::Folded { history, scalars }, setup, vectors)
    }

    pub fn original(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let moments = unscaled::moments(setup.spectrum, setup.max_iterations);
        let capacity = moments.len() / 2 + 1;
        let estimates = (0..capacity).map(|_| vectors.signal()).collect();
        let scalars = (0..setup.columns).map(|_| Unscaled::new(setup.spectrum, capacity)).collect();
        Self::with(
            Memory::Whole { estimates, terms: Vec::with_capacity(capacity + 1), moments, scalars },
            setup,
            vectors,
        )
    }

    fn with(memory: Memory, setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        Self {
            memory,
            u: vectors.measurement(),
            back_projection: vectors.signal(),
            gram_u: vectors.measurement(),
            extrinsic: vectors.signal(),
            residuals: (0..setup.damping_length.unwrap_or(DAMPING_LENGTH)).map(|_| vectors.measurement()).collect(),
            windows: vec![Window::default(); setup.columns],
        }
    }

    /// How many past estimates are in the window when `stored` have been made.
    fn members(&self, stored: usize) -> usize {
        stored.min(self.residuals.len() - 1)
    }

    /// x_t and z_t, as the damped combinations of the window and φ. Returns z_t.
    fn damp(&mut self, context: &mut Context<'_>) -> Vector {
        let (made, length) = (context.iteration, self.residuals.len());
        let members = self.members(made);
        let (past, x) = match &self.memory {
            Memory::Folded { history, .. } => (history.stored(), history.vacancy()),
            Memory::Whole { estimates, .. } => (&estimates[..made], estimates[made]),
        };
        let mut terms = [self.extrinsic; MAX_WINDOW];
        terms[..members].copy_from_slice(&past[past.len() - members..]);
        let windows = &self.windows;
        let weights = |at: usize, _: &mut _, out: &mut [f64]| out.copy_from_slice(&windows[at].weights[..=members]);
        let z = self.residuals[length - 1];
        if made == 0 {
            context.mix(z, [context.vectors.y], |_, _| [1.0]);
        } else {
            context.combine(x, &terms[..=members], weights);
            context.combine(z, &self.residuals[length - 1 - members..], weights);
        }
        self.residuals.rotate_left(1);
        z
    }

    /// Learns the noise, and re-reads every past variance under the new value.
    fn learn_noise(&mut self, context: &mut Context<'_>, tickets: [Ticket; 2]) {
        context.active().for_each(|(at, column)| self.windows[at].noise = column.noise);
        context.learn_noise(tickets, |at| match &self.memory {
            Memory::Folded { history, .. } => &history.ledgers[at].response,
            Memory::Whole { scalars, .. } => &scalars[at].response,
        });
        let spectrum = context.shared.spectrum;
        for (at, column) in context.active() {
            let window = &mut self.windows[at];
            let shift = ((window.noise - column.noise) * spectrum.ratio / spectrum.mass).max(-0.8 * window.variance);
            window.variance += shift;
            match &mut self.memory {
                Memory::Folded { history, scalars } => scalars[at].shift(&history.ledgers[at], shift),
                Memory::Whole { scalars, .. } => scalars[at].shift(shift),
            }
        }
    }

    /// Chooses θ and ξ for each column, and sets the variance of the r that they will give.
    fn choose_steps(&mut self, context: &mut Context<'_>) {
        let spectrum = context.shared.spectrum;
        if let Memory::Folded { history, .. } = &mut self.memory {
            history.push(context);
        }
        for (at, column) in context.active() {
            let (noise, v) = (column.noise, column.variance);
            let chosen = match &mut self.memory {
                Memory::Folded { history, scalars } => {
                    Some(scalars[at].advance(&mut history.ledgers[at], spectrum, noise, v))
                }
                Memory::Whole { moments, scalars, .. } => scalars[at].advance(moments, spectrum, noise, v),
            };
            column.overflowed = chosen.is_none();
            let (step, variance) = chosen.unwrap_or((Step::default(), 1.0));
            let best_possible = spectrum.lmmse_variance(noise, v);
            column.input_variance = variance.max(best_possible);
            self.windows[at].lag = column.input_variance / best_possible;
            self.windows[at].step = step;
        }
    }

    /// r = (r̂ + Σ p_i x_i)/ε.
    fn orthogonalise(&mut self, context: &mut Context<'_>) {
        let r = context.vectors.r;
        match &mut self.memory {
            Memory::Folded { history, scalars } => {
                history.orthogonalise(context, self.back_projection, r);
                let (spectrum, made) = (context.shared.spectrum, context.iteration + 1);
                let future =
                    |column: &super::context::Column| gradient_step(spectrum, column.noise, column.variance, 0.0);
                if let Some(fold) = history.fold_if_due(context, made, future) {
                    for (at, _) in context.active() {
                        scalars[at].fold(
                            fold.stored,
                            fold.folded,
                            fold.kept,
                            &fold.matrices[at * fold.kept * fold.folded..],
                        );
                    }
                }
            }
            Memory::Whole { estimates, terms, moments, scalars } => {
                let made = context.iteration + 1;
                terms.clear();
                terms.extend(estimates[..made].iter().chain([&self.back_projection]));
                context.combine(r, terms, |at, _, weights| {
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
        let chance = CHANCE_SHARE * damping::chance(products[members], reals, self.lag);
        let ridge = |i: usize| 1e-6 * gram(i, i) + damping::aged(chance, members - i);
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
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Common { y, .. } = context.vectors;
        let Shared { spectrum, reals, .. } = context.shared;
        if context.iteration == 0 {
            context.start_from_measured_power();
            for (at, column) in context.active() {
                self.windows[at].record(column.energy);
                self.windows[at].variance = column.variance;
            }
        }
        let z = self.damp(context);
        context.active().for_each(|(at, column)| column.variance = self.windows[at].variance);

        // u = θ(λ†u − A r̂) + ξz
        self.choose_steps(context);
        context.mix(self.u, [self.u, self.gram_u, z], |at, _| {
            let Step { keep, slope, gain, .. } = self.windows[at].step;
            [keep, slope, gain]
        });
        context.adjoint(self.u, self.back_projection);
        self.orthogonalise(context);
        context.denoise(self.extrinsic, 0)?;

        let (members, length) = (self.members(context.iteration + 1), self.residuals.len());
        let newest = self.residuals[length - 1];
        context.forward(&[(self.extrinsic, newest), (self.back_projection, self.gram_u)]);
        context.mix(newest, [y, newest], |_, _| [1.0, -1.0]);
        let mut measures = [Measure::Dot(newest, newest); MAX_WINDOW];
        for (measure, &past) in measures.iter_mut().zip(&self.residuals[length - 1 - members..]) {
            *measure = Measure::Dot(newest, past);
        }
        let ticket = context.backend.measure(&measures[..=members]);
        let energies = context.measure_noise(self.u, self.back_projection);
        context.collect()?;
        if let Some(tickets) = energies {
            self.learn_noise(context, tickets);
        }

        context.read(ticket, |at, column, products| {
            let window = &mut self.windows[at];
            let measured = (window.choose(members, products, reals) - spectrum.ratio * column.noise) / spectrum.mass;
            let least = (LEAST_VARIANCE_SHARE * column.variance).min(window.variance);
            window.variance = measured.max(least);
        });
        Ok(())
    }
}
