//! Sets up a right-hand side under a non-Gaussian likelihood. y stays as it is, row by row. A stand-in for z = Ax is
//! treated as a noiseless y, to choose the units and the first prior.

use super::constant::Constant;
use super::right_hand_side::{RightHandSide, Statement};
use super::system::System;
use crate::error::Result;
use crate::likelihood::kind::{Kind, Observed};
use crate::likelihood::readings::{Readings, Source};
use crate::problem::Problem;
use crate::random::{Stream, generator};
use crate::recursion::spectrum::Spectrum;

/// Under `magnitude` the first belief about z is random, to break the phase symmetry, with this share of z's power.
const FIRST_OVERLAP: f64 = 0.01;

/// The variance of a first belief centred on y, as a share of the power of z.
const VARIANCE_ABOUT_Y: f64 = 3e-3;

/// A learned σ² starts at these shares of the power of z: the second applies from M/N = `NEARLY_SQUARE` up.
const FIRST_NOISE: f64 = 1e-2;
const FIRST_NOISE_WHEN_SQUARE: f64 = 0.1;
const NEARLY_SQUARE: f64 = 0.8;

/// What is the same for each right-hand side of an attempt.
#[derive(Clone, Copy)]
pub(crate) struct Measuring<'a> {
    pub problem: &'a Problem,
    pub statement: Statement<'a>,
    pub system: &'a System,
    pub spectrum: &'a Spectrum,
    pub constant: Option<&'a Constant>,
    pub double: bool,
    /// Whether the first belief about z is y itself.
    pub starts_from_y: bool,
    /// For a random start.
    pub seed: u64,
}

impl Measuring<'_> {
    /// `y` is the caller's: real parts, then imaginary parts. The result's `y` is the mean of the first belief about z.
    pub fn right_hand_side(&self, kind: &'static dyn Kind, y: &[f64]) -> Result<RightHandSide> {
        let Self { problem, statement, system, spectrum, .. } = *self;
        let rows = system.row_gains.as_ref().expect("the system was prepared for this likelihood");
        // The imaginary part of y holds nothing of a real z.
        let (len, parts) = (problem.operator.shape().0, system.measurements / rows.kept.len());
        let y: Vec<f64> = (0..parts).flat_map(|part| rows.kept.iter().map(move |row| y[part * len + row])).collect();
        let noisier = problem.row_noise.iter().flat_map(|noise| rows.kept.iter().map(|&row| noise.noisier[row]));
        let noisier: Vec<f64> = noisier.collect();
        let noisiest = noisier.iter().copied().fold(1.0, f64::max);
        let deviation = statement.noise_variance.map(|variance| noisiest * (variance / parts as f64).sqrt());
        let source = Source {
            likelihood: &problem.likelihood,
            observed: Observed { y: &y, parts, gains: &rows.gains, deviation },
            noise_variance: statement.noise_variance,
            noisier: &noisier,
            stated_size: self.stated_size(),
            first_noise_share: self.first_noise_share(),
            double: self.double,
        };
        let mut readings = Readings::new(kind, source)?;

        let likeness = readings.likeness(&mut generator(self.seed, Stream::Start));
        let noiseless = Statement { noise_variance: Some(0.0), ..statement };
        let mut side = RightHandSide::new(noiseless, system, spectrum, self.constant, likeness.clone(), parts)?;
        let to_solver = system.gain / side.units.unit;
        readings.channel.gain = 1.0 / (to_solver * readings.scale.unit);
        let offset = |(z, centred): (&f64, &f64)| to_solver * z - centred;
        readings.tables.offsets = self.constant.map(|_| likeness.iter().zip(&side.y).map(offset).collect());
        // If A amplifies the mean of x, z has more power than the prior alone predicts.
        let power = side.energy.max(spectrum.mass) / spectrum.ratio;
        let share = if kind.profile().loses_phase { FIRST_OVERLAP.sqrt() } else { 0.0 };
        let observed = source.observed;
        (side.y, readings.first_variance) = if self.starts_from_y {
            ((0..y.len()).map(|at| to_solver * y[at] / observed.gain(at)).collect(), VARIANCE_ABOUT_Y * power)
        } else {
            (likeness.iter().map(|z| share * to_solver * z).collect(), power)
        };
        side.readings = Some(readings);
        Ok(side)
    }

    /// Too large a first σ² can stall an iteration with few measurements. With M near N, too small a one lets a learned
    /// prior take the noise for x.
    fn first_noise_share(&self) -> f64 {
        if self.spectrum.ratio >= NEARLY_SQUARE && !self.problem.likelihood.loses_phase() {
            FIRST_NOISE_WHEN_SQUARE
        } else {
            FIRST_NOISE
        }
    }

    /// The RMS of a real component of z in the caller's units, if the prior states the scale of x.
    fn stated_size(&self) -> Option<f64> {
        let (prior, parts) = (self.statement.prior, self.system.signal().parts);
        prior.states_scale().then(|| {
            let (mean, variance) = prior.with_defaults().moments(parts);
            let power = variance + mean.norm_sqr() / parts as f64;
            (power * self.spectrum.mass / self.spectrum.ratio).sqrt() / self.system.gain
        })
    }
}
