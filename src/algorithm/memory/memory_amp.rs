//! CR-GD-MAMP's iteration, around any [`Descent`]: advance u, orthogonalise it into h, damp the last few h into r, and
//! denoise. Variances come from distances between vectors that are at hand, so no residual is needed.

use super::descent::Descent;
use super::energies::{Energies, PowerOfR, start_from_power_of_y};
use super::history::History;
use super::window::{Reference, Windows};
use crate::algorithm::batch::Batch;
use crate::algorithm::column::Shared;
use crate::algorithm::denoising::{self, PriorEnd};
use crate::algorithm::iteration::{Iteration, Setup};
use crate::backend::{Allocation, Measure, Ticket, Vector};
use crate::error::Result;
use crate::estimator::extrinsic_variance;
use crate::recursion::ledger::Future;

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
    /// Each column's measured over predicted variance of x_t, when that was last measured.
    corrections: Vec<f64>,
    /// Each column's v_t, while it holds a forecast of the next.
    variances: Vec<f64>,
    looks_ahead: bool,
    /// The share of φ that a column takes.
    share: f64,
}

/// What a linear step has queued.
struct Queued {
    residual_energy: Option<Ticket>,
    distances: Ticket,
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
            corrections: vec![1.0; setup.columns],
            variances: vec![0.0; setup.columns],
            looks_ahead: memory.looks_ahead,
            share: setup.damping_share,
        })
    }

    /// Forms the residual of the estimate that is about to be stored, if the descent or a measurement needs it.
    fn queue_residual(&mut self, batch: &mut Batch<'_>, iteration: usize) -> Option<Ticket> {
        let is_due = iteration < EARLY_ITERATIONS || iteration.is_multiple_of(MEASURING_PERIOD);
        let measures = batch.shared.distrusts_denoiser && is_due;
        let z = self.descent.residual().or(measures.then_some(batch.vectors.measurement_scratch))?;
        batch.residual(self.history.vacancy(), z);
        measures.then(|| batch.backend.measure(&[Measure::Dot(z, z)]))
    }

    /// Corrects each column's predicted variance of x_t by the latest measurement.
    fn correct_variances(&mut self, batch: &mut Batch<'_>, residual_energy: Option<Ticket>) {
        let Shared { spectrum, reals, .. } = batch.shared;
        batch.visit_fetched(|at, column, fetched| {
            if let Some(ticket) = residual_energy {
                let energy = ticket.column(fetched, at)[0] / reals;
                let measured = column.noise.measured_variance(energy, spectrum, reals, column.x_variance);
                self.corrections[at] = measured / column.x_variance;
            }
            column.x_variance *= self.corrections[at];
        });
    }

    /// Stores the newest estimate and takes one step, whose h joins the window.
    fn queue_linear_step(&mut self, batch: &mut Batch<'_>) -> Result<Ticket> {
        let x = self.history.push(batch);
        self.descent.advance(batch, x, &mut |at, step| self.history.record(at, step))?;
        self.history.orthogonalise(batch, self.descent.back_projection(), self.windows.make_room());
        Ok(self.windows.queue_distances(batch, x))
    }

    fn read_distances(&mut self, batch: &mut Batch<'_>, distances: Ticket) {
        batch.read(distances, |at, _, distances| self.windows.admit(at, distances));
    }

    /// The linear step, with a wait for each thing that it measures.
    fn take_linear_step(&mut self, batch: &mut Batch<'_>) -> Result<()> {
        let residual_energy = self.queue_residual(batch, batch.iteration);
        residual_energy.map(|_| batch.fetch()).transpose()?;
        self.correct_variances(batch, residual_energy);
        let distances = self.queue_linear_step(batch)?;
        batch.fetch()?;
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
        let residual_energy = self.queue_residual(batch, batch.iteration + 1);
        let distances = self.queue_linear_step(batch)?;
        batch.active().for_each(|(at, column)| column.x_variance = self.variances[at]);
        Ok(Queued { residual_energy, distances })
    }

    fn learn_noise(&mut self, batch: &mut Batch<'_>, energies: Option<Energies>) {
        let (shared, Some(energies)) = (batch.shared, energies) else { return };
        let response = |at: usize| &self.history.ledgers[at].response;
        energies.fit(batch, response, |_, column, fit| column.accept_noise(fit, shared, false));
    }

    fn take_extrinsic(&self, batch: &mut Batch<'_>) {
        for (_, column) in batch.active() {
            if self.share < 1.0 { column.blend_extrinsic(self.share) } else { column.take_extrinsic() }
        }
    }
}

impl Iteration for MemoryAmp {
    fn reads_last_r(&self) -> bool {
        self.windows.may_repeat_r()
    }

    fn next_estimate(&self) -> Option<Vector> {
        Some(if self.looks_ahead { self.history.newest() } else { self.history.vacancy() })
    }

    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        if batch.iteration == 0 {
            start_from_power_of_y(batch);
        }
        if batch.iteration == 0 || !self.looks_ahead {
            self.take_linear_step(batch)?;
        }
        let (spectrum, x) = (batch.shared.spectrum, self.history.newest());
        self.windows.damp(batch);
        let future = |column: &_| Future::Repeats(self.descent.likely_step(spectrum, column));
        self.history.fold_if_due(batch, batch.iteration + 1, future);

        let next = self.history.vacancy();
        denoising::queue(batch, prior, next, 0)?;
        if self.share < 1.0 {
            batch.mix(next, [next, x], |_, _| [self.share, 1.0 - self.share]);
        }
        let queued = self.looks_ahead.then(|| self.look_ahead(batch)).transpose()?;
        let (u, back_projection) = (self.descent.u(), self.descent.back_projection());
        let energies = batch.learns_noise().then(|| Energies::queue(batch, u, back_projection));
        // The heavy ball, which looks ahead, goes on in cycles long before it would need this.
        let power = (!self.looks_ahead).then(|| PowerOfR::queue(batch));
        denoising::collect(batch, prior)?;
        power.into_iter().for_each(|power| power.read(batch));

        // σ² is measured against the last estimate that u has seen.
        if let Some(Queued { residual_energy, distances }) = queued {
            self.take_extrinsic(batch);
            self.learn_noise(batch, energies);
            self.correct_variances(batch, residual_energy);
            self.read_distances(batch, distances);
        } else {
            self.learn_noise(batch, energies);
            self.take_extrinsic(batch);
        }
        Ok(())
    }
}
