//! y is a count whose mean is z plus a known background, and that mean is positive.

use super::interval::Interval;
use super::kind::{Belief, Datum, Kind, Observed, Profile, Scale, Stated, Update, Values, first};
use crate::error::{Result, ensure};
#[cfg(feature = "cli")]
use crate::random::Generator;

/// The trapezoid rule in ln z: its first node and its step, in widths of the peak, and its number of nodes. The left
/// tail is the longer one.
const RULE: (f64, f64, u32) = (-13.8, 0.6, 34);
/// f32 resolves the noise of counts up to about this.
const LARGEST_COUNT: f64 = 1e12;
/// The default background, in standard deviations of z, so that the mean is hardly ever negative.
const DEFAULT_BACKGROUND: f64 = 5.0;

/// Its first value is the background. The kernels count z as the caller does.
pub(super) struct Poisson;

/// The mean less p, and the variance, of the density ∝ zʸ e⁻ᶻ N(z; p, v) on z > 0.
fn posterior(y: f64, p: f64, v: f64) -> (f64, f64) {
    let (order, deviation) = (y + 1.0, v.sqrt());
    let centre = (p - v) / deviation;
    if y == 0.0 {
        let Interval { mean, variance, .. } = Interval::above(-centre);
        return (deviation * mean - v, v * variance);
    }
    let root = (centre * centre + 4.0 * order).sqrt();
    let mode = deviation * if centre > 0.0 { 0.5 * (centre + root) } else { 2.0 * order / (root - centre) };
    let width = (order + mode * mode / v).sqrt().recip();
    let (mut mass, mut first, mut second) = (0.0, 0.0, 0.0);
    for node in 0..RULE.2 {
        // With z = mode·eᵗ, the terms of first order in t cancel at the mode, and are left out.
        let t = width * (RULE.0 + RULE.1 * f64::from(node));
        let growth = t.exp_m1();
        let offset = mode * growth;
        let density = (order * (t - growth) - 0.5 * offset * offset / v).exp();
        (mass, first, second) = (mass + density, first + density * offset, second + density * offset * offset);
    }
    let to_mode = if v < mode { v * (order - mode) / mode } else { mode - p };
    (to_mode + first / mass, second / mass - (first / mass).powi(2))
}

impl Kind for Poisson {
    fn profile(&self) -> Profile {
        Profile { keys: &["background"], has_noise: false, ..Profile::named("poisson") }
    }

    fn validate(&self, stated: &Stated) -> Result<()> {
        let background = first(&stated[0]).unwrap_or(0.0);
        ensure!(
            (0.0..=LARGEST_COUNT).contains(&background),
            "the background must be between 0 and {LARGEST_COUNT:e} counts, not {background}"
        );
        Ok(())
    }

    fn read(&self, stated: &Stated, observed: Observed<'_>) -> Result<Stated> {
        ensure!(observed.parts == 1, "counts are real, so the poisson likelihood needs a real A and a real y");
        for &count in observed.y {
            ensure!(count >= 0.0, "counts cannot be negative, but y holds {count}");
            ensure!(count <= LARGEST_COUNT, "y holds {count:e}, and counts above {LARGEST_COUNT:e} are not supported");
            ensure!(count.fract() == 0.0, "counts are whole numbers, but y holds {count}: put any scale into A");
        }
        Ok(stated.clone())
    }

    fn unit(&self, _: &Stated, _: Observed<'_>) -> f64 {
        1.0
    }

    fn encode(&self, _: &Stated, y: f64, _: f64, _: f64) -> Datum {
        [y, 0.0]
    }

    fn first_values(&self, stated: &Stated, _: Observed<'_>, _: Scale) -> Values {
        [first(&stated[0]).unwrap_or(0.0), 0.0]
    }

    fn first_power(&self, [background, _]: Values, observed: Observed<'_>) -> f64 {
        (1.0 + observed.y.iter().map(|count| (count - background).powi(2)).sum::<f64>()) / observed.y.len() as f64
    }

    fn update(&self, [background, _]: Values, [y, _]: Datum, belief: &Belief) -> Update {
        let (shift, variance) = posterior(y, belief.mean[0] + background, belief.variance);
        Update { slope: [shift / belief.variance, 0.0], kept: variance / belief.variance, ..Update::default() }
    }

    fn defaults(&self, scale: Scale) -> Stated {
        [Some(vec![DEFAULT_BACKGROUND * scale.unit]), None]
    }

    /// Large counts vary smoothly, so every few stand for those between.
    fn outcomes(&self, _: &Stated, [background, _]: Values, belief: &Belief) -> Vec<(Datum, f64)> {
        let (p, v) = (belief.mean[0] + background, belief.variance);
        let deviation = (p.max(0.0) + v).sqrt();
        let lowest = (p - 7.0 * deviation).max(0.0).floor();
        let step = (deviation / if lowest > 0.0 { 2.0 } else { 8.0 }).floor().max(1.0);
        let counts =
            (0..).map(|at| lowest + step * f64::from(at)).take_while(|&y| y < p.max(0.0) + 7.0 * deviation + 6.0);
        // P(y + 1)/P(y) = E[z | y]/(y + 1), and the middle of a step stands for all of it.
        let mut log_weight = 0.0;
        let outcome = |y: f64| {
            let (outcome, middle) = (([y, 0.0], log_weight), y + 0.5 * (step - 1.0));
            log_weight += step * ((p + posterior(middle, p, v).0) / (middle + 1.0)).ln();
            outcome
        };
        let outcomes: Vec<(Datum, f64)> = counts.map(outcome).collect();
        let total: f64 = outcomes.iter().map(|outcome| outcome.1.exp()).sum();
        outcomes.into_iter().map(|(datum, log_weight)| (datum, log_weight.exp() / total)).collect()
    }

    #[cfg(feature = "cli")]
    fn draw(&self, stated: &Stated, z: [f64; 2], _: [f64; 2], _: usize, random: &mut Generator) -> [f64; 2] {
        let law = rand_distr::Poisson::new(z[0] + first(&stated[0]).unwrap_or(0.0));
        [law.map_or(0.0, |law| rand_distr::Distribution::sample(&law, random)), 0.0]
    }
}
