//! The likelihood's step in state evolution: its extrinsic variance for a belief about z, averaged over z and y.

use crate::error::{Result, ensure};
use crate::likelihood::channel::{Channel, Entry, divergence, sums};
use crate::likelihood::kind::{Belief, Kind, Observed, Scale};
use crate::likelihood::statement::Likelihood;
use crate::prior::quadrature::line;
use std::f64::consts::TAU;
use std::ops::Range;

/// The sizes of z for which the kinds' open ends and least variances are out of sight.
const SIZES: Range<f64> = 1e-4..1e6;
/// The least noise variance that is told from zero, relative to the power of z.
const LEAST_NOISE: f64 = 1e-14;
/// The least background of counts, in standard deviations of z.
const LEAST_BACKGROUND: f64 = 3.0;

/// In the caller's units, per real.
pub(super) struct OutputChannel {
    pub likelihood: Likelihood,
    channel: Channel,
    /// The power of z, which is Gaussian.
    pub power: f64,
}

impl OutputChannel {
    pub fn new(kind: &'static dyn Kind, likelihood: &Likelihood, power: f64, noise: f64, parts: usize) -> Result<Self> {
        let (size, profile) = (power.sqrt(), kind.profile());
        ensure!(SIZES.contains(&size), "Ax has a size of {size:.0e}: for a prediction, rescale the problem to about 1");
        let likelihood = likelihood.with_defaults(Scale { unit: size, parts })?;
        let nothing = Observed { y: &[], parts, gains: &[], deviation: None };
        let values = kind.first_values(&likelihood.stated, nothing, Scale { unit: 1.0, parts });
        if !profile.has_noise {
            ensure!(parts == 1, "counts are real, so the {} likelihood needs a real problem", profile.name);
            ensure!(
                values[0] >= LEAST_BACKGROUND * size,
                "the theory has Ax Gaussian about zero, so counts need a background of at least {:.3e} to stay positive",
                LEAST_BACKGROUND * size
            );
        }
        let (noise, parts) = (noise.max(LEAST_NOISE * power), if profile.is_joint { parts } else { 1 });
        Ok(Self { likelihood, channel: Channel { kind, gain: 1.0, noise, values, parts }, power })
    }

    pub fn loses_phase(&self) -> bool {
        self.channel.kind.profile().loses_phase
    }

    /// The means p of a belief of variance v, with their probabilities. A complex one is turned onto the real axis.
    fn beliefs(&self, v: f64) -> Vec<(f64, f64)> {
        let spread = self.power - v;
        if spread <= 1e-9 * self.power {
            return vec![(0.0, 1.0)];
        }
        let edges = self.channel.kind.edges(&self.likelihood.stated).into_iter();
        let features = edges.map(|edge| (edge, (v + self.channel.noise).sqrt())).chain([(0.0, spread.sqrt())]);
        let density = |p: f64| {
            let height = if self.channel.parts == 2 { 0.5 * p.abs() / spread } else { (TAU * spread).powf(-0.5) };
            height * (-0.5 * p * p / spread).exp()
        };
        let weighed = line(features, 1).into_iter().map(|(p, weight)| (p, weight * density(p)));
        weighed.filter(|&(_, weight)| weight > 1e-14).collect()
    }

    /// The variance of the likelihood's extrinsic output, for a belief of variance v.
    pub fn extrinsic_variance(&self, v: f64) -> f64 {
        let Channel { kind, noise, values, parts, .. } = self.channel;
        let (mut totals, mut reals) = ([0.0; sums::LEN], 0.0);
        for (p, weight) in self.beliefs(v) {
            let belief = Belief { mean: [p, 0.0], variance: v, noise, parts };
            for (datum, probability) in kind.outcomes(&self.likelihood.stated, values, &belief) {
                let (update, mut shares) =
                    (self.channel.update(Entry { datum, gain: 1.0, mean: belief.mean }, v), [0.0; sums::LEN]);
                self.channel.add(&update, v, &mut shares);
                totals.iter_mut().zip(shares).for_each(|(total, share)| *total += weight * probability * share);
                reals += weight * probability * parts as f64;
            }
        }
        // The two have the same mean, and this one has no terms that cancel.
        totals[sums::REMOVED] = totals[sums::MOVED];
        let (kept, removed) = divergence(&totals, reals);
        v * kept / removed
    }
}
