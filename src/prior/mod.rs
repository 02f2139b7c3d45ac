//! What is believed about each entry of x before y is seen.

pub(crate) mod column;
pub(crate) mod constellation;
pub(crate) mod custom;
pub(crate) mod family;
pub(crate) mod filter;
mod fit;
pub(crate) mod law;
pub(crate) mod learn;
pub(crate) mod mixture;
pub(crate) mod model;
pub(crate) mod parameters;
pub(crate) mod patches;
pub(crate) mod quadrature;
mod statement;
#[cfg(test)]
mod tests;
mod text;
pub(crate) mod truncated;
pub(crate) mod units;

pub use statement::Prior;
