//! Finds the columns of labels at either side of a table.
//!
//! A column is judged as a whole, so one odd label does not make it data, and one odd value does not make it labels.

use super::cells::{self, COMMENT_MARKS, Row, SAMPLE_LINES, Separator};
use super::number;
use std::ops::Range;

/// Headings under which a first column is the row index.
const INDEX_HEADINGS: [&str; 6] = ["", "Unnamed: 0", "index", "idx", "id", "row"];
/// Cells that stand for a missing value, and so are neither heading nor label.
const MISSING_VALUES: [&str; 16] =
    ["NA", "N/A", "N.A.", "<NA>", "NaT", "n.d.", "null", "nil", "None", "missing", "-", "--", "–", "—", "?", "."];
/// A column of labels has more than this many names for each label that reads as a number.
const NAMES_PER_NUMBER: usize = 2;

/// Where a labelled table has its data. The other cells of a row are labels.
#[derive(Clone)]
pub(super) struct Labels {
    pub(super) data: Range<usize>,
    /// The cells in a row.
    width: usize,
    pub(super) are_leading: bool,
    are_trailing: bool,
}

impl Labels {
    pub(super) fn find(text: &str, separator: Separator) -> Option<Self> {
        let voters = voters(text, separator);
        let count_of = |width: usize| voters.iter().filter(|row| row.cells.len() == width).count();
        let width = voters.iter().map(|row| row.cells.len()).max_by_key(|&width| count_of(width))?;
        let voters: Vec<&Row> = voters.iter().filter(|row| row.cells.len() == width).collect();
        let header = cells::rows(text, separator).take_while(|row| row.line < voters[0].line).last();
        let header = header.filter(|header| header.cells.len() == width);

        let column = |at: usize| voters.iter().map(move |row| row.cells[at]).filter(|cell| !cell.is_empty());
        let start = (0..width).find(|&at| column(at).next().is_some())?;
        let end = (0..width).rfind(|&at| column(at).next().is_some())? + 1;
        let has_index_heading = header.as_ref().is_some_and(|header| is_index_heading(header.cells[start]));
        let is_data = |at: &usize| !are_labels(column(*at), *at == start && has_index_heading);
        let data = (start..end).find(is_data)?..(start..end).rfind(is_data)? + 1;
        let (are_leading, are_trailing) = (data.start > start, data.end < end);

        // "1.5 mV" is a value with its unit, which may differ from row to row.
        let are_units = separator == Separator::Spaces && are_trailing && data.len() == 1 && header.is_none();
        ((are_leading || are_trailing) && !are_units).then_some(Self { data, width, are_leading, are_trailing })
    }

    /// Whether a row has this table's shape, with values where the table has them.
    pub(super) fn fit(&self, row: &Row) -> bool {
        let is_value = |cell: &&str| cell.is_empty() || number::is_number(cell) || is_missing(cell);
        row.cells.len() == self.width && row.cells[self.data.clone()].iter().all(is_value)
    }

    /// The row with its labels emptied. One that is too short or too long for that is left for the reader to judge.
    pub(super) fn remove<'a>(&self, mut row: Row<'a>) -> Row<'a> {
        if row.cells.len() <= self.data.start {
            return row;
        }
        // R's header has no cell over the row numbers.
        let is_short_header = !self.are_leading && row.cells.len() + 1 == self.width && !row.has_number();
        let end = self.data.end - usize::from(is_short_header);
        let has_trailing = self.are_trailing && row.cells.len() <= self.width;
        for (at, cell) in row.cells.iter_mut().enumerate() {
            if at < self.data.start || (has_trailing && at >= end) {
                row.is_labelled |= !std::mem::take(cell).is_empty();
            }
        }
        row
    }
}

/// The first rows that hold numbers. Labels may all look like comments, as `#1` does, so those lines count too,
/// unless a row of plain numbers shows that they are rows put out of use.
fn voters(text: &str, separator: Separator) -> Vec<Row<'_>> {
    let has_plain_row =
        cells::rows(text, separator).take(SAMPLE_LINES).any(|row| row.indent() == 0 && row.is_all_numbers());
    let counts = move |row: &Row| !(has_plain_row && row.cells[0].starts_with(COMMENT_MARKS));
    cells::rows_with_marked(text, separator, counts).filter(Row::has_number).take(SAMPLE_LINES).collect()
}

/// Whether the filled cells of a column are labels. Under an index's heading, any text is a name.
pub(super) fn are_labels<'a>(cells: impl Iterator<Item = &'a str>, is_index: bool) -> bool {
    let (mut names, mut numbers, mut quantities) = (0, 0, 0);
    for cell in cells.filter(|cell| !is_missing(cell)) {
        if number::is_number(cell) {
            numbers += 1;
        } else if is_quantity(cell) && !is_index {
            quantities += 1;
        } else {
            names += 1;
        }
    }
    names > NAMES_PER_NUMBER * numbers && names >= quantities
}

pub(super) fn is_index_heading(cell: &str) -> bool {
    INDEX_HEADINGS.iter().any(|heading| cell.eq_ignore_ascii_case(heading))
}

pub(super) fn is_missing(cell: &str) -> bool {
    cells::is_formula_error(cell) || MISSING_VALUES.iter().any(|missing| cell.eq_ignore_ascii_case(missing))
}

/// The cell without the signs and brackets that may stand before a value's digits.
pub(super) fn unsigned(cell: &str) -> &str {
    cell.trim_start_matches(['-', '+', '−', '.', '(', '[', '\'', '"', '$', '€', '£', '<', '>', '~', ' '])
}

/// Whether a cell such as `1.5%`, `$3`, `1,234.5` or `12 kg` is more likely a value that cannot be read than a name.
fn is_quantity(cell: &str) -> bool {
    let value = unsigned(cell);
    let unit = value.trim_start_matches(|letter: char| letter.is_numeric() || ".,'’ \u{a0}\u{202f}".contains(letter));
    let digits = &value[..value.len() - unit.len()];
    if digits.is_empty() || is_date(cell) {
        return false;
    }
    let is_ordinal = ["st", "nd", "rd", "th"].contains(&unit);
    let is_one_word = !unit.contains(|letter: char| letter.is_numeric() || letter.is_whitespace());
    digits.contains(['.', ',']) || (is_one_word && !is_ordinal)
}

fn is_date(cell: &str) -> bool {
    let is_dotted = matches!(cell.split('.').map(str::len).collect::<Vec<_>>()[..], [1 | 2, 1 | 2, 4]);
    is_dotted || cell.contains(':') || (unsigned(cell).contains(['-', '/']) && !cell.contains(['.', ',']))
}
