//! Memory AMP with a [cycle](crate::recursion::cycle) of linear steps for each denoising. The others go on as this where
//! one step is too little.
//!
//! The variance of r comes from the nodes. Measured as ‖r − x_t‖²/N − v_t it would be the difference of two large numbers
//! wherever r is far better than x_t. The remainder e and Aᴴu are updated and not formed anew at each step, so that their
//! rounding errors shrink with the steps.

use super::energies::Energies;
use super::history::History;
use crate::algorithm::batch::{Batch, Common};
use crate::algorithm::column::{Column, Shared};
use crate::algorithm::exact::stage::{Accept, ExactStage};
use crate::algorithm::iteration::Setup;
use crate::backend::{Allocation, Measure, Ticket, Vector};
use crate::error::Result;
use crate::likelihood::gaussian::residual::ResidualFit;
use crate::recursion::cycle::{Aim, Chebyshev, Planner, resolution};
use crate::recursion::ledger::Future;

/// The most folded estimates.
const RANK: usize = 12;
/// A long cycle is waited for after this many steps, so that it can be watched and cancelled.
const STEPS_AT_ONCE: usize = 256;
/// A spectrum is deepened for cycles of this many times the present length, since each deepening starts u again.
const LOOK_AHEAD: f64 = 3.0;
/// And for a learned σ² that falls by this factor.
const NOISE_AHEAD: f64 = 4.0;
/// Conjugate gradients take about as many steps as the probe that resolved the spectrum. That is fewer than a cycle
/// takes only where the eigenvalues are few or far apart.
const MOST_STEPS_PER_DEPTH: usize = 3;
/// A learned σ² keeps this share of its last value. It shows only once the cycles reach the eigenvalues below σ²/v, and
/// until then a fit may put it at zero, which would have the prior take the noise for signal.
const LEAST_NOISE_SHARE: f64 = 0.5;
/// A predicted v_t stands unless Aᴴu has this many times the energy that it implies. Where columns of A are correlated,
/// a short cycle leaves cross-talk that makes the denoiser too sure of itself.
const TRUSTED: f64 = 1.3;

/// A measurement vector m, with Aᴴm.
#[derive(Clone, Copy)]
struct Pair {
    vector: Vector,
    back: Vector,
}

pub(crate) struct Cycles {
    u: Pair,
    direction: Pair,
    remainder: Vector,
    /// `None` under a Gaussian prior, where x_t stays zero.
    history: Option<History>,
    planners: Vec<Planner>,
    /// Each column's next step, and how many of the cycle's steps the batch has taken.
    steps: Vec<Chebyshev>,
    taken: usize,
    /// The distance of φ from x_t, and ‖Aᴴu‖² unless v_t has been fitted to it. With them, each column's v_t.
    queued: Option<(Ticket, Option<Ticket>)>,
    variances: Vec<f64>,
    /// The factor on the variance that the denoiser predicts, from that energy.
    corrections: Vec<f64>,
}

impl Cycles {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation, has_history: bool) -> Self {
        let mut pair = || Pair { vector: vectors.measurement(), back: vectors.signal() };
        Self {
            u: pair(),
            direction: pair(),
            remainder: vectors.measurement(),
            history: has_history.then(|| History::of_cycles(setup, vectors, RANK)),
            planners: vec![Planner::new(setup.spectrum); setup.columns],
            steps: vec![Chebyshev::default(); setup.columns],
            taken: 0,
            queued: None,
            corrections: vec![1.0; setup.columns],
            variances: vec![0.0; setup.columns],
        }
    }

    fn take_step(&mut self, batch: &mut Batch<'_>, x: Vector) {
        let Common { y, signal_scratch: back, measurement_scratch: product, .. } = batch.vectors;
        let (u, p, e, steps) = (self.u, self.direction, self.remainder, &mut self.steps);
        if self.taken == 0 {
            batch.mix(back, [x, u.back], |_, column| [1.0, column.x_variance]);
            batch.round_trip((back, e, back), [product, y, u.vector], |_, column| [-1.0, 1.0, -column.noise.variance]);
        } else {
            let weights = |_, column: &mut Column| [-column.x_variance, 1.0, -column.noise.variance];
            batch.round_trip((p.back, e, back), [product, e, p.vector], weights);
        }
        for (u, p, e) in [(u.vector, p.vector, e), (u.back, p.back, back)] {
            batch.mix(p, [p, e], |at, _| [steps[at].momentum, steps[at].size]);
            batch.mix(u, [u, p], |_, _| [1.0, 1.0]);
        }
        batch.active().for_each(|(at, _)| steps[at] = steps[at].next());
    }
}

impl ExactStage for Cycles {
    /// A cycle makes only part of the progress, by design.
    fn least_progress(&self) -> f64 {
        0.0
    }

    fn plan(&mut self, batch: &mut Batch<'_>) {
        let (spectrum, is_final) = (batch.shared.spectrum, self.history.is_none() && !batch.measures_variance());
        self.taken = 0;
        for (at, column) in batch.active() {
            let (noise, v, planner) = (column.noise.variance, column.x_variance, &mut self.planners[at]);
            let (rho, last_variance) = (column.rho(), (!is_final).then_some(column.r_variance));
            let most_steps = column.product_budget.map_or(usize::MAX, |most| most.saturating_sub(column.products) / 2);
            // σ² is read from the smallest eigenvalues that count. Cycles that shrink until they lag there make it swing.
            let resolving = spectrum.condition_of_nodes(rho).sqrt() as usize;
            let fewest_steps = if column.noise.is_learned { planner.steps.min(resolving) } else { 0 };
            let variance = planner.plan(spectrum, Aim { noise, v, last_variance, fewest_steps, most_steps });

            let reached = (!spectrum.resolves(rho)).then(|| resolution(spectrum, noise, v, variance));
            let lowest = if column.noise.is_learned { rho / NOISE_AHEAD } else { rho };
            column.wanted_resolution =
                reached.filter(|&rho| !spectrum.resolves(rho)).map(|rho| (rho / LOOK_AHEAD.powi(2)).max(lowest));
            column.prefers_conjugate_gradients =
                reached.is_none() && spectrum.depth().is_some_and(|depth| planner.steps > MOST_STEPS_PER_DEPTH * depth);
            self.steps[at] = planner.first_step;
        }
    }

    fn work_ahead(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<bool> {
        let pause = self.taken + STEPS_AT_ONCE;
        while self.taken < pause {
            let lengths = batch.active().map(|(at, _)| self.planners[at].steps);
            let Some(end) = lengths.filter(|&steps| steps > self.taken).min() else {
                batch.active().for_each(|(at, _)| self.planners[at].take());
                return Ok(false);
            };
            let finished = batch.pause(|at| self.planners[at].steps < end);
            while self.taken < end.min(pause) {
                self.take_step(batch, x);
                self.taken += 1;
            }
            batch.resume(finished);
        }
        batch.fetch().map(|()| true)
    }

    fn fit_residual(&mut self, batch: &mut Batch<'_>, _: Vector, accept: &mut Accept<'_>) -> Result<()> {
        let Shared { spectrum, reals, .. } = batch.shared;
        let Energies(tickets) = Energies::queue(batch, self.u.vector, self.u.back);
        batch.fetch()?;
        batch.read_pair(tickets, |at, column, energies| {
            let planner = &self.planners[at];
            let fit = column.noise.fit(planner.modes(spectrum), energies, reals, column.x_variance);
            let noise = fit.noise.max(LEAST_NOISE_SHARE * column.noise.variance);
            accept(at, column, ResidualFit { noise, ..fit });
        });
        Ok(())
    }

    fn solve(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()> {
        let (r, spectrum) = (batch.vectors.r, batch.shared.spectrum);
        for (at, column) in batch.active() {
            let planner = &self.planners[at];
            let variance = planner.variance(spectrum, column.noise.variance, column.x_variance);
            column.r_variance = variance.max(column.lmmse_variance(spectrum));
        }
        let Some(history) = &mut self.history else {
            batch.mix(r, [self.u.back], |at, _| [1.0 / self.planners[at].gain(spectrum)]);
            return Ok(());
        };
        batch.mix(history.vacancy(), [x], |_, _| [1.0]);
        history.push(batch);
        batch.active().for_each(|(at, _)| history.ledgers[at].apply_cycle(&self.planners[at].effects));
        history.orthogonalise(batch, self.u.back, r);
        history.fold_if_due(batch, batch.iteration + 1, |_| Future::Cycles);
        Ok(())
    }

    fn queue_move(&mut self, batch: &mut Batch<'_>, x: Vector, extrinsic: Vector) {
        let distance = batch.backend.measure(&[Measure::Distance(extrinsic, x)]);
        let back = self.u.back;
        let energy = (!batch.measures_variance()).then(|| batch.backend.measure(&[Measure::Dot(back, back)]));
        self.queued = Some((distance, energy));
        batch.active().for_each(|(at, column)| self.variances[at] = column.x_variance);
    }

    fn follow_move(&mut self, batch: &mut Batch<'_>, shares: &[f64]) {
        let (distance, energy) = self.queued.take().expect("a move is queued before it is followed");
        if let (Some(ticket), spectrum) = (energy, batch.shared.spectrum) {
            batch.read(ticket, |at, column, energy| {
                let expected = self.planners[at].energy(spectrum, column.noise.variance, self.variances[at]);
                self.corrections[at] = (self.corrections[at] * energy[0] / (TRUSTED * expected)).max(1.0);
            });
        }
        batch.read(distance, |at, column, distance| {
            let (share, old, distance) = (shares[at], self.variances[at], distance[0]);
            let new = self.corrections[at] * column.predicted_x_variance;
            // With the distance, the variance of a blend is known and need not be bounded.
            let bound = (share * new.sqrt() + (1.0 - share) * old.sqrt()).powi(2);
            column.x_variance = (share * new + (1.0 - share) * (old - share * distance)).min(bound).max(0.5 * bound);
            self.planners[at].follow(old, column.x_variance, share * share * distance);
        });
    }
}
