//! y is any value in the cell that z + n fell in. A cell holds its lower threshold.

use super::interval::{DISTANT, Interval};
use super::kind::{Belief, Datum, Kind, OPEN, Observed, Profile, Scale, Stated, Update, Values};
use crate::error::{Result, ensure};
#[cfg(feature = "cli")]
use crate::random::Generator;

/// The most levels that are read from y. Finer steps than those are as good as Gaussian noise.
const MOST_LEVELS: usize = 4096;
/// The step, in standard deviations, of the uniform 3-bit quantiser with the least error (Max, 1960).
const THREE_BIT_STEP: f64 = 0.586;

/// A datum is a finite end of the cell, and the signed width from there.
pub(super) struct Quantized;

fn thresholds(stated: &Stated) -> &[f64] {
    stated[0].as_deref().unwrap_or_default()
}

/// The ends of the cell that has this many thresholds below it.
fn ends(thresholds: &[f64], cell: usize) -> [f64; 2] {
    let low = cell.checked_sub(1).map_or(f64::NEG_INFINITY, |below| thresholds[below]);
    [low, thresholds.get(cell).copied().unwrap_or(f64::INFINITY)]
}

fn cell_of(thresholds: &[f64], value: f64) -> usize {
    thresholds.partition_point(|&threshold| threshold <= value)
}

/// The cell between two ends as a datum. It starts at the end nearer to zero, which f32 holds more exactly.
pub(super) fn cell([low, high]: [f64; 2]) -> Datum {
    let [low, high] = [low.clamp(-2.0 * OPEN, OPEN), high.clamp(-OPEN, 2.0 * OPEN)];
    if low.abs() <= high.abs() { [low, high - low] } else { [high, low - high] }
}

/// The posterior of z given that z + n is in a cell.
pub(super) fn within([end, width]: Datum, belief: &Belief) -> Update {
    let deviation = belief.spread().sqrt();
    let Interval { mean, variance, .. } = Interval::new((end - belief.mean[0]) / deviation, width / deviation);
    Update::through_noise(belief, [mean, 0.0], variance)
}

/// The cells that z + n may fall in, with their probabilities.
pub(super) fn cells_in_reach(thresholds: &[f64], belief: &Belief) -> Vec<(Datum, f64)> {
    let (mean, deviation) = (belief.mean[0], belief.spread().sqrt());
    let [lowest, highest] = [-DISTANT, DISTANT].map(|reach| cell_of(thresholds, mean + reach * deviation));
    let outcome = |ends: [f64; 2]| {
        let [low, high] = ends.map(|end| (end - mean) / deviation);
        (cell(ends), Interval::probability(low, high))
    };
    (lowest..=highest).map(|at| outcome(ends(thresholds, at))).collect()
}

/// The different values in y, rising.
fn levels(y: &[f64]) -> Vec<f64> {
    let mut levels = y.to_vec();
    levels.sort_unstable_by(f64::total_cmp);
    levels.dedup();
    levels
}

impl Kind for Quantized {
    fn profile(&self) -> Profile {
        Profile { keys: &["thresholds"], hides_noise: true, ..Profile::named("quantized") }
    }

    fn validate(&self, stated: &Stated) -> Result<()> {
        ensure!(stated[0].is_none() || !thresholds(stated).is_empty(), "a quantiser needs at least one threshold");
        for threshold in thresholds(stated) {
            ensure!(threshold.is_finite(), "a threshold is {threshold}: leave it out, since the outer cells are open");
        }
        for pair in thresholds(stated).windows(2) {
            ensure!(pair[0] < pair[1], "the thresholds must rise, but {} is followed by {}", pair[0], pair[1]);
        }
        Ok(())
    }

    /// Thresholds that are left out lie halfway between the values that y takes.
    fn read(&self, stated: &Stated, observed: Observed<'_>) -> Result<Stated> {
        ensure!(
            !observed.lacks_imaginary_part(),
            "A is complex, so quantised measurements need both parts, but y is real"
        );
        if stated[0].is_some() {
            return Ok(stated.clone());
        }
        let levels = levels(observed.y);
        ensure!(
            (2..=MOST_LEVELS).contains(&levels.len()),
            "thresholds can be read from a y of 2 to {MOST_LEVELS} different values, but it has {}: state them",
            levels.len()
        );
        Ok([Some(levels.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect()), None])
    }

    fn loses_scale(&self, stated: &Stated) -> bool {
        thresholds(stated) == [0.0]
    }

    /// From the thresholds beside each y, since y's own size within its cell means nothing.
    fn unit(&self, stated: &Stated, observed: Observed<'_>) -> f64 {
        let size = |&y: &f64| {
            let ends = ends(thresholds(stated), cell_of(thresholds(stated), y));
            ends.into_iter().filter(|end| end.is_finite()).map(f64::abs).sum::<f64>()
        };
        observed.y.iter().map(size).sum::<f64>() / observed.y.len() as f64
    }

    fn encode(&self, stated: &Stated, y: f64, unit: f64, _: f64) -> Datum {
        cell(ends(thresholds(stated), cell_of(thresholds(stated), y)).map(|end| end / unit))
    }

    fn update(&self, _: Values, datum: Datum, belief: &Belief) -> Update {
        within(datum, belief)
    }

    fn defaults(&self, scale: Scale) -> Stated {
        [Some((-3..=3).map(|step| f64::from(step) * THREE_BIT_STEP * scale.unit).collect()), None]
    }

    fn edges(&self, stated: &Stated) -> Vec<f64> {
        thresholds(stated).to_vec()
    }

    fn outcomes(&self, stated: &Stated, _: Values, belief: &Belief) -> Vec<(Datum, f64)> {
        cells_in_reach(thresholds(stated), belief)
    }

    /// The middle of the cell. An outer cell counts as wide as the mean of the inner ones.
    #[cfg(feature = "cli")]
    fn draw(&self, stated: &Stated, z: [f64; 2], noise: [f64; 2], _: usize, _: &mut Generator) -> [f64; 2] {
        let all = thresholds(stated);
        let (least, most) = (all[0], all[all.len() - 1]);
        let step = if all.len() > 1 { (most - least) / (all.len() - 1) as f64 } else { 2.0 * least.abs().max(1.0) };
        [0, 1].map(|part| {
            let [low, high] = ends(all, cell_of(all, z[part] + noise[part]));
            low.max(least - step).midpoint(high.min(most + step))
        })
    }
}
