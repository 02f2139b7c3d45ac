//! Writes CSV with the fewest digits that read back to the same numbers.

use crate::array::Array;
use std::io::{self, Write};

/// Writes an array of at most two dimensions; a vector becomes a column.
///
/// Single precision is widened first, so that a reader of doubles gets exactly the values that were computed.
/// Complex entries are `1.0+2.0j`, which NumPy, MATLAB and Octave all read.
pub(in crate::io) fn write_csv(writer: &mut dyn Write, array: &Array) -> io::Result<()> {
    let width = array.shape().get(1).copied().unwrap_or(1);
    let values = array.values();
    for (index, value) in values.iter().enumerate() {
        write!(writer, "{:?}", value.re)?;
        if values.is_complex() {
            write!(writer, "{}{:?}j", if value.im.is_sign_negative() { '-' } else { '+' }, value.im.abs())?;
        }
        writer.write_all(if (index + 1) % width == 0 { b"\n" } else { b"," })?;
    }
    Ok(())
}
