//! What a likelihood that is not Gaussian adds to an answer: its learned parameters, and what y leaves undetermined.

use super::run::Run;
use super::solution::{Report, TracePoint};
use crate::columns::entry;
use crate::likelihood::readings::Readings;
use crate::likelihood::row_noise::spread;
use crate::likelihood::statement::Likelihood;
use crate::prior::units::Units;
use num_complex::Complex64;

/// A stated σ² sets the scale of x only if the variance that this leaves in the scale is below this.
const MOST_SCALE_VARIANCE: f64 = 0.1;

/// What of x cannot be told from y, and is therefore left out of its error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ambiguity {
    None,
    Scale,
    Phase,
}

pub(super) struct Findings {
    likelihood: Likelihood,
    /// In the caller's units.
    noise_variance: f64,
    /// The solver's units, with x at its final scale.
    pub units: Units,
    /// The factor that gave it that scale, if y does not show one, and the relative variance of that factor.
    factor: Option<f64>,
    scale_variance: f64,
    pub ambiguity: Ambiguity,
    note: Option<&'static str>,
    /// For each of the caller's rows, or empty.
    outlier_probability: Vec<f64>,
}

impl Findings {
    /// `power` is the posterior's mean square of an entry of x, in the caller's units.
    pub fn new(run: &Run<'_>, readings: &Readings, units: Units, power: f64) -> Self {
        let (channel, stated) = (readings.channel, run.strategy.noise_variance(run.problem));
        let profile = channel.kind.profile();
        let learned = if profile.has_noise { channel.noise * readings.scale.entry_power() } else { 0.0 };
        let stated_scale =
            stated.filter(|&noise| noise > 0.0 && readings.noise_information * MOST_SCALE_VARIANCE > 1.0);
        let (factor, scale_variance, ambiguity, note) = match stated_scale {
            Some(noise) if readings.is_scale_free => {
                let note =
                    "signs show x only relative to the noise, so its scale follows from the stated noise variance";
                ((noise / learned).sqrt(), readings.noise_information.recip(), Ambiguity::None, Some(note))
            }
            _ if readings.is_scale_free && power > 0.0 => {
                let note =
                    "signs do not show the scale of x, so it is given unit power, and the noise is relative to that";
                (power.sqrt().recip(), 0.0, Ambiguity::Scale, Some(note))
            }
            _ if profile.loses_phase => {
                (1.0, 0.0, Ambiguity::Phase, Some("magnitudes do not show the overall sign or phase of x"))
            }
            _ => (1.0, 0.0, Ambiguity::None, None),
        };
        Self {
            likelihood: readings.likelihood.learned(channel.values, readings.scale),
            noise_variance: stated.filter(|_| !readings.is_scale_free).unwrap_or(learned * factor * factor),
            units: Units { offset: factor * units.offset, unit: factor * units.unit, ..units },
            factor: readings.is_scale_free.then_some(factor),
            scale_variance,
            ambiguity,
            note,
            outlier_probability: in_callers_rows(run, readings.outlier_probability.clone()),
        }
    }

    /// Allows for the scale of the planar estimate `x` in its variances and its trace. The trace has no error where y
    /// leaves x undetermined, since the iteration's own scale or phase is arbitrary.
    pub fn amend(&self, x: &[f64], variances: &mut [f64], trace: &mut [TracePoint]) {
        let len = variances.len();
        for (at, variance) in variances.iter_mut().enumerate() {
            *variance += self.scale_variance * entry(x, len, at).norm_sqr();
        }
        for point in trace {
            point.predicted_mse *= self.factor.unwrap_or(1.0).powi(2);
            point.mse = point.mse.filter(|_| self.factor.is_none() && self.ambiguity == Ambiguity::None);
        }
    }

    /// Completes a report, and returns the probabilities of outliers.
    pub fn add_to(self, report: &mut Report) -> Vec<f64> {
        (report.likelihood, report.noise_variance) = (self.likelihood, self.noise_variance);
        report.notes.extend(self.note.map(String::from));
        self.outlier_probability
    }
}

/// Rows that were left out get zero. The parts of a row are one entry.
fn in_callers_rows(run: &Run<'_>, values: Vec<f64>) -> Vec<f64> {
    let Some(rows) = run.system.row_gains.as_ref().filter(|_| !values.is_empty()) else { return values };
    let measured = spread(values, &rows.kept, run.problem.operator.shape().0);
    match &run.problem.row_noise {
        Some(noise) => spread(measured, &noise.kept, noise.rows),
        None => measured,
    }
}

impl Ambiguity {
    /// The factor that takes the true x to the one that the planar estimate `x` stands for.
    pub fn alignment(self, x: &[f64], truth: impl ExactSizeIterator<Item = Complex64>) -> Complex64 {
        let len = truth.len();
        let factor = match self {
            Self::None => Complex64::ONE,
            Self::Scale => (len as f64 / truth.map(|truth| truth.norm_sqr()).sum::<f64>()).sqrt().into(),
            Self::Phase => {
                let overlap: Complex64 = truth.enumerate().map(|(at, truth)| truth.conj() * entry(x, len, at)).sum();
                overlap / overlap.norm()
            }
        };
        if factor.is_finite() { factor } else { Complex64::ONE }
    }
}
