//! The exact linear stage without an SVD, by conjugate gradients from a cold start.
//!
//! Where A all but determines x, the stage's gain and the variance of its r depend on eigenvalues that no estimate of
//! the spectrum resolves. They are then measured on a probe: a simulated problem, whose signal is known.

use super::stage::{Accept, ExactStage, write_p};
use crate::algorithm::batch::{Batch, Common};
use crate::algorithm::column::{Column, Shared};
use crate::algorithm::iteration::Setup;
use crate::backend::{Allocation, Measure::Distance, Measure::Dot, Vector};
use crate::error::Result;
use crate::random::{Stream, generator, sign};

/// The probe is used while r has less than this share of the variance of x. Above, it is the less accurate of the two.
const PROBE_RANGE: f64 = 0.5;
/// The error of a small problem may lie in a few directions, so it takes several probes: this many reals in all.
const PROBE_REALS: f64 = 4096.0;
const MOST_PROBES: f64 = 8.0;
const MOST_STEPS: usize = 2000;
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
    is_done: bool,
}

/// What one column's probes gave: the last one's ⟨signal, c⟩/N, and sums over all of them.
#[derive(Clone, Copy, Default)]
struct ProbeSums {
    overlap: f64,
    gains: f64,
    errors: f64,
}

pub(crate) struct ConjugateGradients {
    p: Option<Vector>,
    direction: Vector,
    product: Vector,
    /// The probe's error in x and its noise, as signs.
    probe: (Vector, Vector),
    probe_reals: [usize; 2],
    /// Which probe those vectors hold.
    drawn: Option<u64>,
    sums: Vec<ProbeSums>,
    progress: Vec<Progress>,
    /// vε, the share of the error in x that c holds.
    gains: Vec<f64>,
}

impl ConjugateGradients {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let (columns, chain) = (setup.columns, &setup.layout.chain);
        Self {
            p: setup.p,
            direction: vectors.signal(),
            product: vectors.measurement(),
            probe: (vectors.signal(), vectors.measurement()),
            probe_reals: [chain.signal.reals(), chain.measurement().reals()],
            drawn: None,
            sums: vec![ProbeSums::default(); columns],
            progress: vec![Progress::default(); columns],
            gains: vec![1.0; columns],
        }
    }

    /// Replaces the gain and the variance of r by measured ones, in the columns that need it.
    fn measure_on_probes(&mut self, batch: &mut Batch<'_>) -> Result<()> {
        // Where few directions hold the error, a learned noise is so uncertain that more probes would add nothing.
        let most = if batch.learns_noise() || batch.shared.has_likelihood { 1.0 } else { MOST_PROBES };
        let (probes, mass) = ((PROBE_REALS / batch.shared.reals).ceil().min(most), batch.shared.spectrum.mass);
        self.sums.fill(ProbeSums::default());
        for probe in 0..probes as u64 {
            if self.drawn.replace(probe) != Some(probe) {
                self.draw_probe(batch, probe);
            }
            self.solve_probe(batch)?;
        }
        for (at, column) in batch.active().filter(|(_, column)| needs_probe(column)) {
            let ProbeSums { gains, errors, .. } = self.sums[at];
            self.gains[at] = gains / probes;
            column.r_variance = (column.x_variance * errors / probes).max(0.5 * column.noise.variance / mass);
        }
        Ok(())
    }

    fn solve_probe(&mut self, batch: &mut Batch<'_>) -> Result<()> {
        let (Common { r: correction, measurement_scratch: z, .. }, (signal, noise)) = (batch.vectors, self.probe);
        batch.forward(&[(signal, z)]);
        batch.mix(z, [z, noise], |_, column| [column.x_variance.sqrt(), column.noise.variance.sqrt()]);
        self.minimise(batch, z, correction)?;
        let ticket = batch.measure(&[Dot(signal, correction)])?;
        batch.read(ticket, |at, _, overlap| self.sums[at].overlap = overlap[0]);
        batch.mix(correction, [correction], |at, _| [1.0 / self.sums[at].overlap]);
        let ticket = batch.measure(&[Distance(signal, correction)])?;
        batch.read(ticket, |at, column, error| {
            let sums = &mut self.sums[at];
            sums.gains += sums.overlap / column.x_variance.sqrt();
            sums.errors += error[0];
        });
        Ok(())
    }

    /// Every column gets the same probe, so that it gives in a batch what it gives alone.
    fn draw_probe(&self, batch: &mut Batch<'_>, seed: u64) {
        let (columns, mut random) = (batch.columns.len(), generator(seed, Stream::Simulation));
        for (vector, reals) in [self.probe.0, self.probe.1].into_iter().zip(self.probe_reals) {
            batch.backend.upload(vector, &(0..reals).map(|_| sign(&mut random)).collect::<Vec<_>>().repeat(columns));
        }
    }

    /// c ← the minimiser of ‖z − Ac‖² + ρ‖c‖², for ρ = σ²/v, and z ← z − Ac.
    fn minimise(&mut self, batch: &mut Batch<'_>, z: Vector, c: Vector) -> Result<()> {
        let (gradient, p, q) = (batch.vectors.signal_scratch, self.direction, self.product);
        let rank = batch.shared.spectrum.ratio.min(1.0);
        self.progress.fill(Progress::default());
        batch.mix(c, [c], |_, _| [0.0]);
        let mut check = 4;
        for step in 1..=MOST_STEPS {
            batch.adjoint(z, gradient);
            batch.mix(gradient, [gradient, c], |_, column| [1.0, -column.noise.variance / column.x_variance]);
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
            batch.read(length, |at, column, length| {
                self.progress[at].size = column.noise.variance / column.x_variance * length[0]
            });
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

fn needs_probe(column: &Column) -> bool {
    column.r_variance < PROBE_RANGE * column.x_variance
}

impl ExactStage for ConjugateGradients {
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
            let modes = spectrum.counts().map(|(node, count)| (node, count, weights(node)));
            let fit = column.noise.fit(modes, [left / (noise * noise), correction / (v * v)], reals, v);
            accept(at, column, fit);
        });
        Ok(())
    }

    fn solve(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()> {
        let (Common { r, measurement_scratch: z, .. }, spectrum) = (batch.vectors, batch.shared.spectrum);
        for (at, column) in batch.active() {
            column.r_variance = column.lmmse_variance(spectrum);
            self.gains[at] = column.x_variance * column.lmmse_gain(spectrum);
        }
        if batch.active().any(|(_, column)| needs_probe(column)) {
            self.measure_on_probes(batch)?;
        }
        batch.residual(x, z);
        self.minimise(batch, z, r)?;
        self.p.inspect(|&p| write_p(batch, p, z, |column| column.noise.variance));
        batch.mix(r, [x, r], |at, _| [1.0, 1.0 / self.gains[at]]);
        Ok(())
    }
}
