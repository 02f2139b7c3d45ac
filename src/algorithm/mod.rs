//! The algorithms, each written once over the back end, and their register. One file holds one algorithm's iteration
//! and its [`Record`].

mod admm;
mod amp;
pub(crate) mod batch;
mod camp;
pub(crate) mod column;
mod cr_gd_mamp;
pub(crate) mod denoising;
pub(crate) mod ep;
pub(crate) mod exact;
mod gd_mamp;
pub(crate) mod iteration;
mod lmmse;
mod memory;
mod momentum_mamp;
pub(crate) mod observing;
mod support;
mod utamp;
mod vamp;
mod ws_cg_vamp;

use crate::error::Error;
use crate::problem::Problem;
use iteration::Record;
pub(crate) use vamp::IN_CYCLES;

macro_rules! register {
    ($($(#[$meta:meta])* $variant:ident = $name:literal => $record:path,)*) => {
        named_enum! {
            /// How to solve. `docs/algorithms.md` gives the equations and says which to choose when.
            Algorithm, "algorithm" {
                /// Exact linear algebra where it is cheap, VAMP where the SVD is, and momentum MAMP otherwise. If the
                /// result is unreliable it tries again in other ways.
                Auto = "auto",
                $($(#[$meta])* $variant = $name,)*
            }
        }

        impl Algorithm {
            /// `Auto` has none, since it stands for a choice among the others.
            pub(crate) fn record(self) -> Option<&'static Record> {
                match self {
                    Self::Auto => None,
                    $(Self::$variant => Some(&$record),)*
                }
            }
        }
    };
}

register! {
    /// Overflow-avoiding gradient-descent memory AMP: three products an iteration.
    OaGdMamp = "oa-gd-mamp" => gd_mamp::OVERFLOW_AVOIDING,
    /// Complexity-reduced GD-MAMP: two products an iteration.
    CrGdMamp = "cr-gd-mamp" => cr_gd_mamp::RECORD,
    /// Memory AMP with a heavy-ball linear step: two products an iteration, and the fewest in all.
    MomentumMamp = "momentum-mamp" => momentum_mamp::RECORD,
    /// Vector AMP, which needs the SVD.
    Vamp = "vamp" => vamp::WITH_SVD,
    /// VAMP with conjugate gradients run to the end in place of the SVD: many products, but as steady as VAMP.
    CgVamp = "cg-vamp" => vamp::WITH_CONJUGATE_GRADIENTS,
    /// VAMP with a few warm-started conjugate-gradient steps in place of the SVD.
    WsCgVamp = "ws-cg-vamp" => ws_cg_vamp::RECORD,
    /// GD-MAMP as first published, which overflows on ill-conditioned problems.
    GdMamp = "gd-mamp" => gd_mamp::ORIGINAL,
    /// Approximate message passing, for matrices with independent zero-mean entries only.
    Amp = "amp" => amp::RECORD,
    /// AMP after a unitary transform, which needs the SVD.
    Utamp = "utamp" => utamp::RECORD,
    /// Convolutional AMP, for small condition numbers only.
    Camp = "camp" => camp::RECORD,
    /// Expectation propagation: VAMP with a variance for each entry, and a matrix inverse each iteration. For
    /// small problems, on the CPU.
    Ep = "ep" => ep::RECORD,
    /// Plug-and-play ADMM, for pictures under an A that does not mix them. Its predicted error is not calibrated.
    Admm = "admm" => admm::RECORD,
    /// Gibbs sampling of a sparse term on top of ridge regression, on the CPU. For a stored matrix whose
    /// columns are alike; see `docs/regression.md`.
    Gibbs = "gibbs" => Record::SAMPLER,
}

impl Algorithm {
    /// Why it cannot solve this problem, if it cannot. `is_complex` says whether A or y is.
    pub(crate) fn refusal(self, problem: &Problem, is_complex: bool) -> Option<Error> {
        support::refusal(self.name(), self.record()?, problem, is_complex).map(Error::InvalidInput)
    }
}
