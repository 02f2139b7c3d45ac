//! The exact linear stage without an SVD, by conjugate gradients from a cold start.

use super::stage::{Accept, ExactStage, write_p};
use crate::algorithm::batch::{Batch, Common};
use crate::algorithm::column::Shared;
use crate::algorithm::iteration::Setup;
use crate::backend::{Allocation, Measure::Dot, Vector};
use crate::error::Result;

/// A solve takes at most this many steps, or this many times the square root of its condition number if that is more.
const MOST_STEPS: f64 = 2000.0;
const MOST_STEPS_PER_ROOT: f64 = 4.0;
/// A solve ends once a fifth of its steps has lowered ‖z − Ac‖² + ρ‖c‖² by less than this share of σ² for each real.
const SETTLED: f64 = 3e-4;

/// One column's scalars within a solve.
#[derive(Clone, Default)]
struct Progress {
    /// The gradient's squared norm.
    slope: f64,
    size: f64,
    momentum: f64,
    /// Since the last check.
    decrease: f64,
    most_steps: f64,
    is_done: bool,
}

pub(crate) struct ConjugateGradients {
    p: Option<Vector>,
    direction: Vector,
    product: Vector,
    progress: Vec<Progress>,
}

impl ConjugateGradients {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let progress = vec![Progress::default(); setup.columns];
        Self { p: setup.p, direction: vectors.signal(), product: vectors.measurement(), progress }
    }

    /// c ← the minimiser of ‖z − Ac‖² + ρ‖c‖², for ρ = σ²/v, and z ← z − Ac.
    fn minimise(&mut self, batch: &mut Batch<'_>, z: Vector, c: Vector) -> Result<()> {
        let (gradient, p, q) = (batch.vectors.signal_scratch, self.direction, self.product);
        let spectrum = batch.shared.spectrum;
        let rank = spectrum.ratio.min(1.0);
        for (at, column) in batch.active() {
            let most_steps = MOST_STEPS.max(MOST_STEPS_PER_ROOT * spectrum.condition_of_nodes(column.rho()).sqrt());
            self.progress[at] = Progress { most_steps, ..Progress::default() };
        }
        batch.mix(c, [c], |_, _| [0.0]);
        let mut check = 4;
        for step in 1u32.. {
            batch.adjoint(z, gradient);
            batch.mix(gradient, [gradient, c], |_, column| [1.0, -column.rho()]);
            let ticket = batch.measure(&[Dot(gradient, gradient)])?;
            batch.read(ticket, |at, _, slope| {
                let state = &mut self.progress[at];
                state.is_done |= !slope[0].is_normal() || slope[0] < 1e-30 * state.slope;
                state.momentum = if step == 1 || state.is_done { 0.0 } else { slope[0] / state.slope };
                state.slope = slope[0];
            });
            batch.mix(p, [gradient, p], |at, _| [1.0, self.progress[at].momentum]);
            batch.forward(&[(p, q)]);
            let length = batch.backend.measure(&[Dot(p, p)]);
            let image = batch.measure(&[Dot(q, q)])?;
            batch.read(length, |at, column, length| self.progress[at].size = column.rho() * length[0]);
            batch.read(image, |at, _, image| {
                let state = &mut self.progress[at];
                let size = state.slope / (state.size + image[0]);
                state.size = if state.is_done || !size.is_finite() { 0.0 } else { size };
                state.decrease += state.size * state.slope;
            });
            batch.mix(c, [c, p], |at, _| [1.0, self.progress[at].size]);
            batch.mix(z, [z, q], |at, _| [1.0, -self.progress[at].size]);
            // Rounding errors would take over if a solve that is exact went on to its next check.
            for (at, column) in batch.active() {
                let (state, least) = (&mut self.progress[at], SETTLED * rank * column.noise.variance);
                state.is_done |= state.size * state.slope < 1e-6 * least || column.is_over_budget();
                state.is_done |= f64::from(step) >= state.most_steps;
                state.is_done |= step == check && std::mem::take(&mut state.decrease) < least;
            }
            if step == check {
                check += (step / 4).max(4);
            }
            if batch.active().all(|(at, _)| self.progress[at].is_done) {
                break;
            }
        }
        Ok(())
    }
}

impl ExactStage for ConjugateGradients {
    fn plan(&mut self, batch: &mut Batch<'_>) {
        // A likelihood gives the first σ² only within the first iteration.
        let (spectrum, is_known) = (batch.shared.spectrum, batch.iteration > 0 || !batch.shared.has_likelihood);
        for (_, column) in batch.active() {
            column.wanted_resolution = Some(column.rho()).filter(|&rho| is_known && !spectrum.resolves(rho));
        }
    }

    /// What a solve leaves of z is σ²u, and its c is vAᴴu.
    fn fit_residual(&mut self, batch: &mut Batch<'_>, x: Vector, accept: &mut Accept<'_>) -> Result<()> {
        let (Common { r: c, measurement_scratch: z, .. }, Shared { spectrum, reals, .. }) =
            (batch.vectors, batch.shared);
        batch.residual(x, z);
        self.minimise(batch, z, c)?;
        let tickets = [z, c].map(|vector| batch.backend.measure(&[Dot(vector, vector)]));
        batch.fetch()?;
        batch.read_pair(tickets, |at, column, [left, correction]| {
            let (noise, v) = (column.noise.variance, column.x_variance);
            let weights = |node: f64| [1.0, node].map(|weight| weight / (noise + v * node).powi(2));
            let modes = spectrum.bin_counts().map(|(node, count)| (node, count, weights(node)));
            let fit = column.noise.fit(modes, [left / (noise * noise), correction / (v * v)], reals, v);
            accept(at, column, fit);
        });
        Ok(())
    }

    fn solve(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()> {
        let (Common { r, measurement_scratch: z, .. }, spectrum) = (batch.vectors, batch.shared.spectrum);
        batch.residual(x, z);
        self.minimise(batch, z, r)?;
        self.p.inspect(|&p| write_p(batch, p, z, |column| column.noise.variance));
        batch.mix(r, [x, r], |_, column| {
            column.r_variance = column.lmmse_variance(spectrum);
            [1.0, 1.0 / (column.x_variance * column.lmmse_gain(spectrum))]
        });
        Ok(())
    }
}
