//! The flags that say where results go. Every path is checked before the solve starts.

use super::exit::Exit;
use super::plot::{Chart, Line, Series};
use super::problem::Problem;
use super::report;
use super::terminal::{self, decibels};
use crate::array::{Array, Values};
use crate::diagnosis::status::Status;
use crate::error::{Result, ensure};
use crate::io;
use crate::solver::Solution;
use num_complex::Complex64;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
pub(super) struct Outputs {
    /// Write the estimate as .npy, .npz, .mat, .csv, .cfl, .png or .tif
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write each entry's posterior variance
    #[arg(long, value_name = "FILE")]
    variance_output: Option<PathBuf>,
    /// Write ln P(0)/P(1) for each Gray-coded bit of a constellation
    #[arg(long, value_name = "FILE")]
    llr_output: Option<PathBuf>,
    /// Write the probability that each measurement is an outlier
    #[arg(long, value_name = "FILE")]
    outlier_output: Option<PathBuf>,
    /// Draw the convergence curve as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

fn is_picture(path: &Path) -> bool {
    ["png", "tif", "tiff"].iter().any(|extension| has_extension(path, extension))
}

/// A result with one value for each entry of x, in the form that this file takes. A picture holds the magnitude of
/// a complex one, which a PNG scales to its peak.
fn as_stored(path: &Path, problem: &Problem, values: &Values) -> Result<Array> {
    if is_picture(path) && values.is_complex() {
        let peak = values.iter().map(Complex64::norm).fold(f64::MIN_POSITIVE, f64::max);
        let white = if has_extension(path, "png") { peak } else { 1.0 };
        terminal::tell("note", &format!("x is complex, so {} has its magnitude over {white:.4e}", path.display()));
        return Array::new(problem.output_shape(), values.iter().map(|value| value.norm() / white).collect::<Vec<_>>());
    }
    let is_bart = |shape: &Vec<usize>| has_extension(path, "cfl") && shape.iter().product::<usize>() == values.len();
    Array::new(problem.bart_shape.clone().filter(is_bart).unwrap_or_else(|| problem.output_shape()), values.clone())
}

impl Outputs {
    pub fn is_empty(&self) -> bool {
        !self.json && self.arrays().chain(&self.plot).next().is_none()
    }

    fn arrays(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        [&self.output, &self.variance_output, &self.llr_output, &self.outlier_output].into_iter().flatten()
    }

    /// Whether anything with a value for each entry of x will be written.
    pub fn has_arrays(&self) -> bool {
        self.output.is_some() || self.variance_output.is_some() || self.llr_output.is_some()
    }

    /// `other` is one more file that the command will write.
    pub fn check_paths(&self, inputs: &[&Path], other: Option<&Path>) -> Result<()> {
        let arrays = self.arrays();
        arrays.clone().try_for_each(|path| io::check_array_format(path))?;
        self.plot.as_deref().map(Chart::check_format).transpose()?;
        let mut places = Vec::new();
        for path in arrays.chain(&self.plot).map(PathBuf::as_path).chain(other) {
            io::check_output(path, inputs)?;
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            let place = (folder.canonicalize().ok(), path.file_name());
            ensure!(!places.contains(&place), "{}: two results would be written to this one file", path.display());
            places.push(place);
        }
        Ok(())
    }

    /// Whether each format can hold what this problem will give it.
    pub fn check_contents(&self, problem: &Problem) -> Result<()> {
        let shape = problem.output_shape();
        for (path, is_complex) in [(&self.output, problem.is_complex()), (&self.variance_output, false)] {
            let Some(path) = path else { continue };
            let can_be_shown = problem.has_shaped_operator() || (problem.shape.is_some() && !is_complex);
            let is_held = matches!(shape[..], [_, _] | [_, _, 3]) || (shape.len() == 3 && !has_extension(path, "png"));
            ensure!(
                !is_picture(path) || (can_be_shown && is_held),
                "{}: a picture needs a real x with --shape, and one or three columns",
                path.display()
            );
            ensure!(
                !has_extension(path, "csv") || shape.len() < 3,
                "{}: CSV cannot hold the shape {shape:?}: use .npy or .mat",
                path.display()
            );
        }
        if let Some(path) = &self.outlier_output {
            ensure!(problem.likelihood.has_outliers(), "--outlier-output needs --likelihood outliers");
            ensure!(
                !is_picture(path),
                "{}: this format cannot hold a list of measurements: use .npy or .csv",
                path.display()
            );
        }
        if let Some(path) = &self.llr_output {
            let has_bits = problem.prior.constellation().is_some() && problem.basis.is_none();
            ensure!(has_bits, "--llr-output needs a constellation as the prior, such as qpsk, and no basis");
            let fits = !is_picture(path)
                && (!has_extension(path, "csv") || problem.y.values().len() == problem.operator.shape().0);
            ensure!(fits, "{}: this format cannot hold these LLRs: use .npy or .mat", path.display());
        }
        Ok(())
    }

    /// Writes the files from the most trustworthy solution, and reports on all of them.
    pub fn finish(&self, problem: &Problem, solutions: &[Solution]) -> Result<Exit> {
        let rank = |solution: &&Solution| (Exit::from(solution.report.status), solution.report.predicted_mse);
        let best = solutions.iter().min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        let best = best.expect("there is at least one algorithm");
        for (path, name, array) in [(&self.output, "x", &best.x), (&self.variance_output, "variance", &best.variance)] {
            if let Some(path) = path {
                io::write_array(path, name, &as_stored(path, problem, array.values())?)?;
            }
        }
        if let Some((path, llrs)) = self.llr_output.as_ref().zip(best.llrs.as_ref()) {
            let shape = if let &[len, 1, bits] = llrs.shape() { vec![len, bits] } else { llrs.shape().to_vec() };
            io::write_array(path, "llr", &Array::new(shape, llrs.values().clone())?)?;
        }
        if let Some((path, probabilities)) = self.outlier_output.as_ref().zip(best.outlier_probability.as_ref()) {
            io::write_array(path, "outlier_probability", probabilities)?;
        }
        if let Some(path) = &self.plot {
            convergence(solutions).write(path)?;
        }

        if self.json {
            let mut objects: Vec<_> = solutions.iter().map(report::json).collect();
            terminal::print_json(&if objects.len() == 1 { objects.swap_remove(0) } else { objects.into() })?;
        } else {
            terminal::print(&report::summary(problem, solutions))?;
        }
        for report in solutions.iter().map(|solution| &solution.report) {
            let who = if solutions.len() > 1 { format!("{}: ", report.algorithm) } else { String::new() };
            report.warnings.iter().for_each(|warning| terminal::tell("warning", &format!("{who}{warning}")));
        }
        if let Some(path) = self.output.as_ref().filter(|_| solutions.len() > 1) {
            terminal::tell("note", &format!("{} has the estimate of {}", path.display(), best.report.algorithm));
        }
        if let (Some(path), Status::Cancelled) = (&self.output, solutions[solutions.len() - 1].report.status) {
            terminal::tell("interrupted", &format!("wrote the best estimate so far to {}", path.display()));
        }
        Ok(solutions.iter().map(|solution| Exit::from(solution.report.status)).max().unwrap_or(Exit::Success))
    }
}

/// The MSE against iterations: measured if the truth is known, and predicted.
fn convergence(solutions: &[Solution]) -> Chart {
    let mut series = Vec::new();
    for (colour, report) in solutions.iter().map(|solution| &solution.report).enumerate() {
        let curve = |label: String, line, points| Series { label, colour, line, points };
        let measured: Vec<_> =
            report.trace.iter().filter_map(|point| Some((point.iteration as f64, decibels(point.mse?)))).collect();
        let predicted =
            report.trace.iter().map(|point| (point.iteration as f64, decibels(point.predicted_mse))).collect();
        let line = if measured.is_empty() { Line::Solid } else { Line::Dashed };
        series.extend((!measured.is_empty()).then(|| curve(report.algorithm.to_string(), Line::Solid, measured)));
        series.push(curve(format!("{}, predicted", report.algorithm), line, predicted));
    }
    Chart { title: "Convergence".into(), x_label: "iteration".into(), y_label: "MSE (dB)".into(), series }
}
