//! BART's pair of files: `name.hdr` lists the sides, and `name.cfl` holds single-precision complex numbers, first
//! index fastest.

use super::dense::{self, Layout, Order, shape_text};
use super::element::{Element, Number};
use super::extension::extension;
use super::input::Input;
use super::place::within;
use super::text;
use crate::array::Array;
use crate::error::{Result, ensure, invalid};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const HEADING: &str = "# Dimensions";
const ENTRY_BYTES: u128 = 8;
/// The sides that BART's arrays have.
const MAX_SIDES: usize = 16;

pub(super) fn header_path(data: &Path) -> PathBuf {
    data.with_extension("hdr")
}

/// The `.cfl` file that is meant by its header's name or, as BART's own commands take it, with no extension.
pub(super) fn data_path(path: &Path) -> Option<PathBuf> {
    let data = if extension(path) == "hdr" {
        path.with_extension("cfl")
    } else {
        let mut name = path.as_os_str().to_owned();
        name.push(".cfl");
        (!path.exists()).then_some(name.into())?
    };
    data.is_file().then_some(data)
}

/// The array, without the sides of one that end its shape.
pub(super) fn read(path: &Path) -> Result<Array> {
    let (input, header) = (Input::open(path)?, header_path(path));
    let shape = Input::open(&header).and_then(|header| sides(&text::decode(header.head()?)?));
    let shape = shape.map_err(within(format_args!("its header {}", header.display())))?;
    ensure!(
        dense::entry_count(&shape)? as u128 * ENTRY_BYTES == input.length().into(),
        "its header says {}, which does not match its {} bytes: one of the two is truncated or out of date",
        shape_text(&shape),
        input.length()
    );
    let element = Element { number: Number::F32, big_endian: false };
    dense::read(&mut input.buffered_at(0), input.length(), &shape, element, true, Order::ColumnMajor)
}

fn sides(header: &str) -> Result<Vec<usize>> {
    let mut lines = header.split(['\n', '\r']).map(str::trim).skip_while(|&line| line != HEADING).skip(1);
    let line = lines.find(|line| !line.is_empty());
    let line = line.ok_or_else(|| invalid!("there are no sides under a line \"{HEADING}\""))?;
    let side = |word: &str| word.parse().map_err(|_| invalid!("{word:?} is not the length of a side"));
    let mut sides = line.split_whitespace().map(side).collect::<Result<Vec<usize>>>()?;
    while sides.len() > 1 && sides.last() == Some(&1) {
        sides.pop();
    }
    Ok(sides)
}

pub(super) fn check_writable(array: &Array) -> Result<()> {
    ensure!(array.shape().len() <= MAX_SIDES, "a .cfl file holds at most {MAX_SIDES} dimensions");
    let fits = |part: f64| !part.is_finite() || (part as f32).is_finite();
    ensure!(
        array.values().iter().all(|value| fits(value.re) && fits(value.im)),
        "the values are too large for the single precision of a .cfl file; write .npy or .mat"
    );
    Ok(())
}

pub(super) fn write_header(writer: &mut dyn Write, array: &Array) -> io::Result<()> {
    let sides = array.shape().iter().chain(std::iter::repeat(&1)).take(MAX_SIDES);
    writeln!(writer, "{HEADING}\n{}", sides.map(usize::to_string).collect::<Vec<_>>().join(" "))
}

pub(super) fn write(writer: &mut dyn Write, array: &Array) -> io::Result<()> {
    let layout = Layout::new(array.shape(), Order::ColumnMajor);
    (0..array.values().len()).try_for_each(|stored| {
        let value = array.values().at(layout.position(stored));
        writer.write_all([value.re as f32, value.im as f32].map(f32::to_le_bytes).as_flattened())
    })
}
