//! `mamp sweep`: error curves by Monte Carlo. `docs/sweeps.md` is the manual.

mod axis;
mod curves;
mod point;
mod state;
mod table;
mod tally;

use super::exit::Exit;
use super::experiment::{DEFAULT_KAPPA, DEFAULT_N, DEFAULT_SNR_DB, Experiment};
use super::method::{ALGORITHMS, Method};
use super::plot::Chart;
use super::terminal;
use crate::algorithm::Algorithm;
use crate::error::{Result, ensure};
use crate::io;
use crate::likelihood::statement::Likelihood;
use crate::operator::Transform;
use crate::prior::Prior;
use axis::{Axis, MAX_POINTS, distinct};
use curves::Metric;
use point::{Point, Runner};
use serde_json::{Value, json};
use state::State;
use std::path::PathBuf;
use tally::Tally;

const DEFAULT_TRIALS: u64 = 20;
const DEFAULT_MOST_TRIALS: u64 = 10_000;
/// Entries of x in a batch: enough to keep a device busy, and few enough to redo after a kill.
const BATCH_ENTRIES: usize = 1 << 17;

#[derive(clap::Args)]
#[command(after_help = "A LIST holds numbers and ranges: 8,10,12 or 4:2:24 (first:step:last) or both.")]
pub(super) struct Sweep {
    /// Each sets the noise variance to E|x|² · 10^(-SNR/10) [default: 35]
    #[arg(long, allow_hyphen_values = true, value_name = "LIST")]
    snr_db: Option<Axis>,
    /// Condition numbers of A [default: 1000]
    #[arg(long, allow_hyphen_values = true, value_name = "LIST")]
    kappa: Option<Axis>,
    /// Numbers of measurements [default: n/2]
    #[arg(long, value_name = "LIST")]
    m: Option<Axis>,
    #[arg(long, value_delimiter = ',', default_value = "auto", help = format!("One or more of {ALGORITHMS}"))]
    algorithm: Vec<Algorithm>,
    /// The length of x
    #[arg(long, default_value_t = DEFAULT_N)]
    n: usize,
    /// dct, dft, idft or hadamard
    #[arg(long, default_value = "dct")]
    transform: Transform,
    /// NAME[:key=value,…]; a constellation gives a BER too [default: bernoulli-gaussian:density=0.1 at unit power]
    #[arg(long)]
    prior: Option<Prior>,
    /// NAME[:key=value,…]: gaussian, outliers, clipped, quantized, sign, poisson or magnitude
    #[arg(long, default_value = "gaussian")]
    likelihood: Likelihood,
    /// Keep the parameters of the prior and the likelihood, and the noise variance, from the solver, which then learns them
    #[arg(long)]
    learn: bool,
    /// The same seed gives the same trials
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Trials at each point, or with --min-errors the most [default: 20; with --min-errors, 10000]
    #[arg(long)]
    trials: Option<u64>,
    /// End a point once it has this many bit errors
    #[arg(long, value_name = "ERRORS")]
    min_errors: Option<u64>,
    /// Trials that are solved together; results do not depend on it [default: by the size of the problem]
    #[arg(long, value_name = "TRIALS")]
    batch: Option<usize>,
    /// Write the table here, and keep the progress in FILE.state, from which the same command resumes
    #[arg(long, short, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    /// Discard the progress that --output has
    #[arg(long, requires = "output")]
    restart: bool,
    /// Draw the curves as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// What to draw [default: ber for a constellation, and otherwise mse]
    #[arg(long, requires = "plot", value_name = "METRIC")]
    plot_metric: Option<Metric>,
    /// Print the table as a JSON array
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    method: Method,
}

impl Sweep {
    pub fn run(self) -> Result<Exit> {
        let points = self.points()?;
        let has_bits = points[0].experiment.prior.constellation().is_some();
        self.check(has_bits)?;
        let state = self.output.as_deref().map(|output| State::beside(output, self.identity(&points))).transpose()?;
        let resumed = state.as_ref().filter(|_| !self.restart).map(|state| state.load(points.len())).transpose()?;
        let mut tallies = resumed.flatten().unwrap_or_else(|| vec![Tally::default(); points.len()]);
        let counted: u64 = tallies.iter().map(Tally::trials).sum();
        if counted > 0 {
            terminal::tell("note", &format!("resuming after {counted} trials"));
        }

        let exit = self.measure(&points, &mut tallies, state.as_ref())?;
        self.write_csv(&points, &tallies)?;
        if let Some(path) = &self.plot {
            let metric = self.plot_metric.unwrap_or(if has_bits { Metric::Ber } else { Metric::Mse });
            curves::chart(&points, &tallies, metric).write(path)?;
        }
        if self.json {
            terminal::print_json(&table::json(&points, &tallies))?;
        } else {
            terminal::print(&table::summary(&points, &tallies))?;
        }
        let unconverged: u64 = tallies.iter().map(|tally| tally.unconverged).sum();
        if unconverged > 0 {
            terminal::tell("warning", &format!("{unconverged} trials did not converge; their errors are counted too"));
        }
        if exit == Exit::Interrupted {
            let remedy = if state.is_some() { "the same command resumes" } else { "with --output a sweep can resume" };
            terminal::tell("interrupted", remedy);
        }
        Ok(exit)
    }

    /// The grid, with the SNR varying fastest.
    fn points(&self) -> Result<Vec<Point>> {
        let values = |axis: &Option<Axis>, default| axis.as_ref().map_or(vec![default], |axis| axis.0.clone());
        let (snrs, kappas) = (values(&self.snr_db, DEFAULT_SNR_DB), values(&self.kappa, DEFAULT_KAPPA));
        let ms = values(&self.m, self.n.div_ceil(2) as f64);
        let count =
            [snrs.len(), kappas.len(), ms.len(), self.algorithm.len()].into_iter().fold(1, usize::saturating_mul);
        ensure!(count <= MAX_POINTS, "the grid has {count} points, and the limit is {MAX_POINTS}");
        let mut points = Vec::new();
        for (at, &algorithm) in self.algorithm.iter().enumerate() {
            ensure!(!self.algorithm[..at].contains(&algorithm), "--algorithm has {algorithm} twice");
            for &m in &ms {
                ensure!(m >= 0.0 && m.fract() == 0.0, "--m must be whole numbers, not {m}");
                for (&kappa, &snr_db) in kappas.iter().flat_map(|kappa| snrs.iter().map(move |snr| (kappa, snr))) {
                    let size = (self.n, Some(m as usize));
                    let experiment = Experiment::new(size, kappa, snr_db, self.transform, self.prior.as_ref())?;
                    points
                        .push(Point::new(Experiment { likelihood: self.likelihood.clone(), ..experiment }, algorithm));
                }
            }
        }
        Ok(points)
    }

    fn check(&self, has_bits: bool) -> Result<()> {
        ensure!(self.trials != Some(0), "--trials must be at least 1");
        ensure!(self.min_errors != Some(0), "--min-errors must be at least 1");
        ensure!(self.batch != Some(0), "--batch must be at least 1");
        ensure!(
            has_bits || (self.min_errors.is_none() && self.plot_metric != Some(Metric::Ber)),
            "there are no bit errors to count without a constellation, such as --prior qpsk"
        );
        if let Some(path) = &self.output {
            let is_csv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
            ensure!(is_csv, "{}: the table must be a .csv file", path.display());
            io::check_output(path, &[])?;
        }
        if let Some(path) = &self.plot {
            Chart::check_format(path)?;
            io::check_output(path, &[])?;
        }
        Ok(())
    }

    /// All that trials must share to be counted together, by flag. The goal and the device may change.
    fn identity(&self, points: &[Point]) -> Value {
        let list = |of: fn(&Point) -> String| distinct(points.iter().map(of)).join(",");
        let method = &self.method;
        json!({
            "snr-db": list(|point| point.experiment.snr_db.to_string()),
            "kappa": list(|point| point.experiment.kappa.to_string()),
            "n": self.n,
            "m": list(|point| point.experiment.m.to_string()),
            "algorithm": list(|point| point.algorithm.to_string()),
            "transform": self.transform.name(),
            "prior": points[0].experiment.prior.to_string(),
            // A state of format 1 has no such key, and reads as null.
            "likelihood": (!self.likelihood.is_gaussian()).then(|| self.likelihood.to_string()),
            "learn": self.learn,
            "seed": self.seed,
            "precision": method.precision.name(),
            "spectrum": method.spectrum.name(),
            "max-iterations": method.max_iterations,
            "tolerance": method.tolerance,
            "damping-length": method.damping_length,
            "inner-steps": method.inner_steps,
        })
    }

    /// Runs the trials that are still wanted, and records them after each batch.
    fn measure(&self, points: &[Point], tallies: &mut [Tally], state: Option<&State>) -> Result<Exit> {
        let most = self.trials.unwrap_or(if self.min_errors.is_some() { DEFAULT_MOST_TRIALS } else { DEFAULT_TRIALS });
        let is_done =
            |tally: &Tally| tally.trials() >= most || self.min_errors.is_some_and(|goal| tally.bit_errors >= goal);
        terminal::catch_interrupts();
        let bar = terminal::progress_bar(most);
        for (at, point) in points.iter().enumerate() {
            if is_done(&tallies[at]) {
                continue;
            }
            let mut runner = Runner::new(point, self.seed, self.learn, &self.method)?;
            let batch = self.batch.unwrap_or((BATCH_ENTRIES / self.n.max(point.experiment.m)).clamp(1, 1024));
            bar.set_prefix(format!("point {}/{}", at + 1, points.len()));
            while !is_done(&tallies[at]) {
                let start = tallies[at].trials();
                bar.set_position(start);
                let errors = self.min_errors.map(|goal| format!(", {}/{goal} errors", tallies[at].bit_errors));
                bar.set_message(format!("trials{}", errors.unwrap_or_default()));
                let Some(outcomes) = runner.run(start..most.min(start.saturating_add(batch as u64)), &bar)? else {
                    return Ok(Exit::Interrupted);
                };
                // The point ends with the very trial that reaches the goal, wherever in a batch that is.
                for outcome in outcomes {
                    if !is_done(&tallies[at]) {
                        tallies[at].add(&outcome);
                    }
                }
                state.map_or(Ok(()), |state| state.save(tallies))?;
            }
            self.write_csv(points, tallies)?;
        }
        Ok(Exit::Success)
    }

    fn write_csv(&self, points: &[Point], tallies: &[Tally]) -> Result<()> {
        let Some(path) = self.output.as_deref().filter(|_| tallies[0].trials() > 0) else { return Ok(()) };
        io::write_atomically(path, |file| file.write_all(table::csv(points, tallies).as_bytes()))
    }
}
