//! Writes MAT-file version 5, which MATLAB, Octave and SciPy all read.

use super::v5::{COMPLEX_FLAG, HEADER_BYTES, class, tag};
use crate::array::{Array, Values};
use crate::error::{Result, ensure};
use crate::io::dense::{Layout, Order};
use std::io::{self, Write};

const MAX_NAME_LENGTH: usize = 63;

pub(in crate::io) fn check_writable(variables: &[(&str, &Array)]) -> Result<()> {
    for (name, array) in variables {
        let is_identifier = name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        ensure!(is_identifier && name.len() <= MAX_NAME_LENGTH, "\"{name}\" is not a name that MATLAB allows");
        let largest = array.shape().iter().fold(array_bytes(name, array), |largest, &extent| largest.max(extent));
        ensure!(
            i32::try_from(largest).is_ok(),
            "{name} exceeds the 2 GiB that a .mat variable holds; write .npy or .npz"
        );
    }
    Ok(())
}

/// Writes variables that have passed [`check_writable`].
pub(in crate::io) fn write(writer: &mut dyn Write, variables: &[(&str, &Array)]) -> io::Result<()> {
    // After the text come eight bytes for an offset that only objects need, the version and the byte order.
    write!(writer, "{:width$}", "MATLAB 5.0 MAT-file, written by mamp", width = HEADER_BYTES - 12)?;
    writer.write_all(b"\0\0\0\0\0\0\0\0\x00\x01IM")?;
    variables.iter().try_for_each(|(name, array)| write_array(writer, name, array))
}

fn write_array(writer: &mut dyn Write, name: &str, array: &Array) -> io::Result<()> {
    let (values, shape) = (array.values(), matlab_shape(array));
    let (class, number_tag) =
        if is_single(values) { (class::SINGLE, tag::SINGLE) } else { (class::DOUBLE, tag::DOUBLE) };
    let flags = class | if values.is_complex() { COMPLEX_FLAG } else { 0 };
    write_words(writer, [tag::MATRIX, array_bytes(name, array) as u32])?;
    write_element(writer, tag::UINT32, 8, |writer| write_words(writer, [flags, 0]))?;
    write_element(writer, tag::INT32, 4 * shape.len(), |writer| {
        write_words(writer, shape.iter().map(|&extent| extent as u32))
    })?;
    write_element(writer, tag::INT8, name.len(), |writer| writer.write_all(name.as_bytes()))?;
    let layout = Layout::new(&shape, Order::ColumnMajor);
    for part in 0..part_count(values) {
        write_element(writer, number_tag, part_bytes(values), |writer| {
            (0..values.len()).try_for_each(|stored| {
                let value = values.at(layout.position(stored));
                let number = [value.re, value.im][part];
                if is_single(values) {
                    writer.write_all(&(number as f32).to_le_bytes())
                } else {
                    writer.write_all(&number.to_le_bytes())
                }
            })
        })?;
    }
    Ok(())
}

fn write_element(
    writer: &mut dyn Write,
    tag: u32,
    size: usize,
    write_data: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    write_words(writer, [tag, size as u32])?;
    write_data(writer)?;
    writer.write_all(&[0; 8][..size.next_multiple_of(8) - size])
}

fn write_words(writer: &mut dyn Write, words: impl IntoIterator<Item = u32>) -> io::Result<()> {
    words.into_iter().try_for_each(|word| writer.write_all(&word.to_le_bytes()))
}

/// MATLAB has no fewer than two dimensions, so a vector becomes a column.
fn matlab_shape(array: &Array) -> Vec<usize> {
    let mut shape = array.shape().to_vec();
    shape.resize(shape.len().max(2), 1);
    shape
}

fn array_bytes(name: &str, array: &Array) -> usize {
    let element = |size: usize| 8 + size.next_multiple_of(8);
    let header = element(8) + element(4 * matlab_shape(array).len()) + element(name.len());
    header + part_count(array.values()) * element(part_bytes(array.values()))
}

fn is_single(values: &Values) -> bool {
    matches!(values, Values::F32(_) | Values::C32(_))
}

fn part_count(values: &Values) -> usize {
    1 + usize::from(values.is_complex())
}

fn part_bytes(values: &Values) -> usize {
    values.len() * if is_single(values) { 4 } else { 8 }
}
