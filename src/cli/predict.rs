//! `mamp predict`

use super::blame::about;
use super::exit::Exit;
use super::experiment::{DEFAULT_KAPPA, DEFAULT_N, DEFAULT_SNR_DB, Experiment};
use super::factors::{matrix_operator, source};
use super::plot::{Chart, Line, Series};
use super::report::{likelihood_json, present, prior_json};
use super::terminal::{self, decibels};
use crate::algorithm::Algorithm;
use crate::error::{Result, ensure};
use crate::io::{self, Source};
use crate::likelihood::statement::Likelihood;
use crate::operator::Transform;
use crate::prior::Prior;
use crate::theory::state_evolution::{FixedPoint, StateEvolution};
use serde_json::{Value, json};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Predict {
    /// The length of x [default: 16384]
    #[arg(long, conflicts_with = "matrix")]
    n: Option<usize>,
    /// The number of measurements [default: n/2]
    #[arg(long, conflicts_with_all = ["matrix", "eigenvalues"])]
    m: Option<usize>,
    /// The condition number of A
    #[arg(long, default_value_t = DEFAULT_KAPPA, allow_hyphen_values = true, conflicts_with_all = ["matrix", "eigenvalues"])]
    kappa: f64,
    /// Sets the noise variance to E|x|² · 10^(-SNR/10)
    #[arg(long, default_value_t = DEFAULT_SNR_DB, allow_hyphen_values = true, value_name = "SNR")]
    snr_db: f64,
    /// σ² itself, in place of --snr-db
    #[arg(long, value_name = "V", allow_hyphen_values = true, conflicts_with = "snr_db")]
    noise_variance: Option<f64>,
    /// NAME[:key=value,…] [default: bernoulli-gaussian:density=0.1 at unit power]
    #[arg(long)]
    prior: Option<Prior>,
    /// NAME[:key=value,…]: gaussian, outliers, clipped, quantized, sign, poisson or magnitude
    #[arg(long, default_value = "gaussian")]
    likelihood: Likelihood,
    /// As in `simulate`: with dft or idft the problem is complex
    #[arg(long, default_value = "dct")]
    transform: Transform,
    /// Take the spectrum from these eigenvalues of AAᴴ; needs --n
    #[arg(long, value_name = "FILE", value_parser = source(), requires = "n", conflicts_with = "matrix")]
    eigenvalues: Option<Source>,
    /// Take the spectrum from this matrix
    #[arg(long, value_name = "FILE", value_parser = source())]
    matrix: Option<Source>,
    /// Also find the fewest measurements that reach this MSE
    #[arg(long, value_name = "DB", allow_hyphen_values = true, conflicts_with_all = ["matrix", "eigenvalues"])]
    target_mse_db: Option<f64>,
    /// The most iterations to follow
    #[arg(long, default_value_t = 3000, value_name = "T")]
    max_iterations: usize,
    /// Draw the predicted curves as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Print the prediction as JSON
    #[arg(long)]
    json: bool,
}

struct Prediction {
    experiment: Experiment,
    noise_variance: f64,
    likelihood: Likelihood,
    fixed_points: Vec<FixedPoint>,
    trajectories: Vec<(Algorithm, Vec<f64>)>,
    required_measurements: Option<usize>,
    products: Option<usize>,
    warnings: Vec<String>,
}

impl Predict {
    pub fn run(self) -> Result<Exit> {
        if let Some(path) = &self.plot {
            let inputs: Vec<_> =
                self.matrix.iter().chain(&self.eigenvalues).map(|source| source.path.as_path()).collect();
            Chart::check_format(path)?;
            io::check_output(path, &inputs)?;
        }
        let prediction = self.predict()?;
        if let Some(path) = &self.plot {
            prediction.chart().write(path)?;
        }
        if self.json { terminal::print_json(&prediction.json()) } else { terminal::print(&prediction.summary()) }?;
        prediction.warnings.iter().for_each(|warning| terminal::tell("warning", warning));
        Ok(Exit::Success)
    }

    fn predict(&self) -> Result<Prediction> {
        ensure!(self.max_iterations > 0, "--max-iterations must be at least 1");
        let (mut n, mut m, mut transform) = (self.n.unwrap_or(DEFAULT_N), self.m, self.transform);
        let mut spectrum = None;
        if let Some(source) = &self.matrix {
            let operator = matrix_operator(source, false, 0)?;
            (m, n) = (Some(operator.shape().0), operator.shape().1);
            transform = if operator.is_complex() { Transform::Dft } else { transform };
            spectrum = Some((source, operator.eigenvalues().map_err(about(source))?));
        } else if let Some(source) = &self.eigenvalues {
            let values: Vec<f64> = io::read_vector(source, &["eigenvalues"])?.iter().map(|value| value.re).collect();
            (m, spectrum) = (Some(values.len()), Some((source, values)));
        }
        let experiment = Experiment::new((n, m), self.kappa, self.snr_db, transform, self.prior.as_ref())?;
        let experiment = Experiment { likelihood: self.likelihood.clone(), ..experiment };
        let noise_variance = self.noise_variance.unwrap_or(experiment.noise_variance());
        let evolution = match spectrum {
            Some((source, values)) => {
                StateEvolution::new(&values, n, &experiment.prior, noise_variance, experiment.is_complex())
                    .map_err(about(source))?
                    .with_likelihood(&self.likelihood, experiment.m)?
            }
            None => experiment.theory(noise_variance)?,
        };

        let fixed_points = evolution.fixed_points();
        let mut warnings = Vec::new();
        if let [reached, .., best] = fixed_points.as_slice() {
            warnings.push(format!(
                "state evolution has more than one fixed point: message passing stops at {}, and the \
                 Bayes-optimal error may be as low as {}",
                level(reached.mse),
                level(best.mse)
            ));
        }
        let required =
            self.target_mse_db.map(|target| fewest_measurements(&experiment, noise_variance, target)).transpose()?;
        if required == Some(None) {
            warnings.push("no number of measurements reaches the target at this SNR and condition number".into());
        }
        let algorithms = &[Algorithm::Vamp, Algorithm::OaGdMamp][..1 + usize::from(self.likelihood.is_gaussian())];
        let follow = |algorithm| evolution.trajectory(algorithm, self.max_iterations).map(|errors| (algorithm, errors));
        Ok(Prediction {
            trajectories: algorithms.iter().copied().map(follow).collect::<Result<_>>()?,
            likelihood: evolution.likelihood(),
            required_measurements: required.flatten(),
            products: evolution.products(),
            experiment,
            noise_variance,
            fixed_points,
            warnings,
        })
    }
}

/// An MSE in dB, unless it is too small to tell from zero.
fn level(mse: f64) -> String {
    if mse < 1e-290 { "0".into() } else { format!("{:.2} dB", decibels(mse)) }
}

/// The most measurements that are tried under a likelihood, for each entry of x.
const MOST_OVERSAMPLING: usize = 64;

/// By bisection. Under Gaussian noise, measurements beyond N add nothing, since tr AAᴴ stays N.
fn fewest_measurements(experiment: &Experiment, noise_variance: f64, target_db: f64) -> Result<Option<usize>> {
    ensure!(target_db.is_finite(), "--target-mse-db must be a finite number");
    let reaches = |m| {
        Ok(decibels(Experiment { m, ..experiment.clone() }.theory(noise_variance)?.fixed_points()[0].mse) <= target_db)
    };
    let most = if experiment.likelihood.is_gaussian() { 1 } else { MOST_OVERSAMPLING };
    let (mut too_few, mut enough) = (0, most * experiment.n);
    let is_reachable: Result<bool> = reaches(enough);
    if !is_reachable? {
        return Ok(None);
    }
    while enough - too_few > 1 {
        let middle = too_few.midpoint(enough);
        if reaches(middle)? { enough = middle } else { too_few = middle }
    }
    Ok(Some(enough))
}

impl Prediction {
    fn json(&self) -> Value {
        let trace = |errors: &[f64]| {
            (1..).zip(errors).map(|(t, mse)| json!({"iteration": t, "predicted_mse": mse})).collect::<Value>()
        };
        present(json!({
            "predicted_mse": self.fixed_points[0].mse,
            "ber": self.fixed_points[0].ber,
            "fixed_points": self.fixed_points.iter().map(|point| point.mse).collect::<Value>(),
            "required_measurements": self.required_measurements,
            "products_without_svd": self.products,
            "n": self.experiment.n,
            "m": self.experiment.m,
            "noise_variance": self.noise_variance,
            "prior": prior_json(&self.experiment.prior),
            "likelihood": likelihood_json(&self.likelihood),
            "warnings": self.warnings,
            "traces": self.trajectories.iter().map(|(algorithm, errors)| (algorithm.name(), trace(errors))).collect::<Value>(),
        }))
    }

    fn summary(&self) -> String {
        let (Experiment { n, m, prior, .. }, reached) = (&self.experiment, self.fixed_points[0]);
        let mut text = format!("M = {m}, N = {n}, noise variance {:.3e}, prior {prior:.2}\n", self.noise_variance);
        if !self.likelihood.is_gaussian() {
            text += &format!("likelihood: {:.2}\n", self.likelihood);
        }
        text += &format!("fixed point: MSE {}", level(reached.mse));
        text += &reached.ber.map_or("\n".into(), |ber| format!(", BER {ber:.3e}\n"));
        text.extend(self.products.map(|products| format!("without an SVD: about {products} products with A or Aᴴ\n")));
        if let Some(needed) = self.required_measurements {
            text += &format!(
                "the target needs M = {needed} measurements ({:.1}% of N)\n",
                100.0 * needed as f64 / *n as f64
            );
        }
        text += &format!("\n{:>9}", "iteration");
        text.extend(self.trajectories.iter().map(|(algorithm, _)| format!(" {algorithm:>13}")));
        let last = self.trajectories.iter().map(|(_, errors)| errors.len()).max().unwrap_or(1);
        let round = (0..9).flat_map(|decade| [1, 2, 3, 5].map(|leading| leading * 10usize.pow(decade)));
        for iteration in round.take_while(|&iteration| iteration < last).chain([last]) {
            text += &format!("\n{iteration:>9}");
            text.extend(
                self.trajectories
                    .iter()
                    .map(|(_, errors)| format!(" {:>13}", level(errors[iteration.min(errors.len()) - 1]))),
            );
        }
        text + "\n"
    }

    fn chart(&self) -> Chart {
        let series = self.trajectories.iter().enumerate().map(|(colour, (algorithm, errors))| Series {
            label: algorithm.to_string(),
            colour,
            line: Line::Solid,
            points: (1..).zip(errors).map(|(iteration, &mse)| (f64::from(iteration), decibels(mse))).collect(),
        });
        Chart {
            title: "State evolution".into(),
            x_label: "iteration".into(),
            y_label: "MSE (dB)".into(),
            series: series.collect(),
        }
    }
}
