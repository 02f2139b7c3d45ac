//! Descriptions of A.
pub(crate) mod chain;
pub(crate) mod dense;
pub(crate) mod matrix_free;
