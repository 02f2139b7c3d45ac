//! CR-GD-MAMP's iteration, around any [`Descent`]: advance u, orthogonalise it into h, damp the last few h into r, and
//! denoise. Variances come from distances between vectors that are at hand, so no residual is needed.
//!
//! A column for which those distances say too little goes through [`CatchUp`] instead of the damping.

use super::catch_up::CatchUp;
use super::descent::Descent;
use super::energies::{Energies, start_from_power_of_y};
use super::history::History;
use super::window::{Reference, Windows};
use crate::algorithm::batch::Batch;
use crate::algorithm::column::Shared;
use crate::algorithm::denoising::{self, PriorEnd};
use crate::algorithm::exact::relaxation::EXTRA_EM_STEPS;
use crate::algorithm::iteration::{Iteration, Setup};
use crate::backend::{Allocation, Measure, Ticket, Vector};
use crate::error::Result;
use crate::estimator::extrinsic_variance;

/// A distrusted denoiser's variance is measured in each of the first iterations, while it changes fast, and then
/// once in a period.
const EARLY_ITERATIONS: usize = 12;
const MEASURING_PERIOD: usize = 3;

/// How much of the past an algorithm keeps, and how it weighs it.
#[derive(Clone, Copy)]
pub(crate) struct Memory {
    /// The most folded estimates.
    pub rank: usize,
    /// How many h are damped over, unless the caller says.
    pub damping_length: usize,
    pub reference: Reference,
    /// Whether the next linear step is queued behind each denoising, so that an iteration waits once. That step has
    /// to go by a forecast of the variance of φ. Any step is sound, since the ledger follows whichever is taken.
    pub looks_ahead: bool,
}

pub(crate) struct MemoryAmp {
    descent: Box<dyn Descent>,
    history: History,
    windows: Windows,
    catch_up: CatchUp,
    /// Each column's measured over predicted variance of x_t, when that was last measured.
    corrections: Vec<f64>,
    /// Each column's v_t, while it holds a forecast of the next.
    variances: Vec<f64>,
    looks_ahead: bool,
    /// The share of φ that a column takes unless it catches up.
    share: f64,
}

/// What a linear step has queued, if any column took it.
#[derive(Default)]
struct Queued {
    residual_energy: Option<Ticket>,
    distances: Option<Ticket>,
}

impl MemoryAmp {
    pub fn new(
        descent: impl Descent + 'static,
        memory: Memory,
        setup: Setup<'_>,
        vectors: &mut Allocation,
    ) -> Box<Self> {
        let length = setup.damping_length.unwrap_or(memory.damping_length);
        Box::new(Self {
            descent: Box::new(descent),
            history: History::new(setup, vectors, memory.rank, 1),
            windows: Windows::new(length, memory.reference, setup.columns, vectors),
            catch_up: CatchUp::new(setup),
            corrections: vec![1.0; setup.columns],
            variances: vec![0.0; setup.columns],
            looks_ahead: memory.looks_ahead,
            share: setup.damping_share,
        })
    }

    /// Forms the residual of the estimate that is about to be stored, if the descent or a measurement needs it.
    fn queue_residual(&mut self, batch: &mut Batch<'_>, iteration: usize) -> Result<Option<Ticket>> {
        let is_due = iteration < EARLY_ITERATIONS || iteration.is_multiple_of(MEASURING_PERIOD);
        let (measures, mut ticket) = (batch.shared.distrusts_denoiser && is_due, None);
        if measures || self.descent.residual().is_some() {
            let z = self.descent.residual().unwrap_or(batch.vectors.measurement_scratch);
            batch.only(
                |at| !self.catch_up.is_on(at),
                |batch| {
                    batch.residual(self.history.vacancy(), z);
                    ticket = measures.then(|| batch.backend.measure(&[Measure::Dot(z, z)]));
                    Ok(())
                },
            )?;
        }
        Ok(ticket)
    }

    /// Corrects each column's predicted variance of x_t by the latest measurement.
    fn correct_variances(&mut self, batch: &mut Batch<'_>, residual_energy: Option<Ticket>) {
        let Shared { spectrum, reals, .. } = batch.shared;
        batch.visit_fetched(|at, column, fetched| {
            if self.catch_up.is_on(at) {
                self.corrections[at] = 1.0;
            } else if let Some(ticket) = residual_energy {
                let energy = ticket.column(fetched, at)[0] / reals;
                let measured = column.noise.measured_variance(energy, spectrum, reals, column.x_variance);
                self.corrections[at] = measured / column.x_variance;
            }
            column.x_variance *= self.corrections[at];
        });
    }

    /// Stores the newest estimate. Each column that does not catch up takes one step, and its h joins the window.
    fn queue_linear_step(&mut self, batch: &mut Batch<'_>) -> Result<Option<Ticket>> {
        let (x, spectrum, mut distances) = (self.history.push(batch), batch.shared.spectrum, None);
        batch.only(
            |at| !self.catch_up.is_on(at),
            |batch| {
                self.descent
                    .advance(batch, x, &mut |at, step| self.history.ledgers[at].apply(spectrum.gauss(), step))?;
                self.history.orthogonalise(batch, self.descent.back_projection(), self.windows.make_room());
                distances = Some(self.windows.queue_distances(batch, x));
                Ok(())
            },
        )?;
        Ok(distances)
    }

    fn read_distances(&mut self, batch: &mut Batch<'_>, distances: Option<Ticket>) {
        if let Some(ticket) = distances {
            batch.read(ticket, |at, _, distances| {
                if !self.catch_up.is_on(at) {
                    self.windows.admit(at, distances);
                }
            });
        }
    }

    /// The linear step, with a wait for each thing that it measures.
    fn take_linear_step(&mut self, batch: &mut Batch<'_>) -> Result<()> {
        let residual_energy = self.queue_residual(batch, batch.iteration)?;
        residual_energy.map(|_| batch.fetch()).transpose()?;
        self.correct_variances(batch, residual_energy);
        let distances = self.queue_linear_step(batch)?;
        distances.map(|_| batch.fetch()).transpose()?;
        self.read_distances(batch, distances);
        Ok(())
    }

    /// The next iteration's linear step, for a φ whose α is taken to be the last one.
    fn look_ahead(&mut self, batch: &mut Batch<'_>) -> Result<Queued> {
        let is_first = batch.iteration == 0;
        for (at, column) in batch.active() {
            self.variances[at] = column.x_variance;
            if !is_first {
                let forecast = extrinsic_variance(column.r_variance, column.posterior.divergence);
                column.x_variance = self.corrections[at] * column.blended_variance(forecast, self.share);
            }
        }
        let residual_energy = self.queue_residual(batch, batch.iteration + 1)?;
        let distances = self.queue_linear_step(batch)?;
        batch.active().for_each(|(at, column)| column.x_variance = self.variances[at]);
        Ok(Queued { residual_energy, distances })
    }

    /// Writes r and sets its variance.
    fn form_r(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>, x: Vector) -> Result<()> {
        let Self { descent, history, windows, catch_up, .. } = self;
        batch.only(
            |at| !catch_up.is_on(at),
            |batch| {
                windows.damp(batch);
                Ok(())
            },
        )?;
        let paused = batch.pause(|at| !catch_up.is_on(at));
        if batch.active().next().is_some() {
            catch_up.run(batch, &mut **descent, &mut history.ledgers, x)?;
            history.orthogonalise(batch, descent.back_projection(), batch.vectors.r);
            batch.active().for_each(|(at, _)| windows.clear(at));
            // Such iterations are few, as VAMP's are. The window's newest place is free to take the unused φ.
            for _ in 0..if prior.gains_from_extra_steps() { EXTRA_EM_STEPS } else { 0 } {
                denoising::for_moments_only(batch, prior, windows.newest())?;
            }
        }
        batch.resume(paused);
        catch_up.choose(batch, &mut **descent, &mut history.ledgers)
    }

    fn learn_noise(&mut self, batch: &mut Batch<'_>, energies: Option<Energies>) {
        let (shared, Some(energies)) = (batch.shared, energies) else { return };
        energies.fit(
            batch,
            |at| &self.history.ledgers[at].response,
            |at, column, fit| {
                if !self.catch_up.is_on(at) {
                    column.accept_noise(fit, shared, false);
                }
            },
        );
    }

    /// Sets each column's v for the estimate `next`. One that catches up is damped now that its α is known.
    fn take_extrinsic(
        &mut self,
        batch: &mut Batch<'_>,
        [next, x]: [Vector; 2],
        distance: Option<Ticket>,
    ) -> Result<()> {
        for (_, column) in batch.active().filter(|(at, _)| !self.catch_up.is_on(*at)) {
            if self.share < 1.0 { column.blend_extrinsic(self.share) } else { column.take_extrinsic() }
        }
        let Some(ticket) = distance else { return Ok(()) };
        let (paused, shares) = (batch.pause(|at| !self.catch_up.is_on(at)), &mut self.variances);
        batch.read(ticket, |at, column, distance| shares[at] = self.catch_up.relax(at, column, distance[0]));
        batch.mix(next, [next, x], |at, _| [shares[at], 1.0 - shares[at]]);
        if self.looks_ahead {
            self.history.revise(batch, x);
        }
        batch.resume(paused);
        Ok(())
    }
}

impl Iteration for MemoryAmp {
    fn reads_last_r(&self) -> bool {
        self.windows.may_repeat_r()
    }

    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        if batch.iteration == 0 {
            start_from_power_of_y(batch);
            self.catch_up.begin(batch);
        }
        if batch.iteration == 0 || !self.looks_ahead {
            self.take_linear_step(batch)?;
        }
        let (spectrum, x) = (batch.shared.spectrum, self.history.newest());
        self.form_r(batch, prior, x)?;
        self.history.fold_if_due(batch, batch.iteration + 1, |column| self.descent.likely_step(spectrum, column));

        let next = self.history.vacancy();
        denoising::queue(batch, prior, next, 0)?;
        let catches_up = batch.active().any(|(at, _)| self.catch_up.is_on(at));
        let distance = catches_up.then(|| batch.backend.measure(&[Measure::Distance(next, x)]));
        if self.share < 1.0 {
            let share = |at: usize| if self.catch_up.is_on(at) { 1.0 } else { self.share };
            batch.mix(next, [next, x], |at, _| [share(at), 1.0 - share(at)]);
        }
        let queued = if self.looks_ahead { self.look_ahead(batch)? } else { Queued::default() };
        let (u, back_projection) = (self.descent.u(), self.descent.back_projection());
        let energies = batch.learns_noise().then(|| Energies::queue(batch, u, back_projection));
        denoising::collect(batch, prior)?;

        // σ² is measured against the last estimate that u has seen.
        if self.looks_ahead {
            self.take_extrinsic(batch, [next, x], distance)?;
            self.learn_noise(batch, energies);
            self.correct_variances(batch, queued.residual_energy);
            self.read_distances(batch, queued.distances);
            Ok(())
        } else {
            self.learn_noise(batch, energies);
            self.take_extrinsic(batch, [next, x], distance)
        }
    }
}
