//! The scalar side of the algorithms, in f64 on the host. Nothing here sees a vector of length N.
//!
//! Throughout, a complex problem counts as a real one of twice the size, so N is the number of reals in x and
//! every variance is that of one real. G is AAᴴ.

pub(crate) mod bracket;
pub(crate) mod cycle;
pub(crate) mod damping;
pub(crate) mod dot;
pub(crate) mod gradient;
pub(crate) mod ledger;
pub(crate) mod response;
pub(crate) mod rule;
pub(crate) mod spectrum;
pub(crate) mod step;
pub(crate) mod taps;
mod tridiagonal;
pub(crate) mod unscaled;
