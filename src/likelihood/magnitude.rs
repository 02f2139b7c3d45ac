//! y = |z + n|: phase retrieval.

use super::kind::{Belief, Datum, Kind, Observed, Profile, Stated, Update, Values, square};
use crate::error::{Result, ensure};
#[cfg(feature = "cli")]
use crate::random::Generator;

/// Terms of the continued fraction. It converges most slowly near k = 5, where these give seven digits.
const FRACTION_DEPTH: u32 = 22;

pub(super) struct Magnitude;

/// 1 − I₁(k)/I₀(k), by Perron's continued fraction, in which nothing cancels however large k is.
fn bessel_shortfall(k: f64) -> f64 {
    // The convergent is kept as a ratio, and each term is scaled by 1/(1 + k) so that neither side overflows.
    let (unit, share) = (1.0 / (1.0 + k), k / (1.0 + k));
    let (numerator, denominator) = (1..=FRACTION_DEPTH).rev().map(f64::from).fold((0.0, 1.0), |(above, below), n| {
        ((2.0 * n + 1.0) * share * below, ((n + 2.0) * unit + 2.0 * share) * below - unit * above)
    });
    let rest = 2.0 - numerator / denominator;
    rest / (k + rest)
}

impl Kind for Magnitude {
    fn profile(&self) -> Profile {
        Profile { is_joint: true, loses_phase: true, ..Profile::named("magnitude") }
    }

    fn read(&self, stated: &Stated, observed: Observed<'_>) -> Result<Stated> {
        ensure!(observed.parts == 1 || observed.lacks_imaginary_part(), "magnitudes are real, but y is complex");
        for &size in observed.y {
            ensure!(size >= 0.0, "magnitudes cannot be negative, but y holds {size}");
        }
        Ok(stated.clone())
    }

    /// z + n lies on the circle of radius y, with a von Mises law about the belief's phase, or at ±y if it is real.
    fn update(&self, _: Values, [y, _]: Datum, belief: &Belief) -> Update {
        let (size, deviation) = (square(belief.mean).sqrt(), belief.spread().sqrt());
        let concentration = y * size / belief.spread();
        let shortfall = match belief.parts {
            1 => 2.0 / (1.0 + (2.0 * concentration).exp()),
            _ => bessel_shortfall(concentration),
        };
        let outward = if size > 0.0 { (y - size - y * shortfall) / (deviation * size) } else { 0.0 };
        let variance = (y / deviation).powi(2) * shortfall * (2.0 - shortfall);
        Update::through_noise(belief, belief.mean.map(|mean| mean * outward), variance)
    }

    fn edges(&self, _: &Stated) -> Vec<f64> {
        vec![0.0]
    }

    /// The trapezoid rule over z + n, for a belief on the real axis, about which the plane is symmetric.
    fn outcomes(&self, _: &Stated, _: Values, belief: &Belief) -> Vec<(Datum, f64)> {
        let node =
            |at: i32| (0.5 * f64::from(at), (-0.125 * f64::from(at * at)).exp() / (8.0 * std::f64::consts::PI).sqrt());
        let across: Vec<(f64, f64)> = match belief.parts {
            1 => vec![(0.0, 1.0)],
            _ => (0..=12).map(node).map(|(at, weight)| (at, if at > 0.0 { 2.0 * weight } else { weight })).collect(),
        };
        let deviation = belief.spread().sqrt();
        let outcome = |(re, first): (f64, f64), &(im, second): &(f64, f64)| {
            ([(belief.mean[0] + deviation * re).hypot(deviation * im), 0.0], first * second)
        };
        (-12..=12).map(node).flat_map(|along| across.iter().map(move |across| outcome(along, across))).collect()
    }

    #[cfg(feature = "cli")]
    fn draw(&self, _: &Stated, z: [f64; 2], noise: [f64; 2], _: usize, _: &mut Generator) -> [f64; 2] {
        [(z[0] + noise[0]).hypot(z[1] + noise[1]), 0.0]
    }
}
