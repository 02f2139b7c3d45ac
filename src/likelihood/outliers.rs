//! y = z + n, where a share of the n have a far larger variance than the rest.

use super::kind::{Belief, Datum, Kind, OPEN, Observed, Profile, Scale, Stated, Update, Values, first, square};
use crate::error::{Result, ensure};
use crate::prior::quadrature::line;
#[cfg(feature = "cli")]
use crate::random::{Generator, normal, uniform};
use std::f64::consts::TAU;

/// The median of |z| for a unit Gaussian.
const MEDIAN_SIZE: f64 = 0.6745;
/// Learning starts with many outliers, wider than all of y: it thins them more safely than it finds them.
const FIRST_SHARE: f64 = 0.1;
const FIRST_WIDENING: f64 = 10.0;
/// Outliers stay a minority, and this many times wider than the noise in variance, so that the two cannot swap.
const MOST_SHARE: f64 = 0.5;
const LEAST_WIDENING: f64 = 25.0;

/// Its values are the share of outliers and their variance.
pub(super) struct Outliers;

/// The probabilities that a measurement `miss` away from the belief is ordinary, and that it is an outlier.
fn shares([share, variance]: Values, miss: [f64; 2], belief: &Belief) -> [f64; 2] {
    let (narrow, wide) = (belief.spread(), belief.variance + variance);
    let log_odds = 0.5 * (square(miss) * (1.0 / narrow - 1.0 / wide) - belief.parts as f64 * (wide / narrow).ln());
    let odds = share / (1.0 - share) * log_odds.min(600.0).exp();
    [1.0 / (1.0 + odds), odds / (1.0 + odds)]
}

/// The probability that the measurement behind an update is an outlier.
pub(super) fn probability(update: &Update) -> f64 {
    update.statistics[0]
}

impl Kind for Outliers {
    fn profile(&self) -> Profile {
        Profile { keys: &["share", "variance"], is_joint: true, has_outliers: true, ..Profile::named("outliers") }
    }

    fn validate(&self, stated: &Stated) -> Result<()> {
        if let Some(share) = first(&stated[0]) {
            ensure!(share > 0.0 && share < 1.0, "the share of outliers must be above 0 and below 1, not {share}");
        }
        if let Some(variance) = first(&stated[1]) {
            ensure!(
                variance > 0.0 && variance.is_finite(),
                "the outliers' variance must be positive and finite, not {variance}"
            );
        }
        Ok(())
    }

    /// From the median of |y|/gain. Rows count by their power, since the weak ones hold mostly noise.
    fn unit(&self, _: &Stated, observed: Observed<'_>) -> f64 {
        let size = |(at, y): (usize, &f64)| (y.abs() / observed.gain(at), observed.gain(at).powi(2));
        let mut sizes: Vec<(f64, f64)> = observed.y.iter().enumerate().map(size).filter(|size| size.0 > 0.0).collect();
        sizes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = 0.5 * sizes.iter().map(|size| size.1).sum::<f64>();
        let median = sizes.iter().find(|size| {
            left -= size.1;
            left <= 0.0
        });
        median.map_or(0.0, |size| size.0 / MEDIAN_SIZE)
    }

    fn first_values(&self, stated: &Stated, observed: Observed<'_>, scale: Scale) -> Values {
        let wide = || FIRST_WIDENING * (observed.root_mean_square() / scale.unit).max(1.0).powi(2);
        let variance = first(&stated[1]).map_or_else(wide, |variance| variance / scale.entry_power());
        [first(&stated[0]).unwrap_or(FIRST_SHARE), variance.min(OPEN * OPEN)]
    }

    fn update(&self, values: Values, y: Datum, belief: &Belief) -> Update {
        let miss = [y[0] - belief.mean[0], if belief.parts == 2 { y[1] - belief.mean[1] } else { 0.0 }];
        let ([ordinary, outlier], parts) = (shares(values, miss, belief), belief.parts as f64);
        let (narrow, wide) = (belief.spread().recip(), (belief.variance + values[1]).recip());
        let noise_shares = [ordinary * belief.noise * narrow, outlier * values[1] * wide];
        let disagreement = ordinary * outlier * belief.variance * square(miss) * (narrow - wide).powi(2);
        Update {
            slope: miss.map(|miss| miss * (ordinary * narrow + outlier * wide)),
            kept: parts * (noise_shares[0] + noise_shares[1]) + disagreement,
            noise_fit: [noise_shares[0] * square(miss) * narrow, noise_shares[0] * parts],
            statistics: [outlier, noise_shares[1] * square(miss) * wide, noise_shares[1] * parts, 0.0],
        }
    }

    /// One imagined outlier of the present size keeps the variance steady when there are none.
    fn learn(&self, [_, variance]: Values, [count, energy, freedom, _]: [f64; 4], entries: f64, noise: f64) -> Values {
        let variance = variance * (energy + 1.0) / (freedom + 1.0);
        [((count + 0.1) / entries).min(MOST_SHARE), variance.max(LEAST_WIDENING * noise)]
    }

    fn learned(&self, [share, variance]: Values, scale: Scale) -> [Option<f64>; 2] {
        [Some(share), Some(variance * scale.entry_power())]
    }

    fn defaults(&self, scale: Scale) -> Stated {
        [Some(vec![0.01]), Some(vec![100.0 * scale.entry_power()])]
    }

    /// Only |y − mean| matters, so a complex y is integrated along a radius.
    fn outcomes(&self, _: &Stated, [share, variance]: Values, belief: &Belief) -> Vec<(Datum, f64)> {
        let components = [(1.0 - share, belief.spread()), (share, belief.variance + variance)];
        let density = |miss: f64| {
            let term = |(share, spread): (f64, f64)| {
                let height = if belief.parts == 2 { 0.5 * miss.abs() / spread } else { (TAU * spread).powf(-0.5) };
                share * height * (-0.5 * miss * miss / spread).exp()
            };
            term(components[0]) + term(components[1])
        };
        let misses = line(components.iter().map(|component| (0.0, component.1.sqrt())), 1);
        let outcome = |(miss, weight): (f64, f64)| ([belief.mean[0] + miss, belief.mean[1]], weight * density(miss));
        misses.into_iter().map(outcome).collect()
    }

    #[cfg(feature = "cli")]
    fn draw(&self, stated: &Stated, z: [f64; 2], noise: [f64; 2], parts: usize, random: &mut Generator) -> [f64; 2] {
        let [share, variance] = stated.each_ref().map(|list| first(list).unwrap_or(0.0));
        let is_outlier = uniform(random) < share;
        let deviation = (variance / parts as f64).sqrt();
        [0, 1].map(|part| z[part] + if is_outlier { deviation * normal(random) } else { noise[part] })
    }
}
