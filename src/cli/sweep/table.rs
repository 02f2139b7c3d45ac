//! A sweep's table: as CSV and JSON for scripts, and as a summary for people.

use super::point::{Point, started};
use super::tally::{Estimate, Tally};
use crate::cli::terminal::decibels;
use serde_json::{Value, json};

const FORMAT_VERSION: u64 = 1;

/// Every row has every column, with null for what does not apply.
fn row((point, tally): (&Point, &Tally)) -> Value {
    let (experiment, theory, mse, ber) = (&point.experiment, point.theory(), tally.mse(), tally.ber());
    let ber_interval = ber.as_ref().and_then(|ber| ber.interval);
    json!({
        "algorithm": point.algorithm.name(),
        "n": experiment.n,
        "m": experiment.m,
        "kappa": experiment.kappa,
        "snr_db": experiment.snr_db,
        "trials": tally.trials(),
        "mse": mse.mean,
        "mse_low": mse.interval.map(|interval| interval.0),
        "mse_high": mse.interval.map(|interval| interval.1),
        "predicted_mse": theory.map(|theory| theory.mse),
        "bit_errors": ber.as_ref().map(|_| tally.bit_errors),
        "bits": ber.as_ref().map(|_| tally.bits),
        "ber": ber.as_ref().map(|ber| ber.mean),
        "ber_low": ber_interval.map(|interval| interval.0),
        "ber_high": ber_interval.map(|interval| interval.1),
        "predicted_ber": theory.and_then(|theory| theory.ber),
        "iterations": tally.mean_iterations(),
        "unconverged": tally.unconverged,
        "format_version": FORMAT_VERSION,
    })
}

pub(super) fn json(points: &[Point], tallies: &[Tally]) -> Value {
    started(points, tallies).map(row).collect()
}

/// The only text is an algorithm's name, so nothing needs quoting.
pub(super) fn csv(points: &[Point], tallies: &[Tally]) -> String {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(name) => name.clone(),
        number => number.to_string(),
    };
    let mut text = String::new();
    for row in started(points, tallies).map(row) {
        let columns = || row.as_object().into_iter().flatten();
        if text.is_empty() {
            text = columns().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(",") + "\n";
        }
        text += &(columns().map(|(_, value)| cell(value)).collect::<Vec<_>>().join(",") + "\n");
    }
    text
}

pub(super) fn summary(points: &[Point], tallies: &[Tally]) -> String {
    let has_bits = tallies.iter().any(|tally| tally.bits > 0);
    let mut header = vec!["algorithm", "M", "kappa", "SNR", "trials", "MSE (dB)", "95% interval", "predicted"];
    header.extend(["errors", "BER", "95% interval", "predicted"].into_iter().filter(|_| has_bits));
    let mut lines = vec![header.into_iter().map(String::from).collect::<Vec<_>>()];
    for (point, tally) in started(points, tallies) {
        let (experiment, theory) = (&point.experiment, point.theory());
        let mut line = vec![point.algorithm.to_string(), experiment.m.to_string()];
        line.extend([experiment.kappa.to_string(), experiment.snr_db.to_string(), tally.trials().to_string()]);
        let in_decibels = |mse| if mse > 0.0 { format!("{:.2}", decibels(mse)) } else { "-inf".into() };
        line.extend(cells(&tally.mse(), theory.map(|theory| theory.mse), in_decibels));
        if let Some(ber) = tally.ber() {
            line.push(tally.bit_errors.to_string());
            let as_rate = |rate| if rate > 0.0 { format!("{rate:.2e}") } else { "0".into() };
            line.extend(cells(&ber, theory.and_then(|theory| theory.ber), as_rate));
        }
        lines.push(line);
    }
    let width = |column: usize| lines.iter().filter_map(|line| line.get(column)).map(String::len).max().unwrap_or(0);
    let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
    let aligned = |line: &Vec<String>| {
        line.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect::<Vec<_>>().join("  ") + "\n"
    };
    lines.iter().map(aligned).collect()
}

fn cells(estimate: &Estimate, predicted: Option<f64>, show: fn(f64) -> String) -> [String; 3] {
    let interval = estimate.interval.map(|(low, high)| format!("{} to {}", show(low), show(high)));
    [Some(show(estimate.mean)), interval, predicted.map(show)].map(|cell| cell.unwrap_or_else(|| "-".into()))
}
