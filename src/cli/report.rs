//! A solution's report, as JSON for scripts and as a summary for people.

use super::problem::Problem;
use super::terminal::decibels;
use crate::diagnosis::report::{Report, TracePoint};
use crate::likelihood::statement::Likelihood;
use crate::prior::Prior;
use crate::solver::Solution;
use num_complex::Complex64;
use serde_json::{Map, Value, json};

/// A prior's name, its parameters, and the text that `--prior` takes for it.
pub(super) fn prior_json(prior: &Prior) -> Value {
    let mut object = Map::from_iter([("name".into(), prior.name().into())]);
    for (key, items) in prior.parameters() {
        let is_complex = items.iter().any(|item| item.im != 0.0);
        let number = |item: &Complex64| if is_complex { json!({"re": item.re, "im": item.im}) } else { item.re.into() };
        // Lists have plural names.
        object.insert(
            key.into(),
            if key.ends_with('s') { items.iter().map(number).collect() } else { number(&items[0]) },
        );
    }
    object.insert("text".into(), prior.to_string().into());
    object.into()
}

/// As [`prior_json`].
pub(super) fn likelihood_json(likelihood: &Likelihood) -> Value {
    let mut object = json!({"name": likelihood.name()});
    for (key, items) in likelihood.parameters() {
        object[key] = if key.ends_with('s') { json!(items) } else { json!(items[0]) };
    }
    object["text"] = likelihood.to_string().into();
    present(object)
}

/// An object without the keys whose values are null.
pub(super) fn present(mut object: Value) -> Value {
    if let Some(map) = object.as_object_mut() {
        map.retain(|_, value| !value.is_null());
    }
    object
}

fn report_json(report: &Report) -> Value {
    let prior = match report.priors.as_slice() {
        [only] => prior_json(only),
        bands => json!({"name": bands[0].name(), "bands": bands.iter().map(prior_json).collect::<Value>()}),
    };
    present(json!({
        "status": report.status.name(),
        "calibrated": report.calibrated,
        "algorithm": report.algorithm.name(),
        "backend": report.backend.name(),
        "precision": report.precision.name(),
        "iterations": report.iterations,
        "products": report.products,
        "predicted_mse": report.predicted_mse,
        "mse": report.mse,
        "noise_variance": report.noise_variance,
        "prior": prior,
        "likelihood": likelihood_json(&report.likelihood),
        "warnings": report.warnings,
        "notes": report.notes,
    }))
}

pub(super) fn json(solution: &Solution) -> Value {
    let point = |point: &TracePoint| {
        present(
            json!({"iteration": point.iteration, "products": point.products, "predicted_mse": point.predicted_mse, "mse": point.mse}),
        )
    };
    let mut object = report_json(&solution.report);
    object["adapter"] = json!(solution.adapter);
    object["setup_seconds"] = solution.setup_seconds.into();
    object["solve_seconds"] = solution.solve_seconds.into();
    if let Some(gpu) = solution.gpu {
        object["gpu"] = json!({
            "dispatches": gpu.dispatches,
            "submissions": gpu.submissions,
            "readbacks": gpu.readbacks,
            "bytes_up": gpu.bytes_up,
            "bytes_down": gpu.bytes_down,
        });
    }
    if solution.columns.len() > 1 {
        object["columns"] = solution.columns.iter().map(report_json).collect();
    }
    object["trace"] = solution.report.trace.iter().map(point).collect();
    present(object)
}

pub(super) fn summary(problem: &Problem, solutions: &[Solution]) -> String {
    let ((rows, len), first) = (problem.operator.shape(), &solutions[0]);
    let batch =
        if first.columns.len() > 1 { format!(", {} right-hand sides", first.columns.len()) } else { String::new() };
    let device = first.adapter.as_deref().unwrap_or("the CPU");
    let mut text = format!("M = {rows}, N = {len}{batch}, on {device} in {}\n", first.report.precision);
    let learned = |is_learned: bool| if is_learned { " (learned)" } else { "" };
    if !problem.likelihood.is_gaussian() {
        let likelihood = &first.report.likelihood;
        text += &format!("likelihood{}: {likelihood:.2}\n", learned(*likelihood != problem.likelihood));
    }
    if problem.likelihood.has_noise() {
        text += &format!(
            "noise variance{}: {:.3e}\n",
            learned(problem.noise_variance.is_none() && problem.noise_variances.is_none()),
            first.report.noise_variance
        );
    }
    text += &match first.report.priors.as_slice() {
        [only] => format!("prior{}: {only:.2}\n", learned(problem.prior.unknowns().any())),
        bands => format!("prior (learned): {} in each of {} sub-bands\n", bands[0].name(), bands.len()),
    };
    text.extend(first.report.notes.iter().map(|note| format!("{note}\n")));

    let is_picture = problem.shape.is_some() && problem.basis.is_some()
        || problem.prior.profile().is_filter && !problem.is_complex();
    let measured =
        problem.truth.as_ref().map_or("", |_| if is_picture { "         MSE      PSNR" } else { "         MSE" });
    text += &format!(
        "\n{:<14} {:<16} {:>10} {:>9} {:>8} {:>14}{measured}\n",
        "algorithm", "status", "iterations", "products", "seconds", "predicted MSE"
    );
    for Solution { report, setup_seconds, solve_seconds, .. } in solutions {
        let Report { algorithm, status, iterations, products, .. } = report;
        let (seconds, predicted) = (setup_seconds + solve_seconds, decibels(report.predicted_mse));
        let predicted = format!("{}{predicted:.2}", if report.calibrated { "" } else { "? " });
        text +=
            &format!("{algorithm:<14} {status:<16} {iterations:>10} {products:>9} {seconds:>8.3} {predicted:>11} dB");
        if report.mse == Some(0.0) {
            text += &format!(" {:>11}", 0);
        } else if let Some(mse) = report.mse.map(decibels) {
            text += &format!(" {mse:>8.2} dB");
            text += &if is_picture { format!(" {:>6.2} dB", -mse) } else { String::new() };
        }
        text.push('\n');
    }
    if solutions.iter().any(|solution| !solution.report.calibrated) {
        text += "? not calibrated: do not rely on this figure\n";
    }
    text
}
