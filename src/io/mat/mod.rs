//! MATLAB's binary `.mat` files. Octave's text format of the same extension is with the text formats.

mod hdf5;
mod hdf5_source;
mod v4;
mod v5;
mod writer;

pub(super) use writer::{check_writable, write};

use super::input::Input;
use super::variable::Variable;
use crate::error::{Result, invalid};

/// The variables of a file that begins as some version of the format does.
pub(super) fn variables(input: &Input, head: &[u8]) -> Option<Result<Vec<Variable>>> {
    let from_matlab = head.starts_with(b"MATLAB ");
    if hdf5::is_marked(head) {
        Some(hdf5::variables(input, from_matlab))
    } else if v4::is_marked(head) {
        Some(v4::variables(input))
    } else if let Some(big_endian) = v5::marked_big_endian(head) {
        Some(v5::variables(input, big_endian))
    } else if from_matlab && head.get(10..19) == Some(b" MAT-file") {
        Some(Err(invalid!("the MAT-file's header is truncated or damaged")))
    } else {
        None
    }
}
