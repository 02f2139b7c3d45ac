//! y = clip(z) + n. The posterior has three pieces: z between the levels, below the low one and above the high one.

use super::interval::{DISTANT, Interval};
use super::kind::{Belief, Datum, Kind, OPEN, Observed, Profile, Scale, Stated, Update, Values, first};
use crate::error::{Result, ensure};
use crate::prior::quadrature::line;
#[cfg(feature = "cli")]
use crate::random::Generator;
use std::f64::consts::TAU;

/// A level moves only while about one measurement sits on it.
const LEAST_CLIPPED: f64 = 0.5;
/// No noise carries y this many standard deviations beyond a level, and no rounding this share of itself.
const IMPOSSIBLE: f64 = 30.0;
const ROUNDING: f64 = 1e-6;
/// The default levels, in standard deviations of z.
const DEFAULT_LEVEL: f64 = 1.5;

/// Its values are the low and the high level. A datum is y and the factor on the levels in its row.
pub(super) struct Clipped;

struct Piece {
    /// Up to a constant that all pieces share.
    log_mass: f64,
    /// The mean of z less the belief's, and its variance.
    shift: f64,
    variance: f64,
    /// The mean of n and its variance.
    noise: f64,
    noise_variance: f64,
}

fn levels(stated: &Stated) -> [f64; 2] {
    [first(&stated[0]).unwrap_or(f64::NEG_INFINITY), first(&stated[1]).unwrap_or(f64::INFINITY)]
}

/// The posterior if nothing were clipped: its standard deviation, and how many of those each level lies from its mean.
fn unclipped(levels: [f64; 2], y: f64, belief: &Belief) -> (f64, [f64; 2]) {
    let (noise_share, share) = (belief.noise / belief.spread(), belief.variance / belief.spread());
    let deviation = (belief.variance * noise_share).sqrt();
    (deviation, levels.map(|level| (noise_share * (level - belief.mean[0]) + share * (level - y)) / deviation))
}

impl Kind for Clipped {
    fn profile(&self) -> Profile {
        Profile { keys: &["low", "high"], ..Profile::named("clipped") }
    }

    fn validate(&self, stated: &Stated) -> Result<()> {
        let [low, high] = levels(stated);
        ensure!(low < high, "the low clipping level must be below the high one, but they are {low} and {high}");
        Ok(())
    }

    fn read(&self, stated: &Stated, observed: Observed<'_>) -> Result<Stated> {
        let ([low, high], reach) = (levels(stated), IMPOSSIBLE * observed.deviation.unwrap_or(f64::INFINITY));
        for &y in observed.y {
            ensure!(
                (low - y).max(y - high) <= reach + ROUNDING * y.abs(),
                "y holds {y}, which clipping to {low} and {high} cannot give with so little noise"
            );
        }
        Ok(stated.clone())
    }

    /// A level that is learned starts at the extreme of y, and moves in to the middle of the pile there.
    fn first_values(&self, stated: &Stated, observed: Observed<'_>, scale: Scale) -> Values {
        let extreme = |pick: fn(f64, f64) -> f64| observed.y.iter().copied().reduce(pick).unwrap_or(0.0);
        let [low, high] =
            [first(&stated[0]).unwrap_or(extreme(f64::min)), first(&stated[1]).unwrap_or(extreme(f64::max))];
        let [low, high] = if low < high { [low, high] } else { levels(stated) };
        [low, high].map(|level| (level / scale.unit).clamp(-OPEN, OPEN))
    }

    fn update(&self, values: Values, [y, factor]: Datum, belief: &Belief) -> Update {
        let (levels, mean) = (values.map(|level| level * factor), belief.mean[0]);
        let (deviation, ends) = unclipped(levels, y, belief);
        if ends[0] < -DISTANT && ends[1] > DISTANT && (levels[0]..levels[1]).contains(&mean) {
            return Update::through_noise(belief, [(y - mean) / belief.spread().sqrt(), 0.0], 0.0);
        }
        // Masses are relative to the joint density at the nearer level, which all three pieces can be written by.
        let width = (levels[1] - levels[0]) / deviation;
        let (near, width) = if ends[0].abs() <= ends[1].abs() { (ends[0], width) } else { (ends[1], -width) };
        let (between, slope) = (Interval::new(near, width), (y - mean) / belief.spread());
        let inside = Piece {
            log_mass: (deviation / belief.variance.sqrt()).ln() + between.log_mass,
            shift: belief.variance * slope + deviation * between.mean,
            variance: deviation * deviation * between.variance,
            noise: belief.noise * slope - deviation * between.mean,
            noise_variance: deviation * deviation * between.variance,
        };
        let [below, above] = [(0, -1.0), (1, 1.0)].map(|(side, outward): (usize, f64)| {
            let beyond = Interval::above(outward * (levels[side] - mean) / belief.variance.sqrt());
            Piece {
                log_mass: beyond.log_mass - 0.5 * (ends[side] - near) * (ends[side] + near),
                shift: outward * belief.variance.sqrt() * beyond.mean,
                variance: belief.variance * beyond.variance,
                noise: y - levels[side],
                noise_variance: 0.0,
            }
        });

        let pieces = [below, above, inside];
        let peak = pieces.iter().map(|piece| piece.log_mass).fold(f64::NEG_INFINITY, f64::max);
        let masses = pieces.each_ref().map(|piece| (piece.log_mass - peak).exp());
        let shares = masses.map(|mass| mass / masses.iter().sum::<f64>());
        let average = |of: &dyn Fn(&Piece) -> f64| (0..3).map(|at| shares[at] * of(&pieces[at])).sum::<f64>();
        let (shift, noise) = (average(&|piece| piece.shift), average(&|piece| piece.noise));
        let noise_variance = average(&|piece| piece.noise_variance + (piece.noise - noise).powi(2));
        let pull = |side: usize| [shares[side] * factor * factor, shares[side] * factor * pieces[side].noise];
        let ([low_count, low_pull], [high_count, high_pull]) = (pull(0), pull(1));
        Update {
            slope: [shift / belief.variance, 0.0],
            kept: average(&|piece| piece.variance + (piece.shift - shift).powi(2)) / belief.variance,
            noise_fit: [noise * noise / belief.noise, 1.0 - noise_variance / belief.noise],
            statistics: [low_count, low_pull, high_count, high_pull],
        }
    }

    /// Each level moves to the mean of the measurements that were clipped at it.
    fn learn(&self, levels: Values, statistics: [f64; 4], _: f64, _: f64) -> Values {
        let moved = [0, 1].map(|side| {
            let (count, pull) = (statistics[2 * side], statistics[2 * side + 1]);
            levels[side] + if count > LEAST_CLIPPED { pull / count } else { 0.0 }
        });
        if moved[0].max(levels[0]) < moved[1].min(levels[1]) { moved } else { levels }
    }

    fn learned(&self, levels: Values, scale: Scale) -> [Option<f64>; 2] {
        levels.map(|level| Some(level * if level.abs() < OPEN { scale.unit } else { f64::INFINITY }))
    }

    fn defaults(&self, scale: Scale) -> Stated {
        [-DEFAULT_LEVEL, DEFAULT_LEVEL].map(|level| Some(vec![level * scale.unit]))
    }

    fn edges(&self, stated: &Stated) -> Vec<f64> {
        levels(stated).into_iter().filter(|level| level.is_finite()).collect()
    }

    fn outcomes(&self, _: &Stated, levels: Values, belief: &Belief) -> Vec<(Datum, f64)> {
        let (mean, deviation) = (belief.mean[0], belief.variance.sqrt());
        let gaussian = |miss: f64, variance: f64| (-0.5 * miss * miss / variance).exp() / (TAU * variance).sqrt();
        let tails = [mean - levels[0], levels[1] - mean].map(|gap| Interval::probability(gap / deviation, f64::MAX));
        let density = |y: f64| {
            let (_, [low, high]) = unclipped(levels, y, belief);
            gaussian(y - mean, belief.spread()) * Interval::probability(low, high)
                + tails[0] * gaussian(y - levels[0], belief.noise)
                + tails[1] * gaussian(y - levels[1], belief.noise)
        };
        let piles = (0..2).filter(|&side| tails[side] > 1e-12).map(|side| (levels[side], belief.noise.sqrt()));
        let points = line(piles.chain([(mean, belief.spread().sqrt())]), 1);
        points.into_iter().map(|(y, weight)| ([y, 1.0], weight * density(y))).collect()
    }

    #[cfg(feature = "cli")]
    fn draw(&self, stated: &Stated, z: [f64; 2], noise: [f64; 2], _: usize, _: &mut Generator) -> [f64; 2] {
        let [low, high] = levels(stated);
        [0, 1].map(|part| z[part].clamp(low, high) + noise[part])
    }
}
