//! y is the sign of z + n: one-bit measurements, or the labels of probit regression.

use super::kind::{Belief, Datum, Kind, Observed, Profile, Stated, Update, Values};
use super::quantized::{cell, cells_in_reach, within};
use crate::error::{Result, ensure, invalid};
#[cfg(feature = "cli")]
use crate::random::Generator;

/// A quantiser whose one threshold is zero. A y of zero is the lower cell, so that labels may be 0 and 1.
pub(super) struct Sign;

impl Kind for Sign {
    fn profile(&self) -> Profile {
        Profile { kernel: "quantized", hides_noise: true, is_sign: true, ..Profile::named("sign") }
    }

    fn read(&self, stated: &Stated, observed: Observed<'_>) -> Result<Stated> {
        ensure!(!observed.lacks_imaginary_part(), "A is complex, so signs are needed for both parts, but y is real");
        let mut sizes = observed.y.iter().map(|value| value.abs()).filter(|&size| size > 0.0);
        let size = sizes.next().unwrap_or(1.0);
        match sizes.find(|other| (other / size - 1.0).abs() > 1e-6) {
            Some(other) => Err(invalid!("signs must be ±1, or 0 and 1, but y has values of size {size} and {other}")),
            None => Ok(stated.clone()),
        }
    }

    fn loses_scale(&self, _: &Stated) -> bool {
        true
    }

    fn encode(&self, _: &Stated, y: f64, _: f64, _: f64) -> Datum {
        cell(if y > 0.0 { [0.0, f64::INFINITY] } else { [f64::NEG_INFINITY, 0.0] })
    }

    fn update(&self, _: Values, datum: Datum, belief: &Belief) -> Update {
        within(datum, belief)
    }

    fn edges(&self, _: &Stated) -> Vec<f64> {
        vec![0.0]
    }

    fn outcomes(&self, _: &Stated, _: Values, belief: &Belief) -> Vec<(Datum, f64)> {
        cells_in_reach(&[0.0], belief)
    }

    #[cfg(feature = "cli")]
    fn draw(&self, _: &Stated, z: [f64; 2], noise: [f64; 2], _: usize, _: &mut Generator) -> [f64; 2] {
        [0, 1].map(|part| (z[part] + noise[part]).signum())
    }
}
