//! What the loop asks of an algorithm, and what it tells one.

use super::batch::Batch;
use super::denoising::PriorEnd;
use crate::backend::{Allocation, Layout, Vector};
use crate::error::Result;
use crate::prior::learn::Learning;
use crate::recursion::spectrum::Spectrum;
use faer::Mat;

/// An algorithm in progress. It starts from x₁ = 0 with every vector zero, and the solver owns the loop.
pub(crate) trait Iteration {
    /// Looks at the next iteration without changing any vector, and sets each column's `wanted_resolution`.
    fn plan(&mut self, _: &mut Batch<'_>) {}

    /// Does a part of the work that was planned, and says whether more is left. `step` follows once none is.
    fn work_ahead(&mut self, _: &mut Batch<'_>) -> Result<bool> {
        Ok(false)
    }

    /// One iteration. It leaves the denoiser's input in r and its output in x̂, with their scalars in each column.
    fn step(&mut self, batch: &mut Batch<'_>, prior: &mut PriorEnd<'_>) -> Result<()>;

    /// Whether a step may read the r that the one before left. If not, the loop can keep that r without copying it.
    fn reads_last_r(&self) -> bool {
        true
    }

    /// Where the next iteration's x_t is, unless it is always zero. From there it is handed from one run to another.
    fn next_estimate(&self) -> Option<Vector> {
        None
    }

    /// For an algorithm that runs on the host, a column's r and the variance of each of its reals.
    fn belief_on_host(&self, _column: usize) -> Option<(&[f64], &[f64])> {
        None
    }
}

/// What an algorithm is told before its vectors exist.
#[derive(Clone, Copy)]
pub(crate) struct Setup<'a> {
    pub spectrum: &'a Spectrum,
    pub layout: &'a Layout,
    /// A on all the reals of x, for an algorithm that [`Needs::Matrix`].
    pub matrix: Option<&'a Mat<f64>>,
    pub learning: Learning,
    /// The number of entries in each band.
    pub band_entries: &'a [f64],
    pub columns: usize,
    pub max_iterations: usize,
    pub damping_length: Option<usize>,
    pub inner_steps: usize,
    pub double: bool,
    /// Whether the signal is so long that memory is worth saving.
    pub is_long: bool,
    /// Trade speed for stability, because a first attempt has failed.
    pub cautious: bool,
    /// Under a likelihood that is not Gaussian, where the linear stage writes its belief about z = Ax.
    pub p: Option<Vector>,
    /// Whether an annealed algorithm leaves the first p as it is until its level is nearly at rest.
    pub holds_first_p: bool,
    /// The share of each new extrinsic output that VAMP and such a likelihood start by taking.
    pub damping_share: f64,
}

/// Declares an algorithm's vectors and sets up its scalars.
pub(crate) type Begin = for<'a> fn(Setup<'a>, &mut Allocation) -> Box<dyn Iteration + 'a>;

/// How much an algorithm has to know of A.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Needs {
    Products,
    /// A diagonal G.
    Svd,
    /// That, and the entries of A. Such an algorithm runs on the host, in f64.
    Matrix,
}

/// When a memory algorithm goes on with many linear steps for each denoising. Under a Gaussian prior all do so if slow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TakesCycles {
    Never,
    /// Where r is far better than x_t, so that distances cannot give its variance.
    IfDense,
    /// Also where one step makes too little headway on the small eigenvalues.
    IfDenseOrSlow,
}

/// All that the solver and the verdict know of an algorithm.
pub(crate) struct Record {
    /// `None` for the sampler, which passes no messages.
    pub begin: Option<Begin>,
    /// What runs in its place under one Gaussian prior, where the linear stage alone is the solution.
    pub lmmse: Option<Begin>,
    /// What runs under a likelihood that is not Gaussian: the algorithm with [`Setup::p`] as a second output.
    pub generalised: Option<Begin>,
    pub needs: Needs,
    /// Unless the caller sets a limit.
    pub max_iterations: usize,
    /// Whether each linear step builds on the ones before, so that it can lag behind an exact one.
    pub has_memory: bool,
    pub takes_cycles: TakesCycles,
    /// Whether the variance of r comes to the LMMSE one of the solver's spectrum.
    pub reaches_lmmse_variance: bool,
    /// Whether it solves for the LMMSE estimate to within rounding.
    pub reaches_lmmse_estimate: bool,
    /// Whether the variance of r is a level that it lowers by a schedule, and not a measure of r's error.
    pub anneals: bool,
    /// What to tell the caller when it fails, if that is always the same.
    pub remedy: Option<&'static str>,
}

impl Record {
    const PLAIN: Self = Self {
        begin: None,
        lmmse: None,
        generalised: None,
        needs: Needs::Products,
        max_iterations: 3000,
        has_memory: false,
        takes_cycles: TakesCycles::Never,
        reaches_lmmse_variance: false,
        reaches_lmmse_estimate: true,
        anneals: false,
        remedy: None,
    };

    /// The Gibbs sampler of `sampler/`. An iteration is one round of sweeps.
    pub const SAMPLER: Self = Self { needs: Needs::Matrix, max_iterations: 64, ..Self::PLAIN };

    /// An algorithm that needs only products, with no special property.
    pub const fn new(begin: Begin) -> Self {
        Self { begin: Some(begin), ..Self::PLAIN }
    }

    /// A memory algorithm.
    pub const fn with_memory(begin: Begin, lmmse: Begin, takes_cycles: TakesCycles) -> Self {
        Self { lmmse: Some(lmmse), has_memory: true, takes_cycles, reaches_lmmse_variance: true, ..Self::new(begin) }
    }

    pub fn samples(&self) -> bool {
        self.begin.is_none()
    }

    pub fn runs_on_host(&self) -> bool {
        self.needs == Needs::Matrix
    }
}
