//! NumPy's `.npy`: a Python dictionary that gives type, order and shape, then the raw entries.

use super::dense::{self, Order};
use super::element::{Element, Number};
use super::input::{read_bytes, read_fixed};
use crate::array::{Array, Values};
use crate::error::{Result, ensure, invalid};
use std::io::{self, Read, Write};

pub(super) const MARK: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u32 = 1 << 20;
const DATA_ALIGNMENT: usize = 64;

pub(super) struct Header {
    /// NumPy's type code, such as `<f8`. A record type is just `[`.
    pub(super) type_code: String,
    pub(super) shape: Vec<usize>,
    order: Order,
    /// The bytes that follow the header.
    pub(super) data_bytes: u64,
}

/// Reads a stream of `length` bytes that is one whole `.npy` file.
pub(super) fn read(reader: &mut dyn Read, length: u64) -> Result<Array> {
    let header = Header::read(reader, length)?;
    let (element, complex) = header.element().map_err(|what| invalid!("this is {what}, not a numeric array"))?;
    let entry_size = element.number.size() * (1 + usize::from(complex));
    let spare = header.data_bytes - dense::check_claim(&header.shape, entry_size, header.data_bytes)?;
    ensure!(
        spare == 0,
        "{spare} bytes follow the {} array: the header is damaged, or several arrays were saved to one file",
        dense::shape_text(&header.shape)
    );
    dense::read(reader, header.data_bytes, &header.shape, element, complex, header.order)
}

impl Header {
    pub(super) fn read(reader: &mut dyn Read, length: u64) -> Result<Self> {
        let [mark @ .., major, minor] = read_fixed::<8>(reader)?;
        ensure!(mark == MARK, "this is not in NumPy's .npy format");
        let (preamble_bytes, text_bytes) = match major {
            1 => (10, u16::from_le_bytes(read_fixed(reader)?).into()),
            2 | 3 => (12, u32::from_le_bytes(read_fixed(reader)?)),
            _ => return Err(invalid!("the .npy version is {major}.{minor}, and only versions 1 to 3 are known")),
        };
        let data_bytes = length.checked_sub(preamble_bytes + u64::from(text_bytes));
        let data_bytes = data_bytes.ok_or_else(|| invalid!("the file ends inside its .npy header: it is truncated"))?;
        ensure!(text_bytes <= MAX_HEADER_BYTES, "the .npy header is longer than 1 MiB");
        let text = String::from_utf8_lossy(&read_bytes(reader, text_bytes as usize)?).replace('"', "'");
        let damaged = |key| invalid!("the .npy header has no valid '{key}'");
        Ok(Self {
            type_code: value_of(&text, "descr").and_then(parse_type_code).ok_or_else(|| damaged("descr"))?,
            shape: value_of(&text, "shape").and_then(parse_shape).ok_or_else(|| damaged("shape"))?,
            order: match value_of(&text, "fortran_order") {
                Some(value) if value.starts_with("True") => Order::ColumnMajor,
                Some(value) if value.starts_with("False") => Order::RowMajor,
                _ => return Err(damaged("fortran_order")),
            },
            data_bytes,
        })
    }

    /// The stored number type and whether entries are pairs of it, or else what the array holds.
    pub(super) fn element(&self) -> std::result::Result<(Element, bool), &'static str> {
        let mut code = self.type_code.trim_start_matches(['<', '>', '|', '=']).chars();
        let (kind, size) = (code.next(), code.as_str().parse::<usize>().unwrap_or(0));
        let number = match kind {
            Some('b' | 'u') => Number::integer(false, size),
            Some('i') => Number::integer(true, size),
            Some('f') => Number::float(size),
            Some('c') if size % 2 == 0 => Number::float(size / 2),
            Some('O') => {
                return Err("a pickled Python object (refused because unpickling can run code; \
                            save numbers with numpy.save, or a sparse matrix with scipy.sparse.save_npz)");
            }
            Some('S' | 'U') => return Err("text"),
            Some('M' | 'm') => return Err("an array of dates or times"),
            Some('V' | '[') => return Err("an array of records"),
            _ => None,
        };
        let number = number.ok_or("an array of an unknown type")?;
        Ok((Element { number, big_endian: self.type_code.starts_with('>') }, kind == Some('c')))
    }
}

/// The dictionary's text from the value of `key` on.
fn value_of<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    // A record's field may have the same name, but no colon follows it.
    let quoted = format!("'{key}'");
    dictionary.split(&quoted).skip(1).find_map(|rest| rest.trim_start().strip_prefix(':')).map(str::trim_start)
}

fn parse_type_code(value: &str) -> Option<String> {
    if value.starts_with('[') { Some("[".into()) } else { Some(value.strip_prefix('\'')?.split_once('\'')?.0.into()) }
}

fn parse_shape(value: &str) -> Option<Vec<usize>> {
    let extents = value.strip_prefix('(')?.split_once(')')?.0.trim();
    // Python 2 wrote long integers as `3L`.
    let shape = extents.split_terminator(',').map(|extent| extent.trim().trim_end_matches('L').parse().ok());
    shape.collect::<Option<Vec<_>>>().filter(|shape| shape.len() <= dense::MAX_DIMENSIONS)
}

pub(super) fn write(writer: &mut dyn Write, array: &Array) -> io::Result<()> {
    let (type_code, bytes): (_, &[u8]) = match array.values() {
        Values::F32(values) => ("f4", bytemuck::cast_slice(values)),
        Values::F64(values) => ("f8", bytemuck::cast_slice(values)),
        Values::C32(values) => ("c8", bytemuck::cast_slice(values)),
        Values::C64(values) => ("c16", bytemuck::cast_slice(values)),
    };
    let byte_order = if cfg!(target_endian = "big") { '>' } else { '<' };
    let shape: String = array.shape().iter().map(|extent| format!("{extent},")).collect();
    let text = format!("{{'descr': '{byte_order}{type_code}', 'fortran_order': False, 'shape': ({shape}), }}");
    let preamble_bytes = MARK.len() + 4;
    let text_bytes = (preamble_bytes + text.len() + 1).next_multiple_of(DATA_ALIGNMENT) - preamble_bytes;
    writer.write_all(MARK)?;
    writer.write_all(&[1, 0])?;
    writer.write_all(&u16::try_from(text_bytes).map_err(io::Error::other)?.to_le_bytes())?;
    writeln!(writer, "{text:width$}", width = text_bytes - 1)?;
    writer.write_all(bytes)
}
