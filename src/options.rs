//! How to solve: the choices a caller can make, and their checks.

use crate::algorithm::Algorithm;
use crate::algorithm::iteration::Record;
use crate::error::{Result, ensure, invalid};
pub use crate::prepare::spectrum::SpectrumMethod;
use crate::problem::Problem;
use crate::recursion::damping::MAX_WINDOW;

named_enum! {
    /// Where the vectors live.
    Backend, "back end" {
        /// A hardware GPU where that is expected to be quicker, and otherwise the CPU.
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

pub(crate) const DEFAULT_TOLERANCE: f64 = 0.01;
const MAX_THREADS: usize = 1024;

/// Each is described at its method of [`SolverBuilder`](crate::SolverBuilder).
#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub algorithm: Algorithm,
    pub backend: Backend,
    pub adapter: Option<String>,
    pub precision: Precision,
    pub spectrum: SpectrumMethod,
    pub max_iterations: Option<usize>,
    pub tolerance: f64,
    pub damping_length: Option<usize>,
    pub inner_steps: usize,
    pub threads: Option<usize>,
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::Auto,
            backend: Backend::Auto,
            adapter: None,
            precision: Precision::Auto,
            spectrum: SpectrumMethod::Auto,
            max_iterations: None,
            tolerance: DEFAULT_TOLERANCE,
            damping_length: None,
            inner_steps: 3,
            threads: None,
            seed: 0,
        }
    }
}

impl Options {
    pub fn validated(mut self, problem: &Problem) -> Result<Self> {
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
            problem.eigenvalues.is_none() || self.spectrum != SpectrumMethod::Estimate,
            "eigenvalues were given, so there is no spectrum to estimate"
        );
        if let Some(refusal) = self.algorithm.refusal(problem, problem.operator.is_complex()) {
            return Err(refusal);
        }
        if self.adapter.is_some() {
            ensure!(self.backend != Backend::Cpu, "an adapter was named, but the back end is the CPU");
            self.backend = Backend::Gpu;
        }
        if let (Backend::Gpu, Some(reason)) = (self.backend, self.needs_cpu(problem)) {
            return Err(invalid!("{reason} runs on the CPU back end only"));
        }
        Ok(self)
    }

    /// What rules out the GPU, if anything does.
    pub fn needs_cpu(&self, problem: &Problem) -> Option<String> {
        if self.precision == Precision::F64 {
            Some("f64 precision".into())
        } else if self.algorithm.record().is_some_and(Record::runs_on_host) {
            Some(format!("the {} algorithm", self.algorithm))
        } else if problem.operator.product.is_matrix_free() {
            Some("a matrix-free operator".into())
        } else {
            problem.prior.profile().calls_back.then(|| "a custom denoiser".into())
        }
    }
}
