//! CR-GD-MAMP's iteration, around any [`Descent`]: advance u, orthogonalise it into h, damp the last few h into r, and
//! denoise. Variances come from distances between vectors that are at hand, so no residual is needed.

use super::descent::Descent;
use super::energies::{Energies, start_from_power_of_y};
use super::history::History;
use super::window::Window;
use crate::algorithm::batch::Batch;
use crate::algorithm::column::Shared;
use crate::algorithm::denoising::{self, PriorEnd};
use crate::algorithm::iteration::{Iteration, Setup};
use crate::backend::{Allocation, MAX_MEASURES, Measure, Vector};
use crate::error::Result;
use crate::recursion::damping::{self, MAX_WINDOW};

/// A distrusted denoiser's variance is measured in each of the first iterations, while it changes fast, and then
/// once in a period.
const EARLY_ITERATIONS: usize = 12;
const MEASURING_PERIOD: usize = 3;
/// The share of each new estimate that a cautious attempt takes.
const CAUTIOUS_SHARE: f64 = 0.5;

/// How the variance of each h in the window is found.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reference {
    /// ‖h_i − x_i‖²/N − v_i, measured once when h_i was new, as in the paper. It holds only while the errors in the v_i
    /// are small beside the differences in the window: nothing is learned, and the iteration is still catching up.
    Own,
    /// ‖h_i − x_t‖²/N − v_t, measured anew against the newest estimate. The error in v_t is then common to the whole
    /// window and moves no weight, so a long window is safe.
    Newest,
}

/// How much of the past an algorithm keeps, and how it weighs it.
#[derive(Clone, Copy)]
pub(crate) struct Memory {
    /// The most folded estimates.
    pub rank: usize,
    /// How many h are damped over, unless the caller says.
    pub damping_length: usize,
    pub reference: Reference,
}

pub(crate) struct MemoryAmp {
    descent: Box<dyn Descent>,
    history: History,
    /// The last few h, oldest first.
    outputs: Vec<Vector>,
    windows: Vec<Window>,
    /// Each column's measured over predicted variance of x_t, when that was last measured.
    corrections: Vec<f64>,
    reference: Reference,
    cautious: bool,
}

impl MemoryAmp {
    pub fn new(
        descent: impl Descent + 'static,
        memory: Memory,
        setup: Setup<'_>,
        vectors: &mut Allocation,
    ) -> Box<Self> {
        Box::new(Self {
            descent: Box::new(descent),
            history: History::new(setup, vectors, memory.rank, 1),
            outputs: (0..setup.damping_length.unwrap_or(memory.damping_length)).map(|_| vectors.signal()).collect(),
            windows: vec![Window::default(); setup.columns],
            corrections: vec![1.0; setup.columns],
            reference: memory.reference,
            cautious: setup.cautious,
        })
    }

    /// Stores x_t in the history and returns it, with its variance in each column.
    fn take_estimate(&mut self, batch: &mut Batch<'_>) -> Result<Vector> {
        if batch.iteration == 0 {
            start_from_power_of_y(batch);
        }
        let Shared { spectrum, reals, distrusts_denoiser, .. } = batch.shared;
        let is_due = batch.iteration < EARLY_ITERATIONS || batch.iteration.is_multiple_of(MEASURING_PERIOD);
        let measures = distrusts_denoiser && is_due;
        let z = self.descent.residual().unwrap_or(batch.vectors.measurement_scratch);
        if measures || self.descent.residual().is_some() {
            batch.residual(self.history.vacancy(), z);
        }
        if measures {
            let ticket = batch.measure(&[Measure::Dot(z, z)])?;
            batch.read(ticket, |at, column, energy| {
                let measured = column.noise.measured_variance(energy[0], spectrum, reals, column.x_variance);
                self.corrections[at] = measured / column.x_variance;
            });
        }
        batch.active().for_each(|(at, column)| column.x_variance *= self.corrections[at]);
        Ok(self.history.push(batch))
    }

    /// h = (Aᴴu + Σ p_i x_i)/ε joins the window, and r becomes the window's best combination.
    fn damp(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()> {
        let (Shared { spectrum, reals, distrusts_denoiser, unknowns, .. }, r, length) =
            (batch.shared, batch.vectors.r, self.outputs.len());
        let members = length.min(batch.iteration + 1);
        let is_full = batch.iteration >= length;
        if is_full {
            self.outputs.rotate_left(1);
        }
        let (window, newest) = (&self.outputs[..members], members - 1);
        self.history.orthogonalise(batch, self.descent.back_projection(), window[newest]);

        // The newest member's distances to the others and to x, then the others' to x.
        let mut measures = [Measure::Distance(window[newest], x); MAX_MEASURES];
        for (at, &member) in window[..newest].iter().enumerate() {
            measures[at] = Measure::Distance(window[newest], member);
            measures[members + at] = Measure::Distance(member, x);
        }
        let ticket = batch.measure(&measures[..members + newest])?;
        let is_exact =
            self.reference == Reference::Own && !(distrusts_denoiser || unknowns.any() || batch.learns_noise());
        batch.read(ticket, |at, column, distances| {
            let state = &mut self.windows[at];
            if is_full {
                state.drop_oldest();
            }
            state.distances[newest][..newest].copy_from_slice(&distances[..newest]);
            state.variances[newest] = distances[newest] - column.x_variance;
            // No linear step beats the LMMSE one, so a variance below that is sampling error.
            let best_possible = column.lmmse_variance(spectrum);
            let lag = state.variances[newest] / best_possible;
            let variance = if is_exact && lag >= damping::CAUGHT_UP {
                state.choose_or_back_off(members, column.r_variance)
            } else {
                let ridge = damping::sampling_ridge(distances[newest], reals, lag);
                state.choose_nearest((&distances[members..], distances[newest]), column.x_variance, ridge)
            };
            column.r_variance = if variance < best_possible { best_possible } else { variance };
        });

        let mut terms = [r; MAX_WINDOW + 1];
        terms[..members].copy_from_slice(window);
        batch.combine(r, &terms[..=members], |at, _, weights| {
            weights[..members].copy_from_slice(&self.windows[at].weights[..members]);
            weights[members] = f64::from(self.windows[at].repeats > 0);
        });
        Ok(())
    }
}

impl Iteration for MemoryAmp {
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let shared @ Shared { spectrum, .. } = batch.shared;
        let x = self.take_estimate(batch)?;
        self.descent.advance(batch, x, &mut |at, step| self.history.ledgers[at].apply(spectrum.gauss(), step))?;
        self.damp(batch, x)?;
        self.history.fold_if_due(batch, batch.iteration + 1, |column| self.descent.likely_step(spectrum, column));

        let next = self.history.vacancy();
        denoising::queue(batch, prior, next, 0)?;
        let (u, back_projection) = (self.descent.u(), self.descent.back_projection());
        let energies = batch.learns_noise().then(|| Energies::queue(batch, u, back_projection));
        denoising::collect(batch, prior)?;
        if let Some(energies) = energies {
            let response = |at: usize| &self.history.ledgers[at].response;
            energies.fit(batch, response, |column, fit| column.accept_noise(fit, shared, false));
        }
        if self.cautious {
            batch.mix(next, [next, x], |_, column| {
                column.blend_extrinsic(CAUTIOUS_SHARE);
                [CAUTIOUS_SHARE, 1.0 - CAUTIOUS_SHARE]
            });
        } else {
            batch.active().for_each(|(_, column)| column.take_extrinsic());
        }
        Ok(())
    }
}
