//! How to solve: the choices a caller can make, and their checks.

use super::Solver;
use crate::algorithm::Algorithm;
use crate::error::{Result, ensure};
use crate::operator::Operator;
use crate::operator::basis::Basis;
use crate::operator::factor::Factor;
use crate::prior::{Family, Prior};
use crate::recursion::damping::MAX_WINDOW;

named_enum! {
    /// Where the vectors live.
    Backend, "back end" {
        /// A hardware GPU for a large problem if there is one, and otherwise the CPU.
        Auto = "auto",
        /// The CPU.
        Cpu = "cpu",
        /// A GPU, or a software adapter if there is no other.
        Gpu = "gpu",
    }
}

named_enum! {
    /// The precision of the vectors. Scalars are always f64.
    Precision, "precision" {
        /// f32, unless the noise is too low for it.
        Auto = "auto",
        /// Single precision.
        F32 = "f32",
        /// Double precision, on the CPU only.
        F64 = "f64",
    }
}

named_enum! {
    /// How the memory algorithms come by the eigenvalues of AAᴴ.
    SpectrumMethod, "spectrum method" {
        /// Exactly where that is free or cheap, and otherwise by estimation.
        Auto = "auto",
        /// Exactly, whatever it costs.
        Exact = "exact",
        /// From products alone, by Lanczos' method on random probes.
        Estimate = "estimate",
    }
}

/// Collects the options of a [`Solver`]. All have defaults, under which the prior and the noise are learned.
#[derive(Clone, Debug)]
#[must_use]
pub struct SolverBuilder {
    pub(crate) operator: Operator,
    pub(crate) prior: Prior,
    pub(crate) noise_variance: Option<f64>,
    pub(crate) basis: Option<(Basis, (usize, usize))>,
    pub(crate) real_signal: bool,
    pub(crate) algorithm: Algorithm,
    pub(crate) backend: Backend,
    pub(crate) adapter: Option<String>,
    pub(crate) precision: Precision,
    pub(crate) spectrum: SpectrumMethod,
    pub(crate) eigenvalues: Option<Vec<f64>>,
    pub(crate) max_iterations: Option<usize>,
    pub(crate) tolerance: f64,
    pub(crate) damping_length: Option<usize>,
    pub(crate) inner_steps: usize,
    pub(crate) threads: Option<usize>,
    pub(crate) seed: u64,
}

pub(crate) const DEFAULT_TOLERANCE: f64 = 0.01;
const MAX_THREADS: usize = 1024;

impl SolverBuilder {
    pub(super) fn new(operator: Operator) -> Self {
        Self {
            operator,
            prior: Prior::default(),
            noise_variance: None,
            basis: None,
            real_signal: false,
            algorithm: Algorithm::Auto,
            backend: Backend::Auto,
            adapter: None,
            precision: Precision::Auto,
            spectrum: SpectrumMethod::Auto,
            eigenvalues: None,
            max_iterations: None,
            tolerance: DEFAULT_TOLERANCE,
            damping_length: None,
            inner_steps: 3,
            threads: None,
            seed: 0,
        }
    }

    /// The distribution of each entry of x.
    pub fn prior(self, prior: Prior) -> Self {
        Self { prior, ..self }
    }

    /// σ², per complex entry for complex data.
    pub fn noise_variance(self, variance: f64) -> Self {
        Self { noise_variance: Some(variance), ..self }
    }

    /// x is a row-major image of this (height, width), and the prior is that of its coefficients in this basis.
    /// Each sub-band learns its own parameters. The solution is the image.
    pub fn basis(self, basis: Basis, shape: (usize, usize)) -> Self {
        Self { basis: Some((basis, shape)), ..self }
    }

    /// Whether x is real although A or y is complex.
    pub fn real_signal(self, real_signal: bool) -> Self {
        Self { real_signal, ..self }
    }

    /// The algorithm.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// The back end.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Runs on the GPU adapter whose name contains this, in any case. See [`adapters`](crate::adapters).
    pub fn adapter(self, name: impl Into<String>) -> Self {
        Self { adapter: Some(name.into()), ..self }
    }

    /// The precision of the vectors.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// How to find the spectrum.
    pub fn spectrum(self, spectrum: SpectrumMethod) -> Self {
        Self { spectrum, ..self }
    }

    /// The eigenvalues of AAᴴ or of AᴴA, if they are known, in any order.
    pub fn eigenvalues(self, eigenvalues: Vec<f64>) -> Self {
        Self { eigenvalues: Some(eigenvalues), ..self }
    }

    /// The most iterations of one attempt.
    pub fn max_iterations(self, iterations: usize) -> Self {
        Self { max_iterations: Some(iterations), ..self }
    }

    /// The relative change in the error variance below which the iteration counts as settled: 0.01 by default.
    /// Zero runs every iteration.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// L, how many estimates a memory algorithm damps over: 1 to 8.
    pub fn damping_length(self, length: usize) -> Self {
        Self { damping_length: Some(length), ..self }
    }

    /// WS-CG-VAMP's conjugate-gradient steps per iteration: 3 by default.
    pub fn inner_steps(self, inner_steps: usize) -> Self {
        Self { inner_steps, ..self }
    }

    /// How many threads the CPU uses: by default all. Results do not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// The seed of the random probes that estimate a spectrum.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Checks the options. The operator is prepared at the first solve, and kept for later ones.
    pub fn build(mut self) -> Result<Solver> {
        let (rows, columns) = self.operator.shape();
        if let Some(variance) = self.noise_variance {
            ensure!(
                variance >= 0.0 && variance.is_finite(),
                "the noise variance must be finite and not negative, but is {variance}"
            );
        }
        ensure!(
            (0.0..1.0).contains(&self.tolerance),
            "the tolerance must be at least 0 and below 1, not {}",
            self.tolerance
        );
        ensure!(self.max_iterations != Some(0), "the most iterations must be at least 1");
        ensure!((1..=1000).contains(&self.inner_steps), "the inner steps must be 1 to 1000, not {}", self.inner_steps);
        if let Some(length) = self.damping_length {
            ensure!((1..=MAX_WINDOW).contains(&length), "the damping length must be 1 to {MAX_WINDOW}, not {length}");
        }
        if let Some(threads) = self.threads {
            ensure!((1..=MAX_THREADS).contains(&threads), "the threads must be 1 to {MAX_THREADS}, not {threads}");
        }
        ensure!(
            !(self.real_signal && self.prior.is_complex() == Some(true)),
            "the signal cannot be real under the complex prior {}",
            self.prior.name()
        );
        if let Some(eigenvalues) = &self.eigenvalues {
            check_eigenvalues(eigenvalues, (rows, columns))?;
            ensure!(
                self.spectrum != SpectrumMethod::Estimate,
                "eigenvalues were given, so there is no spectrum to estimate"
            );
        }
        if let Some((basis, (height, width))) = self.basis {
            ensure!(
                height.checked_mul(width) == Some(columns),
                "a shape of {height}×{width} does not have the {columns} entries that the operator takes"
            );
            self.operator = self.operator.times(&Operator::basis(basis, (height, width))?)?;
        }
        if self.adapter.is_some() {
            ensure!(self.backend != Backend::Cpu, "an adapter was named, but the back end is the CPU");
            self.backend = Backend::Gpu;
        }
        if let (Backend::Gpu, Some(reason)) = (self.backend, self.needs_cpu()) {
            return Err(crate::error::invalid!("{reason} runs on the CPU back end only"));
        }
        Solver::with(self)
    }

    /// What rules out the GPU, if anything does.
    pub(super) fn needs_cpu(&self) -> Option<&'static str> {
        let is_matrix_free = self.operator.factors.iter().any(|factor| matches!(factor, Factor::MatrixFree { .. }));
        let reasons = [
            (self.precision == Precision::F64, "f64 precision"),
            (self.algorithm == Algorithm::Ep, "the ep algorithm"),
            (is_matrix_free, "a matrix-free operator"),
            (matches!(self.prior.family, Family::Custom(_)), "a custom denoiser"),
        ];
        reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
    }
}

/// Rounding may leave a zero eigenvalue slightly negative.
pub(crate) fn check_eigenvalues(eigenvalues: &[f64], (rows, columns): (usize, usize)) -> Result<()> {
    ensure!(
        eigenvalues.len() == rows || eigenvalues.len() == columns,
        "a {rows}×{columns} operator has {} eigenvalues, but {} were given",
        rows.min(columns),
        eigenvalues.len()
    );
    let largest = eigenvalues.iter().copied().fold(0.0, f64::max);
    for (at, value) in eigenvalues.iter().enumerate() {
        ensure!(
            value.is_finite() && *value >= -1e-6 * largest,
            "eigenvalue {at} is {value}: each must be finite and not negative"
        );
    }
    ensure!(largest > 0.0, "every eigenvalue is zero");
    Ok(())
}
