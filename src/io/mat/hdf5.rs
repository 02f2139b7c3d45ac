//! MAT-file version 7.3, which is HDF5, and plain HDF5 as h5py writes it.

use super::hdf5_source::Hdf5Source;
use crate::array::{Array, Values};
use crate::error::{Error, Result, ensure, invalid};
use crate::io::data::{Data, to_indices};
use crate::io::dense::{self, Order};
use crate::io::element::{Element, Number};
use crate::io::guard::guarded;
use crate::io::input::{Input, MAX_DEFLATE_RATIO};
use crate::io::variable::{Catalog, Content, MAX_NESTING, Variable, field_name};
use crate::memory::reserve_check;
use hdf5_pure::{AttrValue, Dataset, Datatype, DatatypeByteOrder, FloatingPointLayout, Group};
use std::collections::HashMap;

const MARK: &[u8] = b"\x89HDF\r\n\x1a\n";
const NUMERIC_CLASSES: [&str; 11] =
    ["double", "single", "logical", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"];
/// Deflate, shuffle, Fletcher-32 and LZF: those whose output the library keeps within a chunk's size.
const SUPPORTED_FILTERS: [u16; 4] = [1, 2, 3, 32000];

type Attributes = HashMap<String, AttrValue>;

/// The mark may follow a user block, in which MATLAB keeps its own header.
pub(super) fn is_marked(head: &[u8]) -> bool {
    [0, 512, 1024, 2048].into_iter().any(|offset| head.get(offset..).is_some_and(|rest| rest.starts_with(MARK)))
}

pub(super) fn variables(input: &Input, from_matlab: bool) -> Result<Vec<Variable>> {
    guarded("HDF5", || {
        let file = hdf5_pure::File::from_source(Hdf5Source::new(input)).map_err(hdf5_error)?;
        let mut lister = Lister { catalog: Catalog::default(), from_matlab, file_bytes: input.length() };
        lister.add_members(&file.root(), "", 0)?;
        Ok(lister.catalog.finish())
    })
}

struct Lister {
    catalog: Catalog,
    from_matlab: bool,
    file_bytes: u64,
}

impl Lister {
    fn add_members(&mut self, group: &Group, parent: &str, depth: usize) -> Result<()> {
        for (name, dataset) in group.iter_datasets().map_err(hdf5_error)? {
            let content = self.dataset_content(dataset)?;
            self.catalog.add(&field_name(parent, &name), content)?;
        }
        // MATLAB keeps the contents of cells and objects in "#refs#" and "#subsystem#".
        for (name, group) in group.iter_groups().map_err(hdf5_error)?.filter(|(name, _)| !name.starts_with('#')) {
            self.add_group(group, &field_name(parent, &name), depth)?;
        }
        Ok(())
    }

    fn add_group(&mut self, group: Group, name: &str, depth: usize) -> Result<()> {
        let attributes = group.attrs().map_err(hdf5_error)?;
        if let Some(rows) = attributes.get("MATLAB_sparse") {
            let rows = rows.as_u64().and_then(|rows| usize::try_from(rows).ok());
            let rows = rows.ok_or_else(|| invalid!("the row count of the sparse matrix {name} is damaged"))?;
            let file_bytes = self.file_bytes;
            let load = move || guarded("HDF5", || read_sparse(&group, rows, file_bytes));
            return self.catalog.add(name, Content::numeric("sparse", load));
        }
        if attributes.contains_key("OCTAVE_NEW_FORMAT") {
            return self.catalog.add(name, Content::other("in Octave's own HDF5 layout, which -v7 avoids"));
        }
        match matlab_class(&attributes) {
            Some("struct") => self.catalog.add(name, Content::other("a struct"))?,
            Some(class) => return self.catalog.add(name, describe_class(class)),
            None => self.catalog.add(name, Content::other("a group"))?,
        }
        if depth < MAX_NESTING { self.add_members(&group, name, depth + 1) } else { Ok(()) }
    }

    fn dataset_content(&self, dataset: Dataset) -> Result<Content> {
        let attributes = dataset.attrs().map_err(hdf5_error)?;
        let class = matlab_class(&attributes);
        if let Some(class) = class.filter(|class| !NUMERIC_CLASSES.contains(class)) {
            return Ok(describe_class(class));
        }
        // An empty array's data is its shape.
        if attributes.get("MATLAB_empty").is_some_and(|flag| flag.as_u64() != Some(0)) {
            return Ok(Content::other("empty"));
        }
        match dataset.datatype().map_err(hdf5_error)? {
            datatype if entry_type(&datatype).is_some() => {}
            Datatype::String { .. } | Datatype::VariableLength { is_string: true, .. } => {
                return Ok(Content::other("text"));
            }
            Datatype::Reference { .. } => return Ok(Content::other("a cell array or a field of a struct array")),
            _ => return Ok(Content::other("a dataset of records or another special type")),
        }
        // MATLAB writes its column-major data as it lies, under the reversed shape.
        let order = if self.from_matlab || class.is_some() { Order::ColumnMajor } else { Order::RowMajor };
        let (summary, file_bytes) = (dense::shape_text(&shape_of(&dataset, order)?), self.file_bytes);
        Ok(Content::numeric(summary, move || guarded("HDF5", || read(&dataset, order, file_bytes).map(Data::Dense))))
    }
}

fn matlab_class(attributes: &Attributes) -> Option<&str> {
    attributes.get("MATLAB_class")?.as_str()
}

fn describe_class(class: &str) -> Content {
    match class {
        "char" => Content::other("text"),
        "cell" => Content::other("a cell array"),
        class => Content::Other(format!("of class {class}")),
    }
}

fn shape_of(dataset: &Dataset, order: Order) -> Result<Vec<usize>> {
    let mut shape = to_extents(dataset.shape().map_err(hdf5_error)?);
    if order == Order::ColumnMajor {
        shape.reverse();
    }
    Ok(shape)
}

fn to_extents(shape: Vec<u64>) -> Vec<usize> {
    shape.into_iter().map(|extent| usize::try_from(extent).unwrap_or(usize::MAX)).collect()
}

/// The stored number type, and whether an entry is a real and an imaginary one.
fn entry_type(datatype: &Datatype) -> Option<(Element, bool)> {
    let Datatype::Compound { size, members } = datatype else { return Some((number_type(datatype)?, false)) };
    let [real, imaginary] = &members[..] else { return None };
    let element = number_type(&real.datatype)?;
    let width = element.number.size() as u64;
    let is_complex = matches!((&*real.name, &*imaginary.name), ("real", "imag") | ("r", "i") | ("re", "im"))
        && number_type(&imaginary.datatype) == Some(element)
        && (real.byte_offset, imaginary.byte_offset, u64::from(*size)) == (0, width, 2 * width);
    is_complex.then_some((element, true))
}

fn number_type(datatype: &Datatype) -> Option<Element> {
    let (number, byte_order) = match datatype {
        Datatype::FixedPoint { size, byte_order, layout }
            if u64::from(layout.bit_precision) == 8 * u64::from(*size) =>
        {
            (Number::integer(layout.signed, *size as usize)?, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order, layout } => match (size, *layout) {
            (2, FloatingPointLayout { exponent_size: 5, mantissa_size: 10, .. }) => (Number::F16, byte_order),
            (4, FloatingPointLayout::IEEE754_BINARY32) => (Number::F32, byte_order),
            (8, FloatingPointLayout::IEEE754_BINARY64) => (Number::F64, byte_order),
            _ => return None,
        },
        // This is how h5py stores booleans.
        Datatype::Enumeration { base_type, .. } => return number_type(base_type),
        _ => return None,
    };
    match byte_order {
        DatatypeByteOrder::LittleEndian => Some(Element { number, big_endian: false }),
        DatatypeByteOrder::BigEndian => Some(Element { number, big_endian: true }),
        _ => None,
    }
}

fn read(dataset: &Dataset, order: Order, file_bytes: u64) -> Result<Array> {
    let datatype = dataset.datatype().map_err(hdf5_error)?;
    let (element, complex) = entry_type(&datatype).ok_or_else(|| invalid!("a dataset is not numeric"))?;
    let (shape, entry_size) = (shape_of(dataset, order)?, element.number.size() * (1 + usize::from(complex)));
    // The library allocates what the file claims, so the claims are checked first.
    let scratch = match dataset.chunk_shape().map_err(hdf5_error)? {
        Some(chunk_shape) => check_chunks(dataset, chunk_shape, entry_size, file_bytes)?,
        None => dense::check_claim(&shape, entry_size, file_bytes)?.into(),
    };
    reserve_check(scratch, &format!("a {} dataset", dense::shape_text(&shape)))?;
    let bytes = dataset.read_raw().map_err(hdf5_error)?;
    dense::read(&mut &bytes[..], bytes.len() as u64, &shape, element, complex, order)
}

/// Checks that the file can hold a chunked dataset, and returns the bytes that unpacking it takes.
fn check_chunks(dataset: &Dataset, chunk_shape: Vec<u64>, entry_size: usize, file_bytes: u64) -> Result<u128> {
    if let Some(filter) = dataset.filters().into_iter().find(|filter| !SUPPORTED_FILTERS.contains(filter)) {
        return Err(invalid!("the data is packed with HDF5 filter {filter}; save it with gzip or without compression"));
    }
    let capacity = file_bytes.saturating_mul(MAX_DEFLATE_RATIO);
    let (shape, chunk_shape) = (shape_of(dataset, Order::RowMajor)?, to_extents(chunk_shape));
    let whole = dense::check_claim(&shape, entry_size, capacity)?;
    let chunk = dense::check_claim(&chunk_shape, entry_size, capacity)?;
    ensure!(chunk > 0 && whole / chunk <= file_bytes, "the dataset claims more chunks than the file holds");
    let stored: u128 = dataset.chunks().map_err(hdf5_error)?.iter().map(|chunk| u128::from(chunk.storage_size)).sum();
    ensure!(stored <= u128::from(file_bytes), "the dataset's chunks claim more bytes than the file holds");
    Ok(u128::from(whole) + 2 * u128::from(chunk) + stored)
}

/// A sparse matrix is a group of column starts `jc`, rows `ir` and `data`. One of all zeros has only `jc`.
fn read_sparse(group: &Group, rows: usize, file_bytes: u64) -> Result<Data> {
    let part = |name: &str| -> Result<Values> {
        Ok(read(&group.dataset(name).map_err(hdf5_error)?, Order::RowMajor, file_bytes)?.into_values())
    };
    let starts = to_indices(&part("jc")?)?;
    ensure!(!starts.is_empty(), "the sparse matrix has no column starts");
    let shape = (rows, starts.len() - 1);
    if starts[shape.1] == 0 {
        return Data::from_columns(shape, &starts, &[], Values::F64(Vec::new()));
    }
    Data::from_columns(shape, &starts, &to_indices(&part("ir")?)?, part("data")?)
}

fn hdf5_error(error: hdf5_pure::Error) -> Error {
    invalid!("the HDF5 data is damaged or uses a feature that is not supported: {error}")
}
