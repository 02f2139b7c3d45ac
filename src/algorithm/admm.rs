//! Plug-and-play ADMM, for an A that does not mix: a mask, a blur, blocks or MRI.
//!
//! ```text
//! r = x̂ + (AᴴA + σ²/v)⁻¹Aᴴ(y − A(x̂ − d))      x̂ = D(r, v)      d = r − x̂
//! ```
//!
//! Its fixed points are VAMP's, since v follows VAMP's scalar recursion from the measured divergence. But it does not
//! extrapolate by Onsager terms, which diverges unless r − x is white. v starts above every detail of the signal and
//! falls slowly, so that coarse structure is filled in before fine structure can hold an error in place.
//!
//! Venkatakrishnan, Bouman and Wohlberg, "Plug-and-play priors for model based reconstruction" (2013).

use super::batch::{Batch, Common};
use super::column::Column;
use super::denoising::{self, PriorEnd};
use super::iteration::{Iteration, Record, Setup};
use crate::backend::Measure::{Dot, Magnitude};
use crate::backend::{Allocation, Vector};
use crate::error::Result;
use crate::estimator::{Moments, extrinsic_variance};
use crate::likelihood::gaussian::noise::ResidualSize;

pub(super) const RECORD: Record = Record {
    max_iterations: 200,
    reaches_lmmse_estimate: false,
    anneals: true,
    generalised: Some(|setup, vectors| Box::new(Admm::new(setup, vectors))),
    ..Record::new(|setup, vectors| Box::new(Admm::new(setup, vectors)))
};

/// The first v, over the largest square of an entry. It puts the largest coefficient of a patch under the threshold.
const FIRST_LEVEL: f64 = 10.0;
/// v moves this share of the way to the recursion's value in an iteration, on a logarithmic scale.
const PULL: f64 = 0.4;
/// The least and the most that v is multiplied by.
const FACTORS: (f64, f64) = (0.65, 1.3);
/// Conjugate gradients end early once the gradient's squared norm is this share of the first.
const SOLVED: f64 = 1e-2;
/// Once v falls by less than this factor, they may take so many times the steps: their lag would pass for noise.
const NEARLY_LEVEL: f64 = 0.85;
const LATE_EFFORT: usize = 4;

/// The most that a measurement is taken to pull its own fitted value.
const MOST_LEVERAGE: f64 = 0.8;
/// v is nearly at rest within this factor of its goal.
const NEARLY_AT_REST: f64 = 3.0;

/// One column's scalars within conjugate gradients.
#[derive(Clone, Default)]
struct Descent {
    first_slope: f64,
    slope: f64,
    momentum: f64,
    size: f64,
}

struct Admm {
    /// For a likelihood, and whether each column still holds the first.
    p: Option<Vector>,
    holds_p: Vec<bool>,
    /// r less the x̂ before it.
    correction: Vector,
    unused_extrinsic: Vector,
    /// Set unless G is diagonal: the search direction, and its product with A.
    search: Option<(Vector, Vector)>,
    inner_steps: usize,
    /// The reals of a measurement vector that are not always zero, over N.
    filled: f64,
    /// The factor by which each column's d and correction are carried over.
    carried: Vec<f64>,
    descents: Vec<Descent>,
}

impl Admm {
    fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        let (chain, eigenvalues) = (&setup.layout.chain, setup.layout.eigenvalues.as_ref());
        let rows = eigenvalues.map_or(chain.measurement().len, |all| all.iter().filter(|&&value| value > 0.0).count());
        Self {
            p: setup.p,
            holds_p: vec![setup.holds_first_p; setup.columns],
            correction: vectors.signal(),
            unused_extrinsic: vectors.signal(),
            search: eigenvalues.is_none().then(|| (vectors.signal(), vectors.measurement())),
            inner_steps: setup.inner_steps,
            filled: (rows * chain.measurement().parts) as f64 / chain.signal.reals() as f64,
            carried: vec![0.0; setup.columns],
            descents: vec![Descent::default(); setup.columns],
        }
    }

    /// Sets each column's first v from the peak of its first correction, which is the one vector that the host sees.
    fn start(&mut self, batch: &mut Batch<'_>) -> Result<()> {
        batch.active().for_each(|(_, column)| column.r_variance = FIRST_LEVEL);
        self.correct(batch)?;
        let (first, reals) = (batch.backend.download(self.correction)?, batch.shared.reals as usize);
        for (at, column) in batch.active() {
            let peak = first[at * reals..][..reals].iter().fold(1.0, |peak: f64, value| peak.max(value * value));
            column.r_variance = FIRST_LEVEL * peak;
        }
        Ok(())
    }

    /// Moves v toward the variance that VAMP's linear stage would give. d is v times a gradient, so it falls with v.
    fn anneal(&mut self, batch: &mut Batch<'_>) {
        let spectrum = batch.shared.spectrum;
        for (at, column) in batch.active() {
            let wanted = column.lmmse_variance(spectrum);
            let factor = (wanted / column.r_variance).powf(PULL).clamp(FACTORS.0, FACTORS.1);
            column.r_variance *= factor;
            self.carried[at] = factor.min(1.0);
        }
    }

    /// The correction c that minimises ‖y − A(x̂ − d + c)‖² + ρ‖c‖², for ρ = σ²/v.
    fn correct(&mut self, batch: &mut Batch<'_>) -> Result<()> {
        let Common { r, estimate, signal_scratch: start, measurement_scratch: z, .. } = batch.vectors;
        let (c, is_warm) = (self.correction, self.search.is_some());
        // The last correction is the warm start. The last solution would keep its error in the null space of A.
        batch.mix(c, [c], |at, _| [if is_warm { self.carried[at] } else { 0.0 }]);
        batch.mix(start, [estimate, r, c], |at, _| [1.0 + self.carried[at], -self.carried[at], 1.0]);
        batch.residual(start, z);
        if let Some(search) = self.search {
            return self.descend(batch, z, search);
        }
        batch.resolve(z, z, |column| column.r_variance);
        batch.mix(z, [z], |_, column| [column.r_variance]);
        batch.adjoint(z, c);
        Ok(())
    }

    /// A few steps of conjugate gradients on the correction, whose residual is z.
    fn descend(&mut self, batch: &mut Batch<'_>, z: Vector, (p, q): (Vector, Vector)) -> Result<()> {
        let (gradient, c) = (batch.vectors.signal_scratch, self.correction);
        let ridge = |column: &Column| column.noise.variance / column.r_variance;
        let all = batch.pause(|_| false);
        for step in 0.. {
            let effort = |at: usize| if self.carried[at] > NEARLY_LEVEL { LATE_EFFORT } else { 1 };
            if !goes_on(batch, |at| step >= self.inner_steps * effort(at)) {
                break;
            }
            batch.adjoint(z, gradient);
            batch.mix(gradient, [gradient, c], |_, column| [1.0, -ridge(column)]);
            let ticket = batch.measure(&[Dot(gradient, gradient)])?;
            batch.read(ticket, |at, _, slope| self.descents[at].turn(step, slope[0]));
            if !goes_on(batch, |at| self.descents[at].slope <= SOLVED * self.descents[at].first_slope) {
                break;
            }
            batch.mix(p, [gradient, p], |at, _| [1.0, self.descents[at].momentum]);
            batch.forward(&[(p, q)]);
            let tickets = [p, q].map(|vector| batch.backend.measure(&[Dot(vector, vector)]));
            batch.fetch()?;
            batch.read_pair(tickets, |at, column, [length, image]| {
                let descent = &mut self.descents[at];
                descent.size = descent.slope / (image + ridge(column) * length);
            });
            batch.mix(c, [c, p], |at, _| [1.0, self.descents[at].size]);
            batch.mix(z, [z, q], |at, _| [1.0, -self.descents[at].size]);
        }
        batch.resume(all);
        Ok(())
    }

    /// The belief about z for a likelihood: what x̂ would predict for each measurement without it. x̂ has Nα degrees of
    /// freedom, so a measurement's leverage is h = Nα/M. At rest this is generalised VAMP's p, of variance σ²h/(1 − h).
    /// Until then it errs by as much more as v is above its goal, but by no more than its distance from y shows.
    fn write_p(batch: &mut Batch<'_>, p: Vector) -> Result<()> {
        let (Common { y, estimate, measurement_scratch: z, .. }, spectrum) = (batch.vectors, batch.shared.spectrum);
        let leverage = |column: &Column| (column.posterior.divergence / spectrum.ratio).min(MOST_LEVERAGE);
        batch.residual(estimate, z);
        batch.mix(p, [y, z], |_, column| [1.0, -1.0 / (1.0 - leverage(column))]);
        let ticket = batch.measure(&[Dot(z, z)])?;
        batch.read(ticket, |_, column, energy| {
            let (noise, h) = (column.noise.variance, leverage(column));
            let (at_rest, lag) = (noise * h / (1.0 - h), column.r_variance / column.lmmse_variance(spectrum));
            let measured = energy[0] / (spectrum.ratio * (1.0 - h).powi(2)) - noise;
            column.p_variance = measured.min(at_rest.max(noise) * lag - noise).max(at_rest);
        });
        Ok(())
    }

    fn learn_noise(&self, batch: &mut Batch<'_>) -> Result<()> {
        let (Common { estimate, measurement_scratch: z, .. }, shared) = (batch.vectors, batch.shared);
        batch.residual(estimate, z);
        let ticket = batch.measure(&[Dot(z, z), Magnitude(z)])?;
        batch.read(ticket, |_, column, sums| {
            let size = ResidualSize { energy: sums[0], magnitude: sums[1], filled: self.filled };
            column.noise.learn_robustly(size, column.x_variance, shared.spectrum, shared.reals);
        });
        Ok(())
    }
}

impl Descent {
    /// Takes the squared norm of a new gradient.
    fn turn(&mut self, step: usize, slope: f64) {
        (self.first_slope, self.momentum) =
            if step == 0 { (slope, 0.0) } else { (self.first_slope, slope / self.slope) };
        self.slope = slope;
    }
}

/// Pauses the columns that are done, and says whether any others are left.
fn goes_on(batch: &mut Batch<'_>, is_done: impl Fn(usize) -> bool) -> bool {
    let _resumed_with_all = batch.pause(is_done);
    batch.active().next().is_some()
}

impl Iteration for Admm {
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()> {
        if batch.iteration == 0 {
            self.start(batch)?;
        } else {
            self.anneal(batch);
            self.correct(batch)?;
        }
        let Common { r, estimate, .. } = batch.vectors;
        batch.mix(r, [estimate, self.correction], |_, _| [1.0, 1.0]);
        denoising::denoise(batch, prior, self.unused_extrinsic, 0)?;
        for (_, column) in batch.active() {
            // r − x is not white, so the denoiser's figure for the error is kept from falling below the Bayesian one.
            let (moments, least) = (column.posterior, column.posterior.divergence * column.r_variance);
            if moments.variance > 0.0 && moments.variance < least {
                let unscaled_variance = moments.unscaled_variance * least / moments.variance;
                column.posterior = Moments { variance: least, unscaled_variance, ..moments };
            }
            column.x_variance = extrinsic_variance(column.r_variance, column.posterior.divergence);
        }
        if batch.learns_noise() {
            self.learn_noise(batch)?;
        }
        let (Some(p), spectrum) = (self.p, batch.shared.spectrum) else { return Ok(()) };
        for (at, column) in batch.active() {
            self.holds_p[at] &= column.r_variance > NEARLY_AT_REST * column.lmmse_variance(spectrum);
        }
        batch.only(|at| !self.holds_p[at], |batch| Self::write_p(batch, p))
    }
}
