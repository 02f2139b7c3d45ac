//! Tables whose columns are known by the names in their header, and may hold text.

use super::cells::{self, COMMENT_MARKS, Row, SAMPLE_LINES, Separator};
use super::quote::quoted;
use super::table::{self, Numbers};
use super::{labels, number};
use crate::array::Values;
use crate::error::{Result, ensure, invalid};
use crate::memory::reserve_check;

/// In the order in which they are tried. A cell may well hold a later one, but seldom an earlier one.
const SEPARATORS: [Separator; 5] = [
    Separator::Symbol('\t'),
    Separator::Symbol(';'),
    Separator::Symbol('|'),
    Separator::Symbol(','),
    Separator::Spaces,
];
/// The most names that a message lists.
const LISTED_NAMES: usize = 8;

pub(crate) enum Cells {
    Numbers(Values),
    Text(Vec<String>),
}

pub(crate) struct Column {
    pub name: String,
    pub cells: Cells,
    /// Whether it is a first column whose heading, such as `id`, says that it only tells the rows apart.
    pub is_index: bool,
}

pub(crate) struct Table {
    pub columns: Vec<Column>,
    /// The line of each row.
    pub lines: Vec<usize>,
}

/// Reads the table whose header has the name `known`. The `ignored` columns are not looked at.
pub(super) fn read(text: &str, known: &str, ignored: &[String]) -> Result<Table> {
    reserve_check(text.len() as u128 * 32, "the table")?;
    let (separator, mut header) = find_header(text, known)?;
    let live = || cells::rows(text, separator).filter(|row| row.line > header.line);
    // R gives the row names no heading.
    let lacks_heading = live().next().is_some() && live().all(|row| row.width() == header.cells.len() + 1);
    let has_numbers_first = live().next().is_some() && live().all(|row| number::is_number(row.cells[0]));
    if lacks_heading {
        header.cells.insert(0, "");
    }
    if let Some(name) = ignored.iter().find(|&name| header.cells.iter().all(|cell| unescaped(cell) != *name)) {
        return Err(invalid!("no column is named {}, so it cannot be ignored", quoted(name)));
    }
    let width = header.width();
    let fits = |row: &Row| row.width() == width && !(has_numbers_first && row.cells[0].starts_with(COMMENT_MARKS));
    let rows: Vec<Row> = cells::rows_with_marked(text, separator, fits).filter(|row| row.line > header.line).collect();
    ensure!(!rows.is_empty(), "there are no rows under the header");
    for row in &rows {
        table::check_is_no_comment(row)?;
        if row.width() > width || row.cells.len() < width {
            let cause = format_args!("the row has {} cells, but the header has {width}", row.width());
            return Err(table::fault(row, row.width().min(width), cause));
        }
    }

    let start = (0..width).find(|&at| !header.cells[at].is_empty() || rows.iter().any(|row| !row.cells[at].is_empty()));
    let mut columns: Vec<Column> = Vec::new();
    let mut names = std::collections::HashSet::new();
    for at in start.unwrap_or(0)..width {
        let name = unescaped(header.cells[at]);
        let is_index = Some(at) == start && labels::is_index_heading(&name) && name != known;
        let filled = || rows.iter().map(|row| row.cells[at]).filter(|cell| !cell.is_empty());
        if ignored.contains(&name) || (name.is_empty() && filled().next().is_none()) {
            continue;
        }
        if !names.insert(name.clone()) || (name.is_empty() && !is_index) {
            let cause = if name.is_empty() { "has no name".into() } else { format!("is a second {}", quoted(&name)) };
            return Err(table::fault(&header, at, format_args!("this column {cause}")));
        }
        let cells = if is_index || labels::are_labels(filled(), false) {
            Cells::Text(rows.iter().map(|row| unescaped(row.cells[at])).collect())
        } else {
            Cells::Numbers(numbers(&rows, at, separator)?)
        };
        columns.push(Column { name, cells, is_index });
    }
    Ok(Table { columns, lines: rows.iter().map(|row| row.line).collect() })
}

fn numbers(rows: &[Row], column: usize, separator: Separator) -> Result<Values> {
    let mut numbers = Numbers::with_capacity(rows.len())?;
    rows.iter().try_for_each(|row| numbers.push(row, column))?;
    numbers.check_decimal_marks(separator)?;
    let values = numbers.into_values();
    if let Some(at) = values.iter().position(|value| !value.is_finite()) {
        let cause = format_args!("{} is not a finite number", quoted(rows[at].cells[column]));
        return Err(table::fault(&rows[at], column, cause));
    }
    Ok(values)
}

/// Inside quotes, a quote is written twice.
fn unescaped(cell: &str) -> String {
    cell.replace("\"\"", "\"")
}

/// The first line with a cell that is `known`, and about as many cells as the row below it.
fn find_header<'a>(text: &'a str, known: &str) -> Result<(Separator, Row<'a>)> {
    let declared = cells::declared_separator(text);
    let candidates = |separator: Separator| {
        // NumPy writes a header as a comment.
        let lines =
            cells::records(text).take(SAMPLE_LINES).map(|(at, line)| (at, line.strip_prefix("# ").unwrap_or(line)));
        let rows = lines.map(move |(at, line)| Row::new(at, line, separator));
        rows.filter(|row| row.filled().count() > 1 || row.cells.len() == 1).map(move |row| (separator, row))
    };
    let all = || SEPARATORS.into_iter().filter(|_| declared.is_none()).chain(declared).flat_map(candidates);
    let heads_rows = |(separator, header): &(Separator, Row)| {
        let next = cells::rows(text, *separator).find(|row| row.line > header.line);
        next.is_some_and(|next| next.has_number() && (header.width()..=header.cells.len() + 1).contains(&next.width()))
    };
    let naming = || all().filter(|(_, row)| row.cells.iter().any(|cell| unescaped(cell) == known));
    if let Some(found) = naming().find(heads_rows).or_else(|| naming().max_by_key(|(_, row)| row.width())) {
        return Ok(found);
    }
    let likely = all().filter(|(_, row)| row.width() > 1 && !row.is_all_numbers()).find(heads_rows);
    let Some((_, header)) = likely else {
        return Err(invalid!("no header names a column {}: the first line must name the columns", quoted(known)));
    };
    let listed: Vec<String> = header.filled().take(LISTED_NAMES).map(quoted).collect();
    let more = if header.filled().count() > LISTED_NAMES { " and more" } else { "" };
    Err(invalid!("no column is named {}; line {} has {}{more}", quoted(known), header.line, listed.join(", ")))
}
