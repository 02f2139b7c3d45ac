//! `mamp regress`

mod coefficients;
mod design;

use super::blame::about;
use super::exit::Exit;
use super::method::{ALGORITHMS, Method};
use super::{report, terminal};
use crate::algorithm::Algorithm;
use crate::error::{Result, ensure};
use crate::io;
use crate::prior::Prior;
use crate::regression::{Fit, Regression};
use crate::solver::{Solution, Solver, Watch};
use coefficients::{Coefficient, INTERCEPT};
use design::Design;
use num_complex::Complex64;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Regress {
    /// A CSV, TSV or whitespace table with a header and a row for each sample
    table: PathBuf,
    /// The column to predict from all the others
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    response: String,
    /// A column to leave out; repeat the flag for more
    #[arg(long, value_name = "NAME")]
    ignore: Vec<String>,
    /// The column of weights: a row of weight w has the noise variance σ²/w
    #[arg(long, value_name = "NAME")]
    weights: Option<String>,
    /// Fit no intercept
    #[arg(long)]
    no_intercept: bool,
    /// σ² [default: learned]
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    noise_variance: Option<f64>,
    /// NAME[:key=value,…] of each coefficient; parameters left out are learned [default: gaussian-mixture]
    #[arg(long)]
    prior: Option<Prior>,
    /// The seed of the sampler
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[arg(long, default_value = "auto", help = format!("One of {ALGORITHMS}"))]
    algorithm: Algorithm,
    /// Write every coefficient under its name, as .csv
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the report and the coefficients as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    method: Method,
}

impl Regress {
    pub fn run(self) -> Result<Exit> {
        if let Some(path) = &self.output {
            let is_csv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
            ensure!(is_csv, "{}: the name must end in .csv, the format that holds the names", path.display());
            io::check_output(path, &[&self.table])?;
        }
        ensure!(!self.ignore.contains(&self.response), "the response cannot be ignored");
        let table = io::read_table(&self.table, &self.response, &self.ignore)?;
        let in_table = || about(self.table.display());
        let design = Design::new(table, &self.response, self.weights.as_deref()).map_err(in_table())?;
        let mut solver = Solver::builder(design.matrix()?.try_into()?).algorithm(self.algorithm).seed(self.seed);
        (solver.problem.prior, solver.problem.noise_variance) =
            (self.prior.clone().unwrap_or_default(), self.noise_variance);
        // A fault in the flags is not the table's.
        let solver = self.method.apply(solver);
        solver.clone().build()?;
        let regression = Regression::new(solver).weights(design.weights.clone()).intercept(!self.no_intercept);
        let fit = regression.fit_with(&design.y()?, Watch::default().observer(terminal::observer()));
        let Fit { mut solution, intercepts, .. } = fit.map_err(in_table())?;
        solution.report.notes.splice(0..0, design.notes.iter().cloned());
        let coefficients = self.coefficients(&design, &solution, intercepts[0]);
        if let Some(path) = &self.output {
            io::write_atomically(path, |writer| coefficients::write_csv(writer, &coefficients))?;
        }
        if self.json {
            let mut object = report::json(&solution);
            object["response"] = self.response.as_str().into();
            object["coefficients"] = coefficients.iter().map(|row| report::present(row.json())).collect();
            terminal::print_json(&object)?;
        } else {
            terminal::print(&(summary(&design, &solution) + &coefficients::summary(&coefficients)))?;
        }
        solution.report.warnings.iter().for_each(|warning| terminal::tell("warning", warning));
        Ok(solution.report.status.into())
    }

    fn coefficients(&self, design: &Design, solution: &Solution, mean: Complex64) -> Vec<Coefficient> {
        let slope = |(at, predictor): (usize, &design::Variable)| Coefficient {
            name: predictor.name.clone(),
            mean: solution.x.values().at(at),
            deviation: Some(solution.variance.values().at(at).re.sqrt()),
            inclusion_probability: solution.inclusion_probability.as_ref().map(|chances| chances.values().at(at).re),
        };
        let intercept = Coefficient { name: INTERCEPT.into(), mean, deviation: None, inclusion_probability: None };
        let intercept = (!self.no_intercept).then_some(intercept);
        intercept.into_iter().chain(design.predictors.iter().enumerate().map(slope)).collect()
    }
}

fn summary(design: &Design, solution: &Solution) -> String {
    let (report, response) = (&solution.report, &design.response.name);
    let lines = [
        format!("{response} on {} columns, from {} rows", design.predictors.len(), design.rows),
        format!("{} after {} iterations of {}", report.status, report.iterations, report.algorithm),
        format!("noise variance: {:.3e}", report.noise_variance),
    ];
    let lines = lines.iter().chain(&report.notes).map(|line| line.replace(char::is_control, " ") + "\n");
    lines.collect::<String>() + "\n"
}
