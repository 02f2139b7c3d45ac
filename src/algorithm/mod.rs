//! The algorithms, each written once over the back end. One file holds one algorithm's iteration.

mod amp;
mod camp;
mod conjugate_gradients;
pub(crate) mod context;
mod cr_gd_mamp;
pub(crate) mod ep;
mod gd_mamp;
mod history;
mod memory_output;
mod momentum_mamp;
mod utamp;
mod vamp;
mod ws_cg_vamp;

use crate::backend::Allocation;
use crate::error::Result;
use crate::recursion::spectrum::Spectrum;
use context::Context;

named_enum! {
    /// How to solve. `docs/algorithms.md` gives the equations and says which to choose when.
    Algorithm, "algorithm" {
        /// Exact linear algebra where it is cheap, VAMP where the SVD is, and momentum MAMP otherwise. If the result
        /// is unreliable it tries again in other ways.
        Auto = "auto",
        /// Overflow-avoiding gradient-descent memory AMP: three products an iteration.
        OaGdMamp = "oa-gd-mamp",
        /// Complexity-reduced GD-MAMP: two products an iteration.
        CrGdMamp = "cr-gd-mamp",
        /// Memory AMP with a heavy-ball linear step: two products an iteration, and the fewest in all.
        MomentumMamp = "momentum-mamp",
        /// Vector AMP, which needs the SVD.
        Vamp = "vamp",
        /// VAMP with conjugate gradients run to the end in place of the SVD: many products, but as steady as VAMP.
        CgVamp = "cg-vamp",
        /// VAMP with a few warm-started conjugate-gradient steps in place of the SVD.
        WsCgVamp = "ws-cg-vamp",
        /// GD-MAMP as first published, which overflows on ill-conditioned problems.
        GdMamp = "gd-mamp",
        /// Approximate message passing, for matrices with independent zero-mean entries only.
        Amp = "amp",
        /// AMP after a unitary transform, which needs the SVD.
        Utamp = "utamp",
        /// Convolutional AMP, for small condition numbers only.
        Camp = "camp",
        /// Expectation propagation: VAMP with a variance for each entry, and a matrix inverse each iteration. For
        /// small problems, on the CPU.
        Ep = "ep",
    }
}

impl Algorithm {
    /// Whether each linear step builds on the ones before.
    pub(crate) fn has_memory(self) -> bool {
        matches!(self, Self::OaGdMamp | Self::CrGdMamp | Self::MomentumMamp | Self::WsCgVamp | Self::GdMamp)
    }

    /// Whether G must be diagonal.
    pub(crate) fn needs_svd(self) -> bool {
        matches!(self, Self::Vamp | Self::Utamp)
    }
}

/// What an algorithm is told before its vectors exist.
#[derive(Clone, Copy)]
pub(crate) struct Setup<'a> {
    pub spectrum: &'a Spectrum,
    pub columns: usize,
    pub max_iterations: usize,
    pub damping_length: Option<usize>,
    pub inner_steps: usize,
    pub double: bool,
    /// Whether the signal is so long that memory is worth saving.
    pub is_long: bool,
    /// Trade speed for stability, because a first attempt has failed.
    pub cautious: bool,
    /// As in [`context::Shared`].
    pub linear: bool,
}

/// An algorithm in progress. It starts from x₁ = 0 with every vector zero; the driver owns the loop.
pub(crate) trait Iteration: Send {
    /// One iteration, which ends with [`Context::denoise`] and [`Context::collect`].
    fn step(&mut self, context: &mut Context<'_>) -> Result<()>;
}

/// Declares the algorithm's vectors and sets up its scalars.
pub(crate) fn begin(algorithm: Algorithm, setup: Setup<'_>, vectors: &mut Allocation) -> Box<dyn Iteration> {
    match algorithm {
        // With φ = 0 there is nothing for the third product to multiply, and the three forms are one.
        Algorithm::OaGdMamp | Algorithm::GdMamp if setup.linear => Box::new(cr_gd_mamp::CrGdMamp::new(setup, vectors)),
        Algorithm::OaGdMamp => Box::new(gd_mamp::GdMamp::overflow_avoiding(setup, vectors)),
        Algorithm::GdMamp => Box::new(gd_mamp::GdMamp::original(setup, vectors)),
        Algorithm::CrGdMamp => Box::new(cr_gd_mamp::CrGdMamp::new(setup, vectors)),
        Algorithm::MomentumMamp => Box::new(momentum_mamp::MomentumMamp::new(setup, vectors)),
        Algorithm::WsCgVamp => Box::new(ws_cg_vamp::WsCgVamp::new(setup, vectors)),
        Algorithm::Vamp => Box::new(vamp::Vamp::diagonal(setup, vectors)),
        Algorithm::CgVamp => Box::new(vamp::Vamp::iterative(setup, vectors)),
        Algorithm::Amp => Box::new(amp::Amp::new(vectors)),
        Algorithm::Utamp => Box::new(utamp::Utamp::new(vectors)),
        Algorithm::Camp => Box::new(camp::Camp::new(setup, vectors)),
        Algorithm::Auto | Algorithm::Ep => unreachable!("the solver does not run these on a back end"),
    }
}
