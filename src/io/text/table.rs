//! CSV, TSV and whitespace tables: finds the numbers among titles, headers and index columns.

use super::cells::{self, Row, Separator};
use super::decode::Lines;
use super::labels::{self, Labels};
use super::number::{self, Mark, is_number};
use super::quote::quoted;
use crate::array::{Array, Values};
use crate::error::{Error, Result, ensure, invalid};
use crate::memory::reserve_check;
use num_complex::Complex64;
use std::ops::Range;

/// A first column must count this far to be suspected of being an index.
const MIN_INDEX_ROWS: usize = 4;
/// This many decimals must follow a lone `0` for it to be the header that pandas gives one column.
const MIN_SERIES_ROWS: usize = 8;

/// Reads a table as a matrix, or as a vector if it has one column.
pub(super) fn read(text: &str) -> Result<Array> {
    // Splitting a line takes a slice for each cell, and a few lines are held at once.
    let longest_line = Lines::new(text).map(|(_, line)| line.len()).max().unwrap_or(0);
    reserve_check(longest_line as u128 * 32, "the longest line")?;
    let separator = cells::find_separator(text)?;
    let labels = Labels::find(text, separator);
    let labels = labels.as_ref();
    let rows = cells::rows_with_marked(text, separator, |row| labels.is_some_and(|labels| labels.fit(row)));
    let mut rows = rows.map(|row| match labels {
        Some(labels) => labels.remove(row),
        None => row,
    });
    let (first, columns) = find_start(&mut rows, labels)?;
    let (line_count, width) = (Lines::new(text).count(), columns.len());
    let mut numbers = Numbers::with_capacity(line_count.saturating_mul(width).min(text.len()))?;
    for row in std::iter::once(first.clone()).chain(rows) {
        check_is_no_comment(&row)?;
        check_width(&row, &first, &columns)?;
        for column in columns.clone() {
            numbers.push(&row, column)?;
        }
    }
    numbers.check_decimal_marks(separator)?;
    let height = numbers.real.len() / width;
    Array::new(if width == 1 { vec![height] } else { vec![height, width] }, numbers.into_values())
}

pub(super) fn fault(row: &Row, column: usize, cause: impl std::fmt::Display) -> Error {
    invalid!("line {}, column {}: {cause}", row.line, column + 1)
}

fn bad_cell(row: &Row, column: usize) -> Error {
    match row.cells.get(column) {
        None | Some(&"") => fault(row, column, "the cell is empty"),
        Some(cell) => fault(row, column, format_args!("{} is not a number", quoted(cell))),
    }
}

pub(super) fn check_is_no_comment(row: &Row) -> Result<()> {
    let cause = "this may be a row whose label begins with a comment's mark, or a row that is commented out; \
                 put the label in quotes, or a space after the mark";
    if row.may_be_comment { Err(fault(row, 0, cause)) } else { Ok(()) }
}

/// Whether the cells are exactly `start`, `start + 1` and so on.
fn counts_from<'a>(start: usize, cells: impl IntoIterator<Item = &'a str>) -> bool {
    cells.into_iter().zip(start..).all(|(cell, count)| number::is_digits(cell) && cell.parse() == Ok(count))
}

/// Whether no cell from column `first` on is written as a whole number, as is so when pandas writes floats.
fn has_only_decimals<'a>(mut rows: impl Iterator<Item = Row<'a>>, first: usize) -> bool {
    rows.all(|row| !row.cells.iter().skip(first).any(|cell| number::is_integer(cell)))
}

/// Takes rows up to the first row of data, and returns it with the columns that hold data.
fn find_start<'a>(
    rows: &mut (impl Iterator<Item = Row<'a>> + Clone),
    labels: Option<&Labels>,
) -> Result<(Row<'a>, Range<usize>)> {
    let (preamble, data_start) = (rows.clone(), labels.map_or(0, |labels| labels.data.start));
    let mut header: Option<Row> = None;
    let mut first = loop {
        let Some(row) = rows.next() else { return Err(no_numbers(header)) };
        if row.width() == 0 && rows.clone().next().is_some_and(|next| is_above_table(&row, header.as_ref(), &next)) {
            continue;
        }
        if row.is_all_numbers() {
            break row;
        }
        // Under the header, a label alone is a row without its values.
        if row.cells.len() <= data_start && header.as_ref().is_some_and(|header| header.is_labelled) {
            let is_last = rows.clone().next().is_some_and(|next| next.is_all_numbers());
            let is_under_all = header.as_ref().map(Row::width) == labels.map(|labels| labels.data.end);
            ensure!(!(is_last && is_under_all), "{}", bad_cell(&row, data_start));
        }
        header = Some(row);
    };
    ensure!(first.width() > 0, "{}", bad_cell(&first, data_start));
    for row in preamble.take_while(|row| row.line < first.line) {
        check_is_heading(&row, labels.map_or(first.width(), |labels| labels.data.end), first.line)?;
    }
    if first.is_labelled && header.is_none() && rows.clone().next().is_none() {
        return Err(fault(&first, 0, "this is the only row, and it holds text: it may be a title or labelled data"));
    }
    let has_named_columns = header.as_ref().is_some_and(|header| header.width() == first.width());
    let has_labels_first = labels.is_some_and(|labels| labels.are_leading);
    if is_numbered_header(&first, has_labels_first, has_named_columns, rows.clone())?
        && let Some(next) = rows.next()
    {
        header = Some(std::mem::replace(&mut first, next));
        ensure!(first.width() > 0, "{}", bad_cell(&first, data_start));
    }
    if has_labels_first && !first.is_labelled && header.is_none() {
        return Err(fault(
            &first,
            0,
            "the cell is empty, so this row of numbers may be a header; delete it or label it",
        ));
    }
    let body = std::iter::once(first.clone()).chain(rows.clone());
    let has_index = !has_labels_first && has_index_column(header.as_ref(), &first, body)?;
    let columns = first.indent() + usize::from(has_index)..first.width();
    // A last column may be empty in every row, as after a trailing comma, but not if it has a heading.
    let lacks_values = header.is_some_and(|header| (columns.end + 1..=first.cells.len()).contains(&header.width()));
    if columns.is_empty() || lacks_values {
        return Err(bad_cell(&first, columns.end));
    }
    Ok((first, columns))
}

/// Whether a row without values is a spreadsheet's blank row or a title, and not data whose values are missing.
fn is_above_table(row: &Row, header: Option<&Row>, next: &Row) -> bool {
    let is_set_apart = header.is_none() && (next.line > row.line + 1 || !next.is_labelled);
    !next.is_all_numbers() || (row.is_labelled && is_set_apart)
}

fn no_numbers(last: Option<Row>) -> Error {
    match last.and_then(|row| first_text_column(&row).map(|column| bad_cell(&row, column))) {
        Some(example) => invalid!("no row holds only numbers; {example}"),
        None => invalid!("the file holds no numbers"),
    }
}

fn first_text_column(row: &Row) -> Option<usize> {
    row.cells.iter().position(|cell| !cell.is_empty() && !is_number(cell))
}

/// Refuses to pass over a row that is more likely data with a bad cell than a title or header.
fn check_is_heading(row: &Row, table_width: usize, first_line: usize) -> Result<()> {
    let resembles_value = |cell: &str| {
        labels::unsigned(cell).starts_with(char::is_numeric)
            || (cell.starts_with('#') && cell.len() > 1)
            || labels::is_missing(cell)
    };
    let (filled, numbers) = (row.filled().count(), row.filled().filter(|cell| is_number(cell)).count());
    let has_same_width = row.width() == table_width || (row.is_labelled && row.cells.len() >= table_width);
    let is_data = (has_same_width && (numbers > 0 || row.filled().all(resembles_value))) || 2 * numbers > filled;
    // "about 1.5" or "1.5 V" over one column is a value with a remark, whereas "Run 3" is a title.
    let words = || row.filled().flat_map(str::split_whitespace);
    let is_decimal = |word| number::cell(word).is_some_and(|(_, mark)| mark != Mark::None);
    let is_remarked = table_width == 1 && row.line + 1 == first_line && words().count() == 2 && words().any(is_decimal);
    match first_text_column(row) {
        Some(column) if is_data || is_remarked => Err(bad_cell(row, column)),
        _ => Ok(()),
    }
}

/// Whether a row is the header `0,1,2…` that pandas writes for columns without names.
fn is_numbered_header<'a>(
    row: &Row,
    has_labels_first: bool,
    has_named_columns: bool,
    rest: impl Iterator<Item = Row<'a>> + Clone,
) -> Result<bool> {
    let Some(next) = rest.clone().next() else { return Ok(false) };
    let numbers = || row.filled();
    if has_labels_first && !row.is_labelled && !has_named_columns {
        return Ok(counts_from(0, numbers()) || counts_from(1, numbers()));
    }
    let is_over_index = row.indent() == next.indent() + 1 || (row.width() + 1 == next.width() && row.width() > 1);
    if is_over_index {
        let is_indexed = row.indent() > next.indent() || counts_from(0, rest.map(|row| row.cells[0]));
        return Ok(is_indexed && (counts_from(0, numbers()) || counts_from(1, numbers())));
    }
    if has_named_columns || !counts_from(0, numbers()) {
        return Ok(false);
    }
    let is_long = rest.clone().nth(MIN_SERIES_ROWS - 1).is_some();
    match (numbers().count(), has_only_decimals(rest, row.indent())) {
        (1, true) if !is_long => Ok(false),
        (_, true) => Ok(true),
        (1 | 2, false) => Ok(false),
        (_, false) => Err(invalid!(
            "line {}: 0, 1, 2… may be a row of data or the header that pandas writes; \
             delete the line if it is a header, or write its 0 as 0.0",
            row.line
        )),
    }
}

/// Whether the first column of numbers is the row index.
fn has_index_column<'a>(
    header: Option<&Row>,
    first: &Row,
    body: impl Iterator<Item = Row<'a>> + Clone,
) -> Result<bool> {
    let column = first.indent();
    if first.width() < column + 2 {
        return Ok(false);
    }
    let cells = || body.clone().map(|row| row.cells.get(column).copied().unwrap_or_default());
    let is_counting = || counts_from(0, cells()) || counts_from(1, cells());
    if let Some(header) = header {
        let names_the_rest = header.width() == first.width() && !header.cells[column + 1..header.width()].contains(&"");
        if names_the_rest && labels::is_index_heading(header.cells[column]) {
            return Ok(true);
        }
        // R, and pandas with spaces, give the index no heading at all. A one-word title is no such header.
        if header.filled().count() + 1 == first.filled().count() && header.filled().count() > 1 && is_counting() {
            return Ok(true);
        }
    }
    if body.clone().nth(MIN_INDEX_ROWS - 1).is_some() && is_counting() && has_only_decimals(body.clone(), column + 1) {
        let cause = "this column counts the rows, so it may be an index or data; \
                     delete it or head it \"index\" if it is an index, or write its first number with .0";
        return Err(fault(first, column, cause));
    }
    Ok(false)
}

fn check_width(row: &Row, first: &Row, columns: &Range<usize>) -> Result<()> {
    if row.indent() < first.indent() && row.width() > 0 {
        return Err(bad_cell(first, row.indent()));
    }
    if row.width() > columns.end && first.cells.len() >= row.width() {
        return Err(bad_cell(first, columns.end));
    }
    if row.width() > columns.end || row.cells.len() < columns.end {
        let cause = format_args!("the row has {} cells, but line {} has {}", row.width(), first.line, columns.end);
        return Err(fault(row, row.width().min(columns.end), cause));
    }
    Ok(())
}

/// A cell's line, column from one and text.
type Example<'a> = (usize, usize, &'a str);

/// The values read so far, and what they show about the file's decimal mark.
pub(super) struct Numbers<'a> {
    real: Vec<f64>,
    /// Empty until a value has an imaginary part.
    imaginary: Vec<f64>,
    first_point: Option<Example<'a>>,
    first_comma: Option<Example<'a>>,
    commas_may_group_thousands: bool,
}

impl<'a> Numbers<'a> {
    pub(super) fn with_capacity(count: usize) -> Result<Self> {
        reserve_check(count as u128 * 8, "the table")?;
        let (real, imaginary) = (Vec::with_capacity(count), Vec::new());
        Ok(Self { real, imaginary, first_point: None, first_comma: None, commas_may_group_thousands: true })
    }

    pub(super) fn push(&mut self, row: &Row<'a>, column: usize) -> Result<()> {
        let cell = row.cells[column];
        let (value, mark) = number::cell(cell).ok_or_else(|| bad_cell(row, column))?;
        let example = Some((row.line, column + 1, cell));
        match mark {
            Mark::Point => self.first_point = self.first_point.or(example),
            Mark::Comma => {
                self.first_comma = self.first_comma.or(example);
                self.commas_may_group_thousands &= may_be_thousands(cell);
            }
            Mark::None => {}
        }
        if value.im != 0.0 {
            if self.imaginary.is_empty() {
                reserve_check(self.real.capacity() as u128 * 32, "the complex table")?;
            }
            self.imaginary.resize(self.real.len(), 0.0);
            self.imaginary.push(value.im);
        }
        self.real.push(value.re);
        Ok(())
    }

    pub(super) fn check_decimal_marks(&self, separator: Separator) -> Result<()> {
        let Some((line, column, cell)) = self.first_comma else { return Ok(()) };
        let (place, cell) = (format!("line {line}, column {column}"), quoted(cell));
        if let Some((point_line, _, point_cell)) = self.first_point {
            return Err(invalid!(
                "{place}: {cell} has a comma, but {} on line {point_line} has a point; \
                 use one decimal mark and no thousands separators",
                quoted(point_cell)
            ));
        }
        // Semicolons are used exactly where the comma is the decimal mark.
        ensure!(
            !self.commas_may_group_thousands || separator == Separator::Symbol(';'),
            "{place}: the comma in {cell} may mark decimals or thousands; \
             save with decimal points and no thousands separators"
        );
        Ok(())
    }

    pub(super) fn into_values(self) -> Values {
        if self.imaginary.is_empty() {
            return self.real.into();
        }
        let imaginary = self.imaginary.into_iter().chain(std::iter::repeat(0.0));
        self.real.into_iter().zip(imaginary).map(|(re, im)| Complex64::new(re, im)).collect::<Vec<_>>().into()
    }
}

fn may_be_thousands(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '−']).split_once(',').is_some_and(|(whole, fraction)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3 && number::is_digits(fraction)
    })
}
