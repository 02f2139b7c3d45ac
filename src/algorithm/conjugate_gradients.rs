//! VAMP's linear step without an SVD, by conjugate gradients from a cold start.
//!
//! Where A all but determines x, the step's gain and the variance of its r depend on eigenvalues that no estimate of
//! the spectrum resolves. They are then measured on a twin problem with a known signal, which is solved alongside.

use super::context::{Column, Common, Context, Shared};
use crate::backend::{Allocation, Measure::Distance, Measure::Dot, Vector};
use crate::error::Result;
use crate::random::{Stream, generator, sign};
use crate::recursion::calibration::calibrate;

/// The twin is used while r has less than this share of the variance of x. Above, it is the less accurate of the two.
const TWIN_RANGE: f64 = 0.5;
/// The error of a small problem may lie in a few directions, so it takes several twins: this many reals in all.
const TWIN_REALS: f64 = 4096.0;
const MOST_TWINS: f64 = 8.0;
const MOST_STEPS: usize = 2000;
/// A solve ends once a fifth of its steps has lowered ‖z − Ac‖² + ρ‖c‖² by less than this share of σ² for each real.
const SETTLED: f64 = 3e-4;

/// One column's scalars within a solve.
#[derive(Clone, Default)]
struct Descent {
    /// The gradient's squared norm.
    slope: f64,
    size: f64,
    momentum: f64,
    /// Since the last check.
    decrease: f64,
    is_done: bool,
}

/// What one column's twins gave: the last one's ⟨signal, c⟩/N, and sums over all of them.
#[derive(Clone, Copy, Default)]
struct Twin {
    overlap: f64,
    gains: f64,
    errors: f64,
}

pub(super) struct ConjugateGradients {
    direction: Vector,
    product: Vector,
    /// The twin's error in x and its noise, as signs.
    twin: (Vector, Vector),
    readings: Vec<Twin>,
    descents: Vec<Descent>,
    /// vε, the share of the error in x that c holds.
    gains: Vec<f64>,
}

impl ConjugateGradients {
    pub fn new(vectors: &mut Allocation, columns: usize) -> Self {
        Self {
            direction: vectors.signal(),
            product: vectors.measurement(),
            twin: (vectors.signal(), vectors.measurement()),
            readings: vec![Twin::default(); columns],
            descents: vec![Descent::default(); columns],
            gains: vec![1.0; columns],
        }
    }

    /// Writes r and sets its variance. With `calibrates`, v and σ² are first read from the residual.
    pub fn step(&mut self, context: &mut Context<'_>, x: Vector, calibrates: bool) -> Result<()> {
        let Common { r: correction, measurement_scratch: z, .. } = context.vectors;
        // Where few directions hold the error, a learned noise is so uncertain that more twins would add nothing.
        let most = if context.columns[0].pure_noise.is_some() { 1.0 } else { MOST_TWINS };
        let twins = (TWIN_REALS / context.shared.reals).ceil().min(most);
        if context.iteration == 0 && twins == 1.0 {
            self.draw_twin(context, 0)?;
        }
        if calibrates {
            context.residual(x, z);
            self.solve(context, z, correction)?;
            calibrate_from(context, z, correction)?;
        }

        let spectrum = context.shared.spectrum;
        for (at, column) in context.active() {
            column.input_variance = spectrum.lmmse_variance(column.noise, column.variance);
            self.gains[at] = column.variance * spectrum.lmmse_gain(column.noise, column.variance);
        }
        if context.active().any(|(_, column)| needs_twin(column)) {
            self.readings.fill(Twin::default());
            for twin in 0..twins as u64 {
                if twins > 1.0 {
                    self.draw_twin(context, twin)?;
                }
                self.solve_twin(context)?;
            }
            for (at, column) in context.active().filter(|(_, column)| needs_twin(column)) {
                let Twin { gains, errors, .. } = self.readings[at];
                self.gains[at] = gains / twins;
                column.input_variance = (column.variance * errors / twins).max(0.5 * column.noise / spectrum.mass);
            }
        }
        context.residual(x, z);
        self.solve(context, z, correction)?;
        context.mix(correction, [x, correction], |at, _| [1.0, 1.0 / self.gains[at]]);
        Ok(())
    }

    fn solve_twin(&mut self, context: &mut Context<'_>) -> Result<()> {
        let (Common { r: correction, measurement_scratch: z, .. }, (signal, noise)) = (context.vectors, self.twin);
        context.forward(&[(signal, z)]);
        context.mix(z, [z, noise], |_, column| [column.variance.sqrt(), column.noise.sqrt()]);
        self.solve(context, z, correction)?;
        let ticket = context.measure(&[Dot(signal, correction)])?;
        context.read(ticket, |at, _, overlap| self.readings[at].overlap = overlap[0]);
        context.mix(correction, [correction], |at, _| [1.0 / self.readings[at].overlap]);
        let ticket = context.measure(&[Distance(signal, correction)])?;
        context.read(ticket, |at, column, error| {
            let reading = &mut self.readings[at];
            reading.gains += reading.overlap / column.variance.sqrt();
            reading.errors += error[0];
        });
        Ok(())
    }

    /// Every column gets the same twin, so that it gives in a batch what it gives alone.
    fn draw_twin(&self, context: &mut Context<'_>, seed: u64) -> Result<()> {
        let (columns, mut random) = (context.columns.len(), generator(seed, Stream::Twin));
        for vector in [self.twin.0, self.twin.1] {
            let reals = context.backend.download(vector)?.len() / columns;
            context.backend.upload(vector, &(0..reals).map(|_| sign(&mut random)).collect::<Vec<_>>().repeat(columns));
        }
        Ok(())
    }

    /// c ← the minimiser of ‖z − Ac‖² + ρ‖c‖², for ρ = σ²/v, and z ← z − Ac.
    fn solve(&mut self, context: &mut Context<'_>, z: Vector, c: Vector) -> Result<()> {
        let (gradient, p, q) = (context.vectors.signal_scratch, self.direction, self.product);
        let rank = context.shared.spectrum.ratio.min(1.0);
        self.descents.fill(Descent::default());
        context.mix(c, [c], |_, _| [0.0]);
        let mut check = 4;
        for step in 1..=MOST_STEPS {
            context.adjoint(z, gradient);
            context.mix(gradient, [gradient, c], |_, column| [1.0, -column.noise / column.variance]);
            let ticket = context.measure(&[Dot(gradient, gradient)])?;
            context.read(ticket, |at, _, slope| {
                let descent = &mut self.descents[at];
                descent.is_done |= !slope[0].is_normal() || slope[0] < 1e-30 * descent.slope;
                descent.momentum = if step == 1 || descent.is_done { 0.0 } else { slope[0] / descent.slope };
                descent.slope = slope[0];
            });
            context.mix(p, [gradient, p], |at, _| [1.0, self.descents[at].momentum]);
            context.forward(&[(p, q)]);
            let length = context.backend.measure(&[Dot(p, p)]);
            let image = context.measure(&[Dot(q, q)])?;
            context
                .read(length, |at, column, length| self.descents[at].size = column.noise / column.variance * length[0]);
            context.read(image, |at, _, image| {
                let descent = &mut self.descents[at];
                let size = descent.slope / (descent.size + image[0]);
                descent.size = if descent.is_done || !size.is_finite() { 0.0 } else { size };
                descent.decrease += descent.size * descent.slope;
            });
            context.mix(c, [c, p], |at, _| [1.0, self.descents[at].size]);
            context.mix(z, [z, q], |at, _| [1.0, -self.descents[at].size]);
            // Rounding errors would take over if a solve that is exact went on to its next check.
            for (at, column) in context.active() {
                let (descent, least) = (&mut self.descents[at], SETTLED * rank * column.noise);
                descent.is_done |= descent.size * descent.slope < 1e-6 * least;
                descent.is_done |= step == check && std::mem::take(&mut descent.decrease) < least;
            }
            if step == check {
                check += (step / 4).max(4);
            }
            if context.active().all(|(at, _)| self.descents[at].is_done) {
                break;
            }
        }
        Ok(())
    }
}

fn needs_twin(column: &Column) -> bool {
    column.input_variance < TWIN_RANGE * column.variance
}

/// What a solve leaves of z is σ²u, and its c is vAᴴu.
fn calibrate_from(context: &mut Context<'_>, z: Vector, c: Vector) -> Result<()> {
    let shared @ Shared { spectrum, reals, .. } = context.shared;
    let tickets = [z, c].map(|vector| context.backend.measure(&[Dot(vector, vector)]));
    context.fetch()?;
    context.read_pair(tickets, |_, column, [left, correction]| {
        let (noise, v) = (column.noise, column.variance);
        let modes =
            spectrum.counts().map(|(node, count)| (node, count, [1.0, node].map(|w| w / (noise + v * node).powi(2))));
        let reading = calibrate(modes, [left / (noise * noise), correction / (v * v)], reals, column.belief());
        column.read_residual(reading, shared);
    });
    Ok(())
}
