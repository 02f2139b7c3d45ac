//! `mamp devices --check`: each adapter's solves against the CPU's, as a table that can go in a bug report.

use super::description::described;
use super::samples::{self, Sample};
use crate::array::Array;
use crate::backend::gpu::Adapter;
use crate::cli::exit::Exit;
use crate::cli::terminal::{self, decibels};
use crate::error::{Error, Result};
use crate::options::{Backend, Precision};
use crate::solver::Solution;
use serde_json::{Value, json};
use std::env::consts::{ARCH, OS};
use std::time::Instant;

/// The most that the two estimates may differ, relative to the CPU's own error. That would cost 0.004 dB.
const MOST_GAP: f64 = 1e-3;
/// The most that their predicted errors may differ, relatively.
const MOST_PREDICTION_GAP: f64 = 0.02;

/// One sample on one adapter.
struct Row {
    name: &'static str,
    seconds: f64,
    /// ‖x̂_GPU − x̂_CPU‖²/‖x̂_CPU − x‖², if the solve ran.
    gap: Option<f64>,
    failure: Option<String>,
}

pub(super) fn run(adapters: &[Adapter], as_json: bool) -> Result<Exit> {
    // Each line goes out as it is known, so that a driver that crashes leaves the others behind.
    let show = |text: &str| if as_json { Ok(()) } else { terminal::print(text) };
    show(&format!("mamp {} on {OS} {ARCH}\n", env!("CARGO_PKG_VERSION")))?;
    let on_cpu = |sample: Sample| Ok((solve(&sample, None)?, sample));
    let samples = samples::all()?.into_iter().map(on_cpu).collect::<Result<Vec<_>>>()?;
    let (mut reports, mut failed) = (Vec::new(), 0);
    for adapter in adapters {
        let Adapter { kind, driver, .. } = adapter;
        show(&format!("\n{}: {kind}, driver {driver:?}\n", adapter.label()))?;
        show(&format!("{:<28} {:>10} {:>8}  result\n", "solve", "from CPU", "seconds"))?;
        let mut rows = Vec::new();
        for (expected, sample) in &samples {
            let row = Row::of(sample, expected, adapter)?;
            show(&row.text())?;
            failed += usize::from(row.failure.is_some());
            rows.push(row.json());
        }
        let mut report = described(adapter);
        report["checks"] = rows.into();
        reports.push(report);
    }
    show("\n\"from CPU\" is the gap between the two estimates, relative to their error. Seconds include compiling.\n")?;
    show(&format!("{} passed, {failed} failed\n", adapters.len() * samples.len() - failed))?;
    if as_json {
        terminal::print_json(&reports.into())?;
    }
    Ok(if failed == 0 { Exit::Success } else { Exit::Failure })
}

fn solve(sample: &Sample, adapter: Option<&Adapter>) -> Result<Solution> {
    let builder = sample.builder.clone().precision(Precision::F32);
    let builder = match adapter {
        Some(adapter) => builder.backend(Backend::Gpu).adapter(adapter.label()),
        None => builder.backend(Backend::Cpu),
    };
    builder.build()?.solve(&sample.y)
}

fn squared_distance(a: &Array, b: &Array) -> f64 {
    a.values().iter().zip(b.values().iter()).map(|(a, b)| (a - b).norm_sqr()).sum()
}

/// What is wrong with a solution that lies at this relative distance from the expected one.
fn disagreement(found: &Solution, expected: &Solution, gap: f64) -> Option<String> {
    let [prediction, expected_prediction] = [found, expected].map(|solution| solution.report.predicted_mse);
    let predictions_agree = (prediction / expected_prediction - 1.0).abs() <= MOST_PREDICTION_GAP;
    if gap.is_nan() || gap > MOST_GAP {
        Some(format!("the estimate is not the CPU's: the limit is {:.0} dB", decibels(MOST_GAP)))
    } else if !predictions_agree {
        let [found, expected] = [prediction, expected_prediction].map(decibels);
        Some(format!("the predicted MSE is {found:.2} dB, and the CPU's {expected:.2} dB"))
    } else {
        None
    }
}

impl Row {
    fn of(sample: &Sample, expected: &Solution, adapter: &Adapter) -> Result<Self> {
        let clock = Instant::now();
        let (gap, failure) = match solve(sample, Some(adapter)) {
            Ok(found) => {
                let gap = squared_distance(&found.x, &expected.x) / squared_distance(&expected.x, &sample.truth);
                (Some(gap), disagreement(&found, expected, gap))
            }
            Err(Error::Device(cause)) => (None, Some(cause)),
            Err(error) => return Err(error),
        };
        Ok(Self { name: sample.name, seconds: clock.elapsed().as_secs_f64(), gap, failure })
    }

    fn text(&self) -> String {
        let gap = self.gap.map_or(String::new(), |gap| format!("{:.0} dB", decibels(gap)));
        let result = self.failure.as_ref().map_or("ok".into(), |cause| format!("FAILED: {cause}"));
        format!("{:<28} {gap:>10} {:>8.1}  {result}\n", self.name, self.seconds)
    }

    fn json(&self) -> Value {
        let Self { name, seconds, gap, failure } = self;
        json!({"solve": name, "passed": failure.is_none(), "gap": gap, "seconds": seconds, "failure": failure})
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_estimate_or_error_figure_fails() {
        let expected = solve(&samples::all().unwrap()[0], None).unwrap();
        assert_eq!(disagreement(&expected, &expected, 1e-9), None);
        for gap in [0.01, f64::NAN] {
            assert!(disagreement(&expected, &expected, gap).is_some_and(|cause| cause.contains("estimate")));
        }
        for factor in [1.1, f64::NAN] {
            let mut found = expected.clone();
            found.report.predicted_mse *= factor;
            assert!(disagreement(&found, &expected, 0.0).is_some_and(|cause| cause.contains("predicted")));
        }
    }

    /// A gap means little beside an error that is as large as x.
    #[test]
    fn every_sample_is_recovered() {
        for sample in samples::all().unwrap() {
            let power: f64 = sample.truth.values().iter().map(|x| x.norm_sqr()).sum();
            let error = squared_distance(&solve(&sample, None).unwrap().x, &sample.truth);
            assert!(error < 0.1 * power, "{}: {:.1} dB", sample.name, decibels(error / power));
        }
    }
}
