//! Learns a channel's noise and its own parameters from the sums of each posterior.

use super::channel::{Channel, Sums, sums};

/// The most that σ² changes in one step, as a factor.
const LARGEST_STEP: f64 = 4.0;
/// σ² does not fall below this share of the belief's variance. Nothing would show it there, and it would take long to
/// come back.
const LEAST_VISIBLE: f64 = 1e-3;
/// Nor does it rise above this, for z of about unit size. y then says nothing.
const MOST_NOISE: f64 = 1e4;
/// Where the noise hides, steps that keep their direction grow by the first factor up to the second, and a step that
/// turns round shrinks by the third.
const ACCELERATION: (f64, f64, f64) = (1.5, 16.0, 4.0);

#[derive(Clone, Copy)]
pub(crate) struct Learner {
    pub learns_noise: bool,
    /// For each of the channel's values.
    pub learns_values: [bool; 2],
    /// Below this σ², rounding errors would outweigh the noise.
    pub floor: f64,
    /// The last change in ln σ² that MacKay's rule asked for, and how many times that was taken.
    last_step: f64,
    speed: f64,
}

impl Learner {
    pub fn new(learns_noise: bool, learns_values: [bool; 2], floor: f64) -> Self {
        Self { learns_noise, learns_values, floor, last_step: 0.0, speed: 1.0 }
    }

    /// One step, from the sums over `entries` entries whose belief had this variance.
    pub fn update(&mut self, channel: &mut Channel, totals: &Sums, entries: f64, variance: f64) {
        if !totals.iter().all(|total| total.is_finite()) {
            return;
        }
        let [energy, freedom] = [0, 1].map(|at| totals[sums::NOISE_FIT + at]);
        if self.learns_noise && energy > 0.0 {
            // MacKay's rule has the fixed points of EM, but does not slow down when σ² is far below the variance.
            let step = if freedom > 0.0 { (energy / freedom).ln() } else { LARGEST_STEP.ln() };
            if channel.kind.profile().hides_noise {
                let (growth, most, shrinkage) = ACCELERATION;
                let factor = if step * self.last_step > 0.0 { growth } else { shrinkage.recip() };
                (self.speed, self.last_step) = ((factor * self.speed).clamp(1.0, most), step);
            }
            let factor = (self.speed * step).exp().clamp(LARGEST_STEP.recip(), LARGEST_STEP);
            let least = channel.noise.min(LEAST_VISIBLE * channel.gain * channel.gain * variance);
            channel.noise = (factor * channel.noise).min(MOST_NOISE).max(least).max(self.floor);
        }
        let statistics = std::array::from_fn(|at| totals[sums::STATISTICS + at]);
        let learned = channel.kind.learn(channel.values, statistics, entries, channel.noise);
        channel.values = [0, 1].map(|at| if self.learns_values[at] { learned[at] } else { channel.values[at] });
    }
}
