//! The verdict on an estimate, from evidence that the caller has too: y, the model, and the denoiser's input r.

mod calibration;
pub(crate) mod case;
mod checks;
pub(crate) mod comparison;
mod error_floor;
pub(crate) mod evidence;
pub(crate) mod measurements;
pub(crate) mod mixing;
pub(crate) mod note;
pub(crate) mod other_likelihood;
pub(crate) mod report;
mod reservations;
mod rival;
pub(crate) mod status;
#[cfg(test)]
mod tests;
pub(crate) mod verdict;
pub(crate) mod warning;
