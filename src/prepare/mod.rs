//! Brings A and y into the form that the algorithms assume: unit scale, balanced columns, and a known spectrum.

pub(crate) mod balance;
mod centring;
mod coherence;
mod constant;
pub(crate) mod deepening;
pub(crate) mod explicit;
pub(crate) mod host_products;
mod lanczos;
mod likeness;
pub(crate) mod measured;
mod picture_mixing;
pub(crate) mod plan;
mod probe;
mod reduction;
pub(crate) mod right_hand_side;
mod rotation;
pub(crate) mod row_gains;
pub(crate) mod sampling;
pub(crate) mod spectrum;
mod stored;
pub(crate) mod system;
