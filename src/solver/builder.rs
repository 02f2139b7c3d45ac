//! How a caller states a problem and chooses options.

use super::solve::Solver;
use crate::algorithm::Algorithm;
use crate::error::Result;
use crate::likelihood::statement::Likelihood;
use crate::operator::Operator;
use crate::operator::basis::Basis;
use crate::options::{Backend, Options, Precision, SpectrumMethod};
use crate::prior::Prior;
use crate::problem::Problem;

/// Collects the options of a [`Solver`]. All have defaults, under which the prior and the noise are learned.
#[derive(Clone, Debug)]
#[must_use]
pub struct SolverBuilder {
    pub(crate) problem: Problem,
    pub(crate) options: Options,
}

impl Solver {
    /// A solver with every default: the prior and the noise are learned.
    pub fn new(operator: Operator) -> Result<Self> {
        Self::builder(operator).build()
    }

    /// A builder of a solver for this operator, with default options.
    pub fn builder(operator: Operator) -> SolverBuilder {
        SolverBuilder { problem: Problem::new(operator), options: Options::default() }
    }
}

impl SolverBuilder {
    /// The distribution of each entry of x.
    pub fn prior(mut self, prior: Prior) -> Self {
        self.problem.prior = prior;
        self
    }

    /// σ², per complex entry for complex data.
    pub fn noise_variance(mut self, variance: f64) -> Self {
        (self.problem.noise_variance, self.problem.noise_variances) = (Some(variance), None);
        self
    }

    /// A noise variance for each measurement. An infinite one means that it is missing, and y may be NaN there.
    pub fn noise_variances(mut self, variances: Vec<f64>) -> Self {
        (self.problem.noise_variance, self.problem.noise_variances) = (None, Some(variances));
        self
    }

    /// How each measurement comes from Ax: by default, with white Gaussian noise.
    pub fn likelihood(mut self, likelihood: Likelihood) -> Self {
        self.problem.likelihood = likelihood;
        self
    }

    /// x is a row-major image of this (height, width), and the prior is that of its coefficients in this basis.
    /// Each sub-band learns its own parameters. The solution is the image.
    pub fn basis(mut self, basis: Basis, shape: (usize, usize)) -> Self {
        self.problem.basis = Some((basis, shape));
        self
    }

    /// The shape of x, row-major, for the `image` prior and [`Prior::denoiser`]: (height, width), or (height, width, 3)
    /// in colour. An operator that knows it makes this unnecessary. The solution stays flat.
    pub fn shape(mut self, shape: impl Into<Vec<usize>>) -> Self {
        self.problem.shape = Some(shape.into());
        self
    }

    /// Whether x is real although A or y is complex.
    pub fn real_signal(mut self, real_signal: bool) -> Self {
        self.problem.real_signal = real_signal;
        self
    }

    /// The algorithm.
    pub fn algorithm(mut self, algorithm: Algorithm) -> Self {
        self.options.algorithm = algorithm;
        self
    }

    /// The back end.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.options.backend = backend;
        self
    }

    /// Runs on the GPU adapter whose name contains this text, ignoring case. Failing that, it takes one whose name and
    /// API have every word, as in "4070 dx12". See [`adapters`](crate::adapters).
    pub fn adapter(mut self, name: impl Into<String>) -> Self {
        self.options.adapter = Some(name.into());
        self
    }

    /// The precision of the vectors.
    pub fn precision(mut self, precision: Precision) -> Self {
        self.options.precision = precision;
        self
    }

    /// How to find the spectrum.
    pub fn spectrum(mut self, spectrum: SpectrumMethod) -> Self {
        self.options.spectrum = spectrum;
        self
    }

    /// The eigenvalues of AAᴴ or of AᴴA, if they are known, in any order.
    pub fn eigenvalues(mut self, eigenvalues: Vec<f64>) -> Self {
        self.problem.eigenvalues = Some(eigenvalues);
        self
    }

    /// The most iterations of one attempt.
    pub fn max_iterations(mut self, iterations: usize) -> Self {
        self.options.max_iterations = Some(iterations);
        self
    }

    /// The relative change in the error variance below which the iteration counts as settled: 0.01 by default.
    /// Zero runs every iteration.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.options.tolerance = tolerance;
        self
    }

    /// L, how many estimates a memory algorithm damps over: 1 to 8.
    pub fn damping_length(mut self, length: usize) -> Self {
        self.options.damping_length = Some(length);
        self
    }

    /// The conjugate-gradient steps in an iteration of WS-CG-VAMP or ADMM: 3 by default.
    pub fn inner_steps(mut self, inner_steps: usize) -> Self {
        self.options.inner_steps = inner_steps;
        self
    }

    /// How many threads the CPU uses: by default all. Results do not depend on it.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = Some(threads);
        self
    }

    /// The seed of the solver's random choices: probes, starting points, held-out rows and the sampler's draws.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// Checks the options. The operator is prepared at the first solve, and kept for later ones.
    pub fn build(self) -> Result<Solver> {
        let problem = self.problem.validated()?;
        let options = self.options.validated(&problem)?;
        Solver::with(problem, options)
    }
}
