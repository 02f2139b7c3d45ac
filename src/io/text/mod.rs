//! The text formats: tables, Matrix Market and Octave's own.

mod cells;
mod decode;
mod labels;
mod matrix_market;
mod named;
mod number;
mod octave;
mod quote;
mod table;
mod writer;

pub(crate) use named::{Cells, Table};
pub(super) use writer::write_csv;

pub(super) use decode::decode;

use super::contents::Contents;
use super::data::Data;
use super::input::Input;
use crate::error::{Result, ensure};

pub(super) fn open(input: Input, head: &[u8], extension: &str) -> Result<Contents> {
    let head = decode(head.to_vec())?;
    let text = move || decode(input.whole()?);
    if matrix_market::is_marked(&head) {
        Ok(Contents::single(move || matrix_market::read(&text()?)))
    } else if octave::is_marked(&head) {
        octave::variables(text()?).map(Contents::Variables)
    } else {
        // As a table, its size line and coordinates would pass for a three-column matrix.
        ensure!(extension != "mtx", "line 1: the %%MatrixMarket banner is missing");
        Ok(Contents::single(move || table::read(&text()?).map(Data::Dense)))
    }
}

pub(super) fn read_named(input: &Input, known: &str, ignored: &[String]) -> Result<Table> {
    named::read(&decode(input.whole()?)?, known, ignored)
}
