//! NumPy's `.npz`, a zip archive of `.npy` files, and the sparse matrix that SciPy keeps in one.

use super::contents::Contents;
use super::data::{self, Data};
use super::dense::shape_text;
use super::guard::guarded;
use super::input::{self, Input, MAX_DEFLATE_RATIO};
use super::npy;
use super::place::within;
use super::variable::{Catalog, Content};
use crate::array::Array;
use crate::error::{Error, Result, ensure, invalid};
use crate::sparse::expand_starts;
use std::io::{self, Read, Seek, Write};
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

pub(super) fn is_marked(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub(super) fn open(input: &Input) -> Result<Contents> {
    let zip = guarded("zip", || ZipArchive::new(input.at(0)).map_err(zip_error))?;
    let members = zip.file_names().map(|name| name.map(String::from).map_err(zip_error)).collect::<Result<Vec<_>>>()?;
    let mut archive = Archive { zip, length: input.length() };
    let has = |wanted: &str| members.iter().any(|member| member == wanted);
    ensure!(!has("xl/workbook.xml") && !has("content.xml"), "this is a spreadsheet workbook; save the sheet as CSV");
    if has("format.npy") && has("shape.npy") && has("data.npy") {
        return Ok(Contents::single(move || archive.sparse_matrix()));
    }
    let mut catalog = Catalog::default();
    for member in &members {
        let Some(name) = member.strip_suffix(".npy") else {
            catalog.add(member, Content::other("a zipped file"))?;
            continue;
        };
        let header = archive.with_member(name, npy::Header::read).map_err(within(format_args!("variable {name}")))?;
        let content = match header.element() {
            Ok(_) => {
                let (mut archive, name) = (archive.clone(), name.to_owned());
                Content::numeric(shape_text(&header.shape), move || archive.array(&name).map(Data::Dense))
            }
            Err(what) => Content::other(what),
        };
        catalog.add(name, content)?;
    }
    Ok(Contents::Variables(catalog.finish()))
}

#[derive(Clone)]
struct Archive {
    zip: ZipArchive<Input>,
    length: u64,
}

impl Archive {
    /// Calls `read` with a member's unpacked stream and its length.
    fn with_member<T>(&mut self, name: &str, read: impl FnOnce(&mut dyn Read, u64) -> Result<T>) -> Result<T> {
        let zip = &mut self.zip;
        let mut member = guarded("zip", move || zip.by_name(&format!("{name}.npy")).map_err(zip_error))?;
        let ratio = if member.compression() == CompressionMethod::Stored { 1 } else { MAX_DEFLATE_RATIO };
        let size = member.size();
        ensure!(
            member.compressed_size() <= self.length && size <= member.compressed_size().saturating_mul(ratio),
            "the archive claims {size} bytes, more than it can hold: it is damaged"
        );
        read(&mut member, size)
    }

    fn array(&mut self, name: &str) -> Result<Array> {
        self.with_member(name, |reader, size| {
            let array = npy::read(reader, size)?;
            input::expect_end(reader)?;
            Ok(array)
        })
    }

    fn part(&mut self, name: &str) -> Result<Array> {
        self.array(name).map_err(within(format_args!("the sparse matrix's '{name}'")))
    }

    fn indices(&mut self, name: &str) -> Result<Vec<usize>> {
        data::to_indices(self.part(name)?.values()).map_err(within(format_args!("the sparse matrix's '{name}'")))
    }

    /// The three letters that name SciPy's storage scheme, saved as bytes or as UTF-32.
    fn sparse_scheme(&mut self) -> Result<String> {
        self.with_member("format", |reader, size| {
            let header = npy::Header::read(reader, size)?;
            let bytes = input::read_bytes(reader, header.data_bytes.min(12) as usize)?;
            Ok(bytes.into_iter().filter(u8::is_ascii_alphanumeric).map(char::from).collect())
        })
    }

    fn sparse_matrix(&mut self) -> Result<Data> {
        let scheme = self.sparse_scheme()?;
        ensure!(
            matches!(scheme.as_str(), "csr" | "csc" | "coo"),
            "this sparse matrix is in SciPy's '{scheme}' format; save its .tocsr()"
        );
        let (shape, is_vector) = match self.indices("shape")?[..] {
            [length] => ((1, length), true),
            [rows, columns] => ((rows, columns), false),
            ref shape => return Err(invalid!("this sparse array has {} dimensions, not 2", shape.len())),
        };
        let values = self.part("data")?.into_values();
        data::reserve_sparse(values.len())?;
        let (rows, columns) = match scheme.as_str() {
            "csc" => return Data::from_columns(shape, &self.indices("indptr")?, &self.indices("indices")?, values),
            "csr" => (expand_starts(&self.indices("indptr")?, shape.0, values.len())?, self.indices("indices")?),
            _ if is_vector => (vec![0; values.len()], self.indices("coords")?),
            _ if self.zip.index_for_name("coords.npy").is_some() => {
                let mut rows = self.indices("coords")?;
                let columns = rows.split_off(rows.len() / 2);
                (rows, columns)
            }
            _ => (self.indices("row")?, self.indices("col")?),
        };
        Data::from_triplets(shape, &rows, &columns, values)
    }
}

fn zip_error(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => input::read_error(error),
        ZipError::FileNotFound => invalid!("the archive lacks it"),
        ZipError::InvalidArchive(_) => invalid!("the archive is truncated or damaged ({error})"),
        error => invalid!("the archive cannot be read ({error})"),
    }
}

/// Stores without compression, as `numpy.savez` does: measured data hardly shrinks.
pub(super) fn write(writer: impl Write + Seek, variables: &[(&str, &Array)]) -> io::Result<()> {
    let mut zip = ZipWriter::new(writer);
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    for (name, array) in variables {
        zip.start_file(format!("{name}.npy"), options)?;
        npy::write(&mut zip, array)?;
    }
    zip.finish()?;
    Ok(())
}
