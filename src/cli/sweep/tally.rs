//! The running statistics of one grid point, and their 95% confidence intervals.

use crate::tally::{Moments, rate_interval};
use serde_json::{Value, json};

/// The normal distribution's 97.5% quantile.
const Z: f64 = 1.959_963_984_540_054;

pub(super) struct Outcome {
    pub mse: f64,
    pub bit_errors: u64,
    /// Zero without a constellation.
    pub bits: u64,
    pub iterations: u64,
    pub has_converged: bool,
}

pub(super) struct Estimate {
    pub mean: f64,
    /// It takes two trials.
    pub interval: Option<(f64, f64)>,
}

/// Takes trials one at a time and in order, so that its rounding does not depend on how they were batched.
#[derive(Clone, Default)]
pub(super) struct Tally {
    trials: u64,
    pub bit_errors: u64,
    pub bits: u64,
    pub unconverged: u64,
    iterations: u64,
    mse: Moments,
    ber: Moments,
}

/// The 97.5% quantile of Student's t to four digits: from a table, and beyond it by Fisher's expansion.
fn student(freedom: u64) -> f64 {
    const FIRST: [f64; 7] = [12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469, 2.3646];
    const TERMS: [f64; 5] = [Z, 2.372_271, 2.822_499, 2.555_850, 1.589_534];
    let expansion = || TERMS.iter().rev().fold(0.0, |sum, term| sum / freedom as f64 + term);
    FIRST.get(freedom as usize - 1).copied().unwrap_or_else(expansion)
}

impl Tally {
    pub fn add(&mut self, outcome: &Outcome) {
        self.trials += 1;
        self.bit_errors += outcome.bit_errors;
        self.bits += outcome.bits;
        self.unconverged += u64::from(!outcome.has_converged);
        self.iterations += outcome.iterations;
        self.mse.add(outcome.mse, self.trials);
        self.ber.add(outcome.bit_errors as f64 / outcome.bits.max(1) as f64, self.trials);
    }

    pub fn trials(&self) -> u64 {
        self.trials
    }

    pub fn mean_iterations(&self) -> f64 {
        self.iterations as f64 / self.trials as f64
    }

    pub fn mse(&self) -> Estimate {
        let mean = self.mse.mean;
        Estimate { mean, interval: self.margin(self.mse).map(|margin| ((mean - margin).max(0.0), mean + margin)) }
    }

    /// With Wilson's interval, widened for bursts.
    pub fn ber(&self) -> Option<Estimate> {
        let rate = (self.bits > 0).then(|| self.bit_errors as f64 / self.bits as f64)?;
        let interval = self.margin(self.ber).map(|margin| rate_interval(rate, self.bits as f64, margin, Z));
        Some(Estimate { mean: rate, interval })
    }

    fn margin(&self, moments: Moments) -> Option<f64> {
        (self.trials > 1).then(|| moments.margin(self.trials, student(self.trials - 1)))
    }

    pub fn to_json(&self) -> Value {
        let moments = |moments: Moments| json!([moments.mean, moments.squared_deviations]);
        json!({
            "trials": self.trials,
            "bit_errors": self.bit_errors,
            "bits": self.bits,
            "unconverged": self.unconverged,
            "iterations": self.iterations,
            "mse": moments(self.mse),
            "ber": moments(self.ber),
        })
    }

    /// Nothing for what [`to_json`](Self::to_json) cannot have written.
    pub fn from_json(stored: &Value) -> Option<Self> {
        let count = |key: &str| stored[key].as_u64().filter(|&count| count < 1 << 62);
        let moments =
            |key: &str| Some(Moments { mean: stored[key][0].as_f64()?, squared_deviations: stored[key][1].as_f64()? });
        let tally = Self {
            trials: count("trials")?,
            bit_errors: count("bit_errors")?,
            bits: count("bits")?,
            unconverged: count("unconverged")?,
            iterations: count("iterations")?,
            mse: moments("mse")?,
            ber: moments("ber")?,
        };
        (tally.bit_errors <= tally.bits && tally.unconverged <= tally.trials).then_some(tally)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_relative_eq;

    fn tally(trials: impl IntoIterator<Item = (f64, u64)>) -> Tally {
        let mut tally = Tally::default();
        for (mse, bit_errors) in trials {
            tally.add(&Outcome { mse, bit_errors, bits: 100, iterations: 1, has_converged: true });
        }
        tally
    }

    // The expected values in these tests are SciPy's: `t.ppf`, `t.interval` and `binomtest(…).proportion_ci`.
    #[test]
    fn student_quantiles_hold_on_both_sides_of_the_table() {
        for (freedom, expected) in [(1, 12.706_205), (7, 2.364_624), (8, 2.306_004), (30, 2.042_272), (1000, 1.962_339)]
        {
            assert_relative_eq!(student(freedom), expected, max_relative = 1e-4);
        }
    }

    #[test]
    fn the_mse_has_students_interval_from_the_second_trial_on() {
        assert!(tally([(1.0, 0)]).mse().interval.is_none());
        let (low, high) = tally([1.0, 2.0, 3.0, 4.0, 5.0].map(|mse| (mse, 0))).mse().interval.unwrap();
        assert_relative_eq!(low, 1.036_757, max_relative = 1e-4);
        assert_relative_eq!(high, 4.963_243, max_relative = 1e-4);
    }

    #[test]
    fn evenly_spread_errors_get_wilsons_interval_and_bursts_a_wider_one() {
        let interval = |errors: [u64; 10]| tally(errors.map(|count| (1.0, count))).ber().unwrap().interval.unwrap();
        let (low, high) = interval([5; 10]);
        assert_relative_eq!(low, 0.038_130, max_relative = 1e-4);
        assert_relative_eq!(high, 0.065_314, max_relative = 1e-4);
        assert_eq!(interval([0; 10]).0, 0.0);
        assert_relative_eq!(interval([0; 10]).1, 0.003_826_8, max_relative = 1e-4);
        let (low, high) = interval([50, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
        assert!(low < 0.01 && high > 0.2, "{low} to {high}");
    }
}
