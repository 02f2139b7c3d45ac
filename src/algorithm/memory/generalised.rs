//! Memory AMP with a second output, for a likelihood that is not Gaussian.
//!
//! The likelihood's extrinsic output z_t stands in for y and changes each iteration, so u = Σ f_i(G)(z_i − Ax_i), and
//! the z_i need a history as the x_i do. With c_i = tr G f_i(G)/N and q_i = tr f_i(G)/M,
//!
//! ```text
//! h = (Aᴴu + Σ c_i x_i)/Σ c_i          p = (Σ q_i z_i − u)/Σ q_i
//! ```

use super::descent::Descent;
use super::history::History;
use super::window::{Reference, Windows};
use crate::algorithm::batch::{Batch, Common};
use crate::algorithm::column::{Column, Shared};
use crate::algorithm::denoising::{self, PriorEnd};
use crate::algorithm::iteration::{Iteration, Setup};
use crate::backend::{Allocation, Measure::Distance, Vector};
use crate::error::Result;
use crate::recursion::ledger::Future;

/// The most folded vectors in each history.
const RANK: usize = 24;
/// How many h are damped over, unless the caller says. Damping p as well gains nothing.
const DAMPING_LENGTH: usize = 5;
/// After one step p would be Ax₁ alone, so the first iteration takes more.
const FIRST_STEPS: usize = 2;
/// The ridge on the damping weights, in sampling errors of a squared distance. It is divided by the square of the
/// momentum: a linear stage that is well conditioned has no lag to damp, and weights that are fitted to chance then
/// feed the likelihood its own errors.
const RIDGE: f64 = 10.0;
const LEAST_MOMENTUM: f64 = 1e-3;

pub(crate) struct GeneralisedMemoryAmp {
    descent: Box<dyn Descent>,
    x_history: History,
    z_history: History,
    windows: Windows,
    p: Vector,
    /// The share of each new estimate that is taken.
    share: f64,
}

/// The variance of an output, from the one that its distance to the input implies. That is the difference of two
/// large numbers, so it is held between the exact stage's, and that plus what the output still has to travel: its
/// last `movement`, repeated at the rate that this momentum gives. At rest the variances are then generalised VAMP's.
fn bounded(measured: f64, exact: f64, movement: f64, momentum: f64) -> f64 {
    measured.min(exact + movement / (1.0 - momentum.sqrt()).powi(2)).max(exact)
}

impl GeneralisedMemoryAmp {
    pub fn new(descent: impl Descent + 'static, setup: Setup<'_>, vectors: &mut Allocation) -> Box<Self> {
        Box::new(Self {
            descent: Box::new(descent),
            x_history: History::new(setup, vectors, RANK, 1),
            z_history: History::of_measurements(setup, vectors, RANK),
            windows: Windows::new(
                setup.damping_length.unwrap_or(DAMPING_LENGTH),
                Reference::Newest,
                setup.columns,
                vectors,
            ),
            p: setup.p.expect("a likelihood has asked for p"),
            share: setup.damping_share,
        })
    }

    /// Stores x_t and z_t, advances u, and returns x_t.
    fn advance(&mut self, batch: &mut Batch<'_>) -> Result<Vector> {
        batch.mix(self.z_history.vacancy(), [batch.vectors.y], |_, _| [1.0]);
        self.z_history.push(batch);
        let x = self.x_history.push(batch);
        for _ in 0..if batch.iteration == 0 { FIRST_STEPS } else { 1 } {
            self.descent.advance(batch, x, &mut |at, step| {
                self.x_history.record(at, step);
                self.z_history.record(at, step);
            })?;
        }
        Ok(x)
    }

    /// Writes r, the best combination of the last few h, and p, each with its variance.
    fn write_outputs(&mut self, batch: &mut Batch<'_>, x: Vector) -> Result<()> {
        let (Shared { spectrum, reals, .. }, Common { y, measurement_scratch: new_p, .. }) =
            (batch.shared, batch.vectors);
        self.x_history.orthogonalise(batch, self.descent.back_projection(), self.windows.make_room());
        self.z_history.orthogonalise(batch, self.descent.u(), new_p);
        let of_h = self.windows.queue_distances(batch, x);
        let of_p = batch.measure(&[Distance(new_p, y), Distance(new_p, self.p)])?;
        batch.read(of_h, |at, _, distances| self.windows.admit(at, distances));

        let momentum = |column: &Column| self.descent.likely_step(spectrum, column).momentum.max(LEAST_MOMENTUM);
        batch.read(of_p, |_, column, distances| {
            let [distance, movement] = [0, 1].map(|at| distances[at] / spectrum.ratio);
            let exact = spectrum.p_variance(column.noise.variance, column.x_variance);
            column.p_variance = bounded(distance - column.noise.variance, exact, movement, momentum(column));
        });
        self.windows.damp_by(
            batch,
            |column, distance| RIDGE * distance / (reals * momentum(column).powi(2)),
            |column, measured, movement| bounded(measured, column.lmmse_variance(spectrum), movement, momentum(column)),
        );
        batch.mix(self.p, [new_p], |_, _| [1.0]);
        Ok(())
    }
}

impl Iteration for GeneralisedMemoryAmp {
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        let (spectrum, x) = (batch.shared.spectrum, self.advance(batch)?);
        self.write_outputs(batch, x)?;
        for history in [&mut self.x_history, &mut self.z_history] {
            history.fold_if_due(batch, batch.iteration + 1, |column| {
                Future::Repeats(self.descent.likely_step(spectrum, column))
            });
        }
        let next = self.x_history.vacancy();
        denoising::denoise(batch, prior, next, 0)?;
        batch.mix(next, [next, x], |_, column| {
            let share = if column.is_denoiser_idle() { 0.0 } else { self.share };
            column.blend_extrinsic(share);
            [share, 1.0 - share]
        });
        Ok(())
    }
}
