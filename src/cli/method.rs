//! The flags that choose how to solve.

use crate::options::{Backend, DEFAULT_TOLERANCE, Options, Precision, SpectrumMethod};
use crate::solver::SolverBuilder;

/// The names that `--algorithm` takes, for its help.
pub(super) const ALGORITHMS: &str = "auto, oa-gd-mamp, cr-gd-mamp, momentum-mamp, vamp, cg-vamp, ws-cg-vamp, gd-mamp, amp, utamp, camp, ep, admm or gibbs";

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "How to solve")]
pub(super) struct Method {
    /// auto (never a software adapter), cpu or gpu
    #[arg(long, default_value = "auto")]
    pub backend: Backend,
    /// Use the GPU adapter whose name contains this, or whose name and API have these words: "4070 dx12"
    #[arg(long, value_name = "NAME")]
    pub adapter: Option<String>,
    /// auto (f32 unless the noise is too low for it), f32 or f64 (CPU only)
    #[arg(long, default_value = "auto")]
    pub precision: Precision,
    /// auto, exact, or estimate (from products alone)
    #[arg(long, default_value = "auto")]
    pub spectrum: SpectrumMethod,
    /// The most iterations [default: 3000; 400 for vamp, gd-mamp and ep; 60 for cg-vamp; 200 for admm; 64 for gibbs]
    #[arg(long, value_name = "T")]
    pub max_iterations: Option<usize>,
    /// The relative change in the error variance that counts as settled; 0 runs every iteration
    #[arg(long, default_value_t = DEFAULT_TOLERANCE, allow_hyphen_values = true)]
    pub tolerance: f64,
    /// How many estimates to damp over, 1 to 8 [default: 3; 7 for momentum-mamp; 5 for ws-cg-vamp]
    #[arg(long, value_name = "L")]
    pub damping_length: Option<usize>,
    /// Conjugate-gradient steps in an iteration of ws-cg-vamp or admm
    #[arg(long, default_value_t = 3, value_name = "I")]
    pub inner_steps: usize,
    /// CPU threads [default: all]
    #[arg(long)]
    pub threads: Option<usize>,
}

impl Method {
    pub fn apply(&self, builder: SolverBuilder) -> SolverBuilder {
        let Self {
            backend,
            adapter,
            precision,
            spectrum,
            max_iterations,
            tolerance,
            damping_length,
            inner_steps,
            threads,
        } = self.clone();
        let options = Options {
            backend,
            adapter,
            precision,
            spectrum,
            max_iterations,
            tolerance,
            damping_length,
            inner_steps,
            threads,
            ..builder.options
        };
        SolverBuilder { options, ..builder }
    }
}
