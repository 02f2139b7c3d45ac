//! A likelihood with every parameter set, as the back ends run it.

use super::kind::{Belief, Datum, Kind, Update, Values, square};

/// The least variance of a belief, so that a row of no gain divides by nothing smaller.
const LEAST_VARIANCE: f64 = 1e-20;

/// The places of the sums over a column's measurements. Those of z are relative to the belief's variance.
pub(crate) mod sums {
    /// Σ posterior variance.
    pub const KEPT: usize = 0;
    /// Σ (1 − posterior variance), which is summed apart because either may be tiny beside the other.
    pub const REMOVED: usize = 1;
    /// Σ (posterior mean − belief)². Under the model its mean is that of `REMOVED`.
    pub const MOVED: usize = 2;
    /// The two of [`Update::noise_fit`](crate::likelihood::kind::Update::noise_fit).
    pub const NOISE_FIT: usize = 3;
    /// The four of [`Update::statistics`](crate::likelihood::kind::Update::statistics).
    pub const STATISTICS: usize = 5;
    pub const LEN: usize = 9;
}

pub(crate) type Sums = [f64; sums::LEN];

/// Measures `gain`·(row's gain)·z, where z is in the solver's units.
#[derive(Clone, Copy)]
pub(crate) struct Channel {
    pub kind: &'static dyn Kind,
    pub gain: f64,
    /// σ² for one real, after the gains.
    pub noise: f64,
    pub values: Values,
    /// The reals in an entry.
    pub parts: usize,
}

/// One measurement, and the mean of the belief about its z.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub datum: Datum,
    pub gain: f64,
    pub mean: [f64; 2],
}

impl Channel {
    /// The variance of z + n in a usual row, under a belief of this variance.
    pub fn spread(&self, variance: f64) -> f64 {
        self.noise + self.gain * self.gain * variance
    }

    /// The posterior of an entry whose belief has this variance. Its slope is that of z before the gains.
    pub fn update(&self, entry: Entry, variance: f64) -> Update {
        let gain = self.gain * entry.gain;
        let belief = Belief {
            mean: entry.mean.map(|mean| gain * mean),
            variance: (gain * gain * variance).max(LEAST_VARIANCE),
            noise: self.noise,
            parts: self.parts,
        };
        let update = self.kind.update(self.values, entry.datum, &belief);
        Update { slope: update.slope.map(|slope| gain * slope), ..update }
    }

    /// Adds an update's share to the [`sums`].
    pub fn add(&self, update: &Update, variance: f64, totals: &mut [f64]) {
        let ([energy, freedom], [a, b, c, d]) = (update.noise_fit, update.statistics);
        let moved = variance * square(update.slope);
        let shares: Sums = [update.kept, self.parts as f64 - update.kept, moved, energy, freedom, a, b, c, d];
        totals.iter_mut().zip(shares).for_each(|(total, share)| *total += share);
    }
}

/// What is known of each real of one column: as numbers, or as the vectors that hold them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tables<T> {
    /// The first half of each [`Datum`].
    pub y: T,
    /// The second half, unless that is the imaginary part of y.
    pub companions: Option<T>,
    /// The gain of each row, unless all are one.
    pub gains: Option<T>,
    /// What the mean of x adds to z, since the linear stage works without it.
    pub offsets: Option<T>,
}

impl<T> Tables<T> {
    pub fn map<'a, U>(&'a self, mut convert: impl FnMut(&'a T) -> U) -> Tables<U> {
        Tables {
            y: convert(&self.y),
            companions: self.companions.as_ref().map(&mut convert),
            gains: self.gains.as_ref().map(&mut convert),
            offsets: self.offsets.as_ref().map(&mut convert),
        }
    }

    pub fn into_array(self) -> [Option<T>; 4] {
        [Some(self.y), self.companions, self.gains, self.offsets]
    }
}

impl<T: Copy> Tables<&[T]> {
    /// Entry `at` of `parts` reals, under a belief with these planar means. `wide` gives a number in f64.
    pub fn entry(&self, at: usize, parts: usize, means: &[T], wide: impl Fn(T) -> f64) -> Entry {
        let read = |table: Option<&[T]>, at: usize, otherwise: f64| table.map_or(otherwise, |table| wide(table[at]));
        let mean = |at: usize| wide(means[at]) + read(self.offsets, at, 0.0);
        let (second, imaginary) = match parts {
            1 => (read(self.companions, at, 0.0), 0.0),
            _ => (wide(self.y[self.y.len() / 2 + at]), mean(self.y.len() / 2 + at)),
        };
        Entry { datum: [wide(self.y[at]), second], gain: read(self.gains, at, 1.0), mean: [mean(at), imaginary] }
    }
}

/// 1 − α is kept above this share of its other estimate, the squared move, as long as that is below the second number.
/// Magnitudes can widen a belief, and the extrinsic variance would then be negative.
const LEAST_REMOVED: (f64, f64) = (0.5, 0.01);
const LEAST_DIVERGENCE: f64 = 1e-12;

/// α and 1 − α, each to full precision, from the sums over this many reals.
pub(crate) fn divergence(totals: &Sums, reals: f64) -> (f64, f64) {
    let least = (LEAST_REMOVED.0 * totals[sums::MOVED] / reals).clamp(LEAST_DIVERGENCE, LEAST_REMOVED.1);
    let removed = (totals[sums::REMOVED] / reals).max(least);
    ((totals[sums::KEPT] / reals).min(1.0 - least).max(LEAST_DIVERGENCE), removed)
}
