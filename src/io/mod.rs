//! Reads and writes the files that users keep their data in. `docs/files.md` is the manual.
//!
//! A format's parser reports the place and the cause of a fault; the functions here add the file's name.

mod cfl;
mod contents;
mod data;
mod dense;
mod element;
mod extension;
mod format;
mod guard;
mod input;
mod mat;
mod npy;
mod npz;
mod output;
mod picture;
mod place;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod tiff;
mod variable;

pub(crate) use data::Data;
pub(crate) use output::{check_array_format, check_output, write_array, write_atomically, write_variables};
pub(crate) use source::Source;
pub(crate) use text::{Cells, Table};

use crate::array::{Array, Values};
use crate::error::{Result, ensure, invalid};
use contents::Contents;
use input::Input;
use place::within;
use std::path::Path;

/// Reads one array or sparse matrix.
///
/// From a file of several variables this takes the one that `source` names, else the first of `default_names` that
/// is there, else the only numeric one.
pub(crate) fn read(source: &Source, default_names: &[&str]) -> Result<Data> {
    let data = format::open(&source.path).and_then(|contents| match (contents, &source.name) {
        (Contents::Single(load), None) => load(),
        (Contents::Single(_), Some(name)) => {
            Err(invalid!("this file holds one array and no variable names, so leave out \":{name}\""))
        }
        (Contents::Variables(variables), name) => variable::load(variables, name.as_deref(), default_names),
    });
    data.map_err(within(source.path.display()))
}

/// The names in a file of variables, with struct fields as `s.A`, or `None` for a file that is one array.
pub(crate) fn list(path: &Path) -> Result<Option<Vec<String>>> {
    Ok(match format::open(path).map_err(within(path.display()))? {
        Contents::Single(_) => None,
        Contents::Variables(variables) => Some(variables.into_iter().map(|variable| variable.name).collect()),
    })
}

/// The name of the numeric variable in a file of variables that has just one.
pub(crate) fn sole_variable(path: &Path) -> Result<Option<String>> {
    Ok(match format::open(path).map_err(within(path.display()))? {
        Contents::Single(_) => None,
        Contents::Variables(mut variables) => {
            variables.retain(variable::Variable::is_numeric);
            variables.pop().filter(|_| variables.is_empty()).map(|variable| variable.name)
        }
    })
}

/// Reads the table of text whose header has the name `known`, without the `ignored` columns.
pub(crate) fn read_table(path: &Path, known: &str, ignored: &[String]) -> Result<Table> {
    let table = Input::open(path).and_then(format::unpacked).and_then(|input| {
        ensure!(!npz::is_marked(&input.head()?), "this is a workbook or an archive; save the table as CSV");
        text::read_named(&input, known, ignored)
    });
    table.map_err(within(path.display()))
}

/// Reads a vector saved with shape (M), (M, 1) or (1, M).
pub(crate) fn read_vector(source: &Source, default_names: &[&str]) -> Result<Values> {
    read(source, default_names)?.into_vector().map_err(within(source))
}

/// Reads a vector of whole numbers that are not negative, whatever type they were saved in.
pub(crate) fn read_indices(source: &Source, default_names: &[&str]) -> Result<Vec<usize>> {
    data::to_indices(&read_vector(source, default_names)?).map_err(within(source))
}

/// Reads a PNG, JPEG or TIFF picture, with shape `[H, W]` or `[H, W, 3]`.
pub(crate) fn read_image(path: &Path) -> Result<Array> {
    let picture = Input::open(path).and_then(|input| {
        let head = input.head()?;
        ensure!(picture::is_marked(&head) || tiff::is_marked(&head), "this is not a PNG or JPEG picture, nor a TIFF");
        let picture = if tiff::is_marked(&head) { tiff::read(&input) } else { picture::read(&input) }?;
        let shape = picture.shape();
        ensure!(matches!(shape, [_, _] | [_, _, 3]), "this is a {} stack, not one picture", dense::shape_text(shape));
        Ok(picture)
    });
    picture.map_err(within(path.display()))
}
