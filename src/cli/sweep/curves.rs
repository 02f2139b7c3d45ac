//! A sweep's plot: the measured curves with their intervals, and state evolution's.

use super::axis::distinct;
use super::point::{Point, started};
use super::tally::{Estimate, Tally};
use crate::cli::experiment::Experiment;
use crate::cli::plot::{Chart, Line, Series};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Metric {
    Mse,
    Ber,
}

impl Metric {
    /// Nothing for a mean of zero, which has no place on a logarithmic scale.
    fn measured(self, tally: &Tally) -> Option<Estimate> {
        (if self == Self::Ber { tally.ber() } else { Some(tally.mse()) }).filter(|estimate| estimate.mean > 0.0)
    }

    fn predicted(self, point: &Point) -> Option<f64> {
        point.theory().and_then(|theory| if self == Self::Ber { theory.ber } else { Some(theory.mse) })
    }

    fn height(self, value: f64) -> f64 {
        value.log10() * if self == Self::Ber { 1.0 } else { 10.0 }
    }
}

/// A numeric axis of the grid.
struct Dimension {
    label: &'static str,
    place: fn(&Experiment) -> f64,
    describe: fn(&Experiment) -> String,
}

/// The first of these that varies runs along the plot.
const DIMENSIONS: [Dimension; 3] = [
    Dimension { label: "SNR (dB)", place: |at| at.snr_db, describe: |at| format!("{} dB", at.snr_db) },
    Dimension { label: "log₁₀ κ", place: |at| at.kappa.log10(), describe: |at| format!("κ = {}", at.kappa) },
    Dimension { label: "M", place: |at| at.m as f64, describe: |at| format!("M = {}", at.m) },
];

/// How far below the lowest measured mean the intervals and predictions are followed, as a ratio.
const DEPTH: f64 = 0.01;

pub(super) fn chart(points: &[Point], tallies: &[Tally], metric: Metric) -> Chart {
    let first = &points[0].experiment;
    let varies = |axis: &&Dimension| points.iter().any(|point| (axis.place)(&point.experiment) != (axis.place)(first));
    let along = DIMENSIONS.iter().find(varies).unwrap_or(&DIMENSIONS[0]);
    let (varying, fixed): (Vec<_>, Vec<_>) =
        DIMENSIONS.iter().filter(|axis| axis.label != along.label).partition(varies);
    let described = |lead: &str, axes: &[&Dimension], experiment: &Experiment| {
        axes.iter().fold(lead.to_string(), |text, axis| format!("{text}, {}", (axis.describe)(experiment)))
    };

    let mut rows: Vec<(f64, &Point, &Tally)> =
        started(points, tallies).map(|(point, tally)| ((along.place)(&point.experiment), point, tally)).collect();
    let label = |point: &Point| described(point.algorithm.name(), &varying, &point.experiment);
    let curves = distinct(rows.iter().map(|row| (label(row.1), row.1.algorithm)));
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let lowest = rows.iter().filter_map(|row| metric.measured(row.2)).map(|estimate| estimate.mean).reduce(f64::min);
    let bottom = DEPTH * lowest.unwrap_or(0.0);
    let cap = rows.first().zip(rows.last()).map_or(0.0, |(left, right)| 0.004 * (right.0 - left.0));

    let mut series = Vec::new();
    for (colour, (name, algorithm)) in curves.into_iter().enumerate() {
        let curve: Vec<_> = rows.iter().filter(|row| label(row.1) == name).collect();
        // The line itself traces each error bar on its way.
        let with_bar = |(x, Estimate { mean, interval }): (f64, Estimate)| {
            let (low, high) = interval.unwrap_or((mean, mean));
            let capped = |end: f64| [x, x - cap, x + cap, x].map(|x| (x, end.max(bottom)));
            [(x, mean)].into_iter().chain(capped(high)).chain(capped(low)).chain([(x, mean)])
        };
        let measured = curve.iter().filter_map(|row| Some((row.0, metric.measured(row.2)?))).flat_map(with_bar);
        let measured = measured.map(|(x, value)| (x, metric.height(value))).collect();
        series.push(Series { label: name, colour, line: Line::Solid, points: measured });
        // The prediction is the same for every algorithm.
        if algorithm == points[0].algorithm {
            let predicted = curve.iter().filter_map(|row| Some((row.0, metric.predicted(row.1)?)));
            let points = predicted.filter(|at| at.1 > bottom).map(|(x, value)| (x, metric.height(value))).collect();
            let label = described("state evolution", &varying, &curve[0].1.experiment);
            series.push(Series { label, colour, line: Line::Dashed, points });
        }
    }
    series.retain(|series| !series.points.is_empty());
    Chart {
        title: described(&format!("{}, N = {}", first.prior.name(), first.n), &fixed, first),
        x_label: along.label.into(),
        y_label: if metric == Metric::Ber { "log₁₀ BER" } else { "MSE (dB)" }.into(),
        series,
    }
}
