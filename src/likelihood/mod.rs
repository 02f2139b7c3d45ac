//! How y comes from z = Ax.

pub(crate) mod gaussian;
