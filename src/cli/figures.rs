//! `mamp figures`: the paper's two figures, and one of every algorithm.

use super::exit::Exit;
use super::experiment::{DEFAULT_KAPPA, DEFAULT_N, DEFAULT_SNR_DB, Experiment};
use super::method::Method;
use super::plot::{Chart, Line, Series};
use super::terminal::{self, decibels};
use crate::algorithm::Algorithm;
use crate::algorithm::iteration::Needs;
use crate::diagnosis::report::Report;
use crate::diagnosis::status::Status;
use crate::error::{Error, Result};
use crate::io;
use crate::operator::Transform;
use crate::options::SpectrumMethod;
use std::path::PathBuf;

/// A diverging curve is cut off here.
const CEILING_DB: f64 = 5.0;

#[derive(clap::Args)]
pub(super) struct Figures {
    /// The folder to write to
    #[arg(long, short, visible_alias = "output-dir", default_value = "figures", value_name = "FOLDER")]
    output: PathBuf,
    /// The format of the pictures; each has a CSV beside it
    #[arg(long, default_value = "png", value_parser = ["png", "svg"])]
    format: String,
    /// The length of x
    #[arg(long, default_value_t = DEFAULT_N)]
    n: usize,
    /// The same seed gives the same problems
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    method: Method,
}

struct Curve {
    label: &'static str,
    algorithm: Algorithm,
    adjust: fn(&mut Method),
}

fn plain(algorithm: Algorithm) -> Curve {
    Curve { label: algorithm.name(), algorithm, adjust: |_| {} }
}

struct Figure {
    name: &'static str,
    title: &'static str,
    transform: Transform,
    against_products: bool,
    curves: Vec<Curve>,
}

fn figures() -> [Figure; 3] {
    use Algorithm::{Amp, Camp, CrGdMamp, GdMamp, MomentumMamp, OaGdMamp, Utamp, Vamp, WsCgVamp};
    let one_step = || Curve {
        label: "ws-cg-vamp with 1 inner step",
        algorithm: WsCgVamp,
        adjust: |method| method.inner_steps = 1,
    };
    let estimated = Curve {
        label: "oa-gd-mamp without eigenvalues",
        algorithm: OaGdMamp,
        adjust: |method| method.spectrum = SpectrumMethod::Estimate,
    };
    let every = [OaGdMamp, CrGdMamp, MomentumMamp, WsCgVamp, Vamp, Utamp, GdMamp, Amp, Camp];
    [
        Figure {
            name: "overflow",
            title: "GD-MAMP overflows and OA-GD-MAMP does not (real)",
            transform: Transform::Dct,
            against_products: false,
            curves: vec![plain(OaGdMamp), plain(GdMamp), estimated, one_step()],
        },
        Figure {
            name: "products",
            title: "CR-GD-MAMP needs fewer products (complex)",
            transform: Transform::Dft,
            against_products: true,
            curves: vec![plain(OaGdMamp), plain(CrGdMamp)],
        },
        Figure {
            name: "algorithms",
            title: "Every algorithm on the paper's case (real)",
            transform: Transform::Dct,
            against_products: true,
            curves: every.map(plain).into(),
        },
    ]
}

impl Figures {
    pub fn run(self) -> Result<Exit> {
        Experiment::new((self.n, None), DEFAULT_KAPPA, DEFAULT_SNR_DB, Transform::Dct, None)?;
        std::fs::create_dir_all(&self.output)
            .map_err(|error| Error::Io(format!("{}: {error}", self.output.display())))?;
        for figure in figures() {
            let [picture, table] =
                [self.format.as_str(), "csv"].map(|extension| self.output.join(figure.name).with_extension(extension));
            io::check_output(&picture, &[])?;
            io::check_output(&table, &[])?;
            let experiment = Experiment::new((self.n, None), DEFAULT_KAPPA, DEFAULT_SNR_DB, figure.transform, None)?;
            let limit = decibels(experiment.theory(experiment.noise_variance())?.fixed_points()[0].mse);
            let problem = experiment.problem(self.seed, 1)?;
            let mut reports = Vec::new();
            for curve in &figure.curves {
                let mut method = self.method.clone();
                (curve.adjust)(&mut method);
                reports.push(problem.solve(&method, curve.algorithm)?.report);
                if terminal::is_interrupted() {
                    return Ok(Exit::Interrupted);
                }
            }
            figure.chart(&reports, limit).write(&picture)?;
            io::write_atomically(&table, |file| file.write_all(figure.table(&reports, limit).as_bytes()))?;
            terminal::print(&format!("wrote {} and {}\n", picture.display(), table.display()))?;
        }
        Ok(Exit::Success)
    }
}

impl Figure {
    fn chart(&self, reports: &[Report], limit: f64) -> Chart {
        let series = self.curves.iter().zip(reports).enumerate().map(|(colour, (curve, report))| {
            let place =
                |point: &crate::TracePoint| if self.against_products { point.products } else { point.iteration } as f64;
            let points = report.trace.iter().filter_map(|point| Some((place(point), decibels(point.mse?))));
            let label = match report.status {
                Status::Overflow => format!("{} (overflows in iteration {})", curve.label, report.iterations + 1),
                Status::Unreliable => format!("{} (diverges)", curve.label),
                _ if curve.algorithm.record().is_some_and(|record| record.needs == Needs::Svd) => {
                    format!("{} (needs the SVD)", curve.label)
                }
                _ => curve.label.into(),
            };
            let end = points.clone().position(|point| point.1 > CEILING_DB).map_or(usize::MAX, |at| at + 1);
            Series {
                label,
                colour,
                line: Line::Solid,
                points: points.take(end).map(|(x, y)| (x, y.min(CEILING_DB))).collect(),
            }
        });
        let mut series: Vec<Series> = series.collect();
        let right = series.iter().flat_map(|series| &series.points).map(|point| point.0).fold(1.0, f64::max);
        series.push(Series {
            label: "replica limit".into(),
            colour: 9,
            line: Line::Dashed,
            points: vec![(0.0, limit), (right, limit)],
        });
        let x_label = if self.against_products { "matrix-vector products" } else { "iteration" };
        Chart { title: self.title.into(), x_label: x_label.into(), y_label: "MSE (dB)".into(), series }
    }

    fn table(&self, reports: &[Report], limit: f64) -> String {
        let mut text = String::from("curve,iteration,products,mse_db,predicted_mse_db,replica_limit_db\n");
        for (curve, report) in self.curves.iter().zip(reports) {
            text.extend(report.trace.iter().filter_map(|point| {
                let (mse, predicted) = (decibels(point.mse?), decibels(point.predicted_mse));
                Some(format!(
                    "{},{},{},{mse:.4},{predicted:.4},{limit:.4}\n",
                    curve.label, point.iteration, point.products
                ))
            }));
        }
        text
    }
}
