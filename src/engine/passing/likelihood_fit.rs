//! What a likelihood that is not Gaussian adds to an answer: its learned parameters, and what y leaves undetermined.

use super::run::Run;
use crate::columns::entry;
use crate::diagnosis::measurements::lost_phases;
use crate::diagnosis::note::Note;
use crate::diagnosis::report::{Draft, TracePoint};
use crate::diagnosis::warning::Warning;
use crate::engine::answer::Ambiguity;
use crate::likelihood::readings::Readings;
use crate::likelihood::row_noise::spread;
use crate::likelihood::statement::Likelihood;
use crate::prior::units::Units;

/// A stated σ² sets the scale of x only if the relative variance of that scale would be below this.
const MOST_SCALE_VARIANCE: f64 = 0.1;

/// What sets the scale of x when y is the same for any positive multiple of Ax, as signs are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scale {
    /// The iteration has found it, from y or from the prior and the noise together.
    Found,
    Noise,
    Prior,
    UnitPower,
}

pub(super) struct LikelihoodFit {
    likelihood: Likelihood,
    /// In the caller's units.
    noise_variance: f64,
    /// The solver's units, with x at its final scale.
    pub units: Units,
    scale: Scale,
    /// The factor that took x to its final scale.
    factor: f64,
    /// The Fisher information on ln σ.
    noise_information: f64,
    pub ambiguity: Ambiguity,
    /// Why the result is unreliable, with the error per entry that this implies.
    failure: Option<(Warning, f64)>,
    /// For each of the caller's rows, or empty.
    outlier_probability: Vec<f64>,
}

impl LikelihoodFit {
    /// `power` is the posterior's mean square of an entry of x, in the caller's units.
    pub fn new(run: &Run<'_>, readings: &Readings, units: Units, power: f64) -> Self {
        let (channel, stated) = (readings.channel, run.strategy.noise_variance(run.problem));
        let profile = channel.kind.profile();
        let learned = if profile.has_noise { channel.noise * readings.scale.entry_power() } else { 0.0 };
        let stated_noise = stated.filter(|&noise| noise > 0.0);
        let shows_noise = readings.noise_information * MOST_SCALE_VARIANCE > 1.0;
        let (scale, factor) = match (stated_noise, readings.is_scale_free) {
            _ if !channel.kind.loses_scale(&readings.likelihood.stated) || !power.is_normal() => (Scale::Found, 1.0),
            (Some(noise), true) if shows_noise => (Scale::Noise, (noise / learned).sqrt()),
            (_, true) => (Scale::UnitPower, power.sqrt().recip()),
            // The prior corrects the scale so slowly that the iteration stops first, so rescale to the prior's power.
            (None, false) if run.problem.prior.states_power() => {
                let (mean, variance) = run.problem.prior.moments(units.parts);
                (Scale::Prior, ((mean.norm_sqr() + variance * units.parts as f64) / power).sqrt())
            }
            (_, false) => (Scale::Found, 1.0),
        };
        let ambiguity = match scale {
            Scale::UnitPower => Ambiguity::Scale,
            _ if profile.loses_phase => Ambiguity::Phase,
            _ => Ambiguity::None,
        };
        // The error per entry of x that would explain the learned noise.
        let error = channel.noise / channel.gain.powi(2) * run.spectrum.ratio / run.spectrum.mass * units.entry_power();
        let may_be_lost = profile.loses_phase && readings.learner.learns_noise && !readings.is_silent;
        let failure = may_be_lost.then(|| lost_phases(channel.noise / readings.power)).flatten();
        Self {
            likelihood: readings.likelihood.learned(channel.values, readings.scale),
            noise_variance: stated.filter(|_| !readings.is_scale_free).unwrap_or(learned * factor * factor),
            units: Units { offset: factor * units.offset, unit: factor * units.unit, ..units },
            scale,
            factor,
            noise_information: readings.noise_information,
            ambiguity,
            failure: failure.map(|warning| (warning, error)),
            outlier_probability: in_callers_rows(run, readings.outlier_probability.clone()),
        }
    }

    /// Adds the uncertainty of the scale, and any failure's error, to the variances of `x`, and rescales the trace. If
    /// y leaves the scale or phase open, the iteration's own is arbitrary, so the trace's true MSE is removed.
    pub fn amend(&self, x: &[f64], variances: &mut [f64], trace: &mut [TracePoint]) {
        let len = variances.len();
        let squares = || (0..len).map(|at| entry(x, len, at).norm_sqr());
        let scale_variance = match self.scale {
            Scale::Noise => self.noise_information.recip(),
            // The relative variance of the norm of a draw from the prior.
            Scale::Prior => {
                let (second, fourth) = (squares().sum::<f64>(), squares().map(|square| square * square).sum::<f64>());
                0.25 * (fourth / (second * second) - 1.0 / len as f64).max(0.0)
            }
            Scale::Found | Scale::UnitPower => 0.0,
        };
        let unexplained = self.failure.as_ref().map_or(0.0, |failure| failure.1);
        for (variance, square) in variances.iter_mut().zip(squares()) {
            *variance += scale_variance * square + unexplained;
        }
        let is_open = matches!(self.scale, Scale::Noise | Scale::UnitPower) || self.ambiguity == Ambiguity::Phase;
        for point in trace {
            point.predicted_mse *= self.factor * self.factor;
            point.mse = point.mse.filter(|_| !is_open);
        }
    }

    /// Completes a report, and returns the probabilities of outliers.
    pub fn add_to(self, report: &mut Draft) -> Vec<f64> {
        report.notes.extend(match self.scale {
            Scale::Found => (self.ambiguity == Ambiguity::Phase).then_some(Note::NoPhase),
            Scale::Noise => Some(Note::ScaleFromNoise),
            Scale::Prior => Some(Note::ScaleFromPrior),
            Scale::UnitPower => Some(Note::UnitPower),
        });
        if let Some((warning, _)) = self.failure {
            report.verdict.overrule(warning);
        }
        (report.likelihood, report.noise_variance) = (self.likelihood, self.noise_variance);
        self.outlier_probability
    }
}

/// Puts values at the caller's row indices, one for each real or complex row. Rows that were left out get zero.
fn in_callers_rows(run: &Run<'_>, values: Vec<f64>) -> Vec<f64> {
    let Some(rows) = run.system.row_gains.as_ref().filter(|_| !values.is_empty()) else { return values };
    let measured = spread(values, &rows.kept, run.problem.operator.shape().0);
    match &run.problem.row_noise {
        Some(noise) => spread(measured, &noise.kept, noise.rows),
        None => measured,
    }
}
