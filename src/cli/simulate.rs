//! `mamp simulate`

use super::exit::Exit;
use super::experiment::{DEFAULT_KAPPA, DEFAULT_N, DEFAULT_SNR_DB, Experiment, Instrument, trial_seeds};
use super::method::{ALGORITHMS, Method};
use super::outputs::Outputs;
use super::problem::{Problem, Shape, Structured};
use super::saved;
use crate::algorithm::Algorithm;
use crate::array::{Array, root_mean_square};
use crate::error::{Result, ensure};
use crate::io;
use crate::likelihood::statement::Likelihood;
use crate::operator::basis::Basis;
use crate::operator::{Operator, Transform};
use crate::prior::Prior;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Simulate {
    /// The length of x [default: 16384]
    #[arg(long)]
    n: Option<usize>,
    /// The number of measurements [default: n/2]
    #[arg(long)]
    m: Option<usize>,
    /// The condition number of A
    #[arg(long, default_value_t = DEFAULT_KAPPA, allow_hyphen_values = true)]
    kappa: f64,
    /// Sets the noise variance to E|x|² · 10^(-SNR/10)
    #[arg(long, default_value_t = DEFAULT_SNR_DB, allow_hyphen_values = true, value_name = "SNR")]
    snr_db: f64,
    /// dct, dft, idft or hadamard
    #[arg(long, default_value = "dct")]
    transform: Transform,
    /// NAME[:key=value,…] [default: bernoulli-gaussian:density=0.1 at unit power; for an image, a learned mixture]
    #[arg(long)]
    prior: Option<Prior>,
    /// NAME[:key=value,…]: gaussian, outliers, clipped, quantized, sign, poisson or magnitude
    #[arg(long, default_value = "gaussian")]
    likelihood: Likelihood,
    /// Keep the parameters of the prior and the likelihood, and the noise variance, from the solver, which then learns them
    #[arg(long)]
    learn: bool,
    /// Measure this PNG or JPEG picture in place of a random signal
    #[arg(long, value_name = "FILE", conflicts_with_all = ["n", "shape", "trials"])]
    image: Option<PathBuf>,
    /// x is sparse in this basis: dct, haar or db4 [default for an image: db4, unless the prior is image]
    #[arg(long)]
    basis: Option<Basis>,
    /// The shape of x as an image
    #[arg(long, value_name = "HxW")]
    shape: Option<Shape>,
    /// The same seed gives the same problem
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Signals to draw for the one matrix; errors are their means
    #[arg(long, default_value_t = 1)]
    trials: usize,
    /// Save the problem as .npz or .mat, for `mamp solve FILE`
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    #[arg(long, value_delimiter = ',', help = format!("One or more of {ALGORITHMS} [default: oa-gd-mamp,cr-gd-mamp,vamp; with --likelihood, momentum-mamp,vamp]"))]
    algorithm: Vec<Algorithm>,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    outputs: Outputs,
}

impl Simulate {
    pub fn run(self) -> Result<Exit> {
        crate::memory::pages::release_long_blocks_at_once();
        let inputs: Vec<_> = self.image.as_deref().into_iter().collect();
        if let Some(path) = &self.save {
            saved::check_path(path, &inputs)?;
        }
        self.outputs.check_paths(&inputs, self.save.as_deref())?;
        let (matrix, problem) = self.make()?;
        let saving = self.save.as_ref().zip(Some(matrix));
        self.outputs.check_contents(&problem)?;
        let solutions = problem.solve_each(&self.method, self.algorithms(), self.outputs.has_arrays())?;
        if let Some((path, matrix)) = saving {
            saved::write(path, &matrix, &problem)?;
        }
        self.outputs.finish(&problem, &solutions)
    }

    fn algorithms(&self) -> &[Algorithm] {
        match &self.algorithm[..] {
            [] if self.likelihood.is_gaussian() => &[Algorithm::OaGdMamp, Algorithm::CrGdMamp, Algorithm::Vamp],
            [] if self.likelihood.loses_phase() => &[Algorithm::Vamp],
            [] => &[Algorithm::MomentumMamp, Algorithm::Vamp],
            named => named,
        }
    }

    fn make(&self) -> Result<(Structured, Problem)> {
        let image = self.image.as_deref().map(io::read_image).transpose()?;
        let shape = image.as_ref().map(|image| Shape(image.shape()[0], image.shape()[1])).or(self.shape);
        let n = self.n.or(shape.map(Shape::len)).unwrap_or(DEFAULT_N);
        ensure!(shape.is_none_or(|shape| shape.len() == n), "--shape does not have the {n} entries of --n");
        ensure!(self.trials > 0, "--trials must be at least 1");
        let experiment = Experiment::new((n, self.m), self.kappa, self.snr_db, self.transform, self.prior.as_ref())?;
        let experiment = Experiment { likelihood: self.likelihood.clone(), ..experiment };
        crate::memory::reserve_check(96 * n.max(experiment.m) as u128 * self.trials as u128, "this many trials")?;
        let is_filter = experiment.prior.profile().is_filter;
        ensure!(!is_filter || image.is_some(), "no signal can be drawn from the image prior: give --image FILE");
        let basis = self.basis.or((image.is_some() && !is_filter).then_some(Basis::Db4));
        let seeds = |count: usize| trial_seeds(self.seed, count);

        let (truth, power, prior) = match image {
            Some(image) => {
                let power = root_mean_square(|| image.values().iter()).powi(2);
                let columns: Vec<usize> = std::iter::once(n).chain(image.shape().get(2).copied()).collect();
                (Array::new(columns, image.into_values())?, power, self.prior.clone().unwrap_or_default())
            }
            None => {
                let mut x = experiment.signals(&seeds(self.trials))?;
                if let Some(basis) = basis {
                    let Shape(height, width) = shape.unwrap_or(Shape(1, n));
                    x = Operator::basis(basis, (height, width))?.apply(&x)?;
                }
                (x, experiment.power(), experiment.prior.clone())
            }
        };
        let matrix = experiment.matrix(self.seed, basis.is_some() || is_filter);
        let operator = matrix.operator()?;
        let instrument = experiment.instrument(power)?;
        let y = instrument.measure(&operator, &truth, &seeds(truth.values().len() / n))?;
        let Instrument { likelihood, noise_variance } = instrument.told(self.learn);
        let problem = Problem {
            real_signal: !truth.values().is_complex(),
            truth: Some(truth),
            prior: if self.learn { prior.unlearned() } else { prior },
            noise_variance,
            likelihood,
            basis,
            shape,
            ..Problem::new(operator, y)
        };
        Ok((matrix, problem))
    }
}
