//! Splits the lines of a table into cells, and finds out what separates them.

use super::decode::Lines;
use super::number;
use super::quote::quoted;
use crate::error::{Result, invalid};

/// The separator is chosen from this many lines, or fewer if they are long.
pub(super) const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;
/// A quote that is not closed within this many lines is taken for a stray one.
const MOST_LINES_IN_CELL: usize = 8;

/// What a spreadsheet shows for a failed formula. These begin like comments, but are missing values.
const FORMULA_ERRORS: [&str; 8] = ["#N/A", "#DIV/0", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "###"];

pub(super) const COMMENT_MARKS: [char; 3] = ['#', '%', '/'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    Symbol(char),
    Spaces,
}

/// A line that has something in it. Cells are trimmed and unquoted.
#[derive(Clone)]
pub(super) struct Row<'a> {
    pub(super) line: usize,
    pub(super) cells: Vec<&'a str>,
    /// Whether it had labels, which have been emptied.
    pub(super) is_labelled: bool,
    /// Whether it begins with a mark that may as well put the row out of use, as in `#old`.
    pub(super) may_be_comment: bool,
}

impl<'a> Row<'a> {
    pub(super) fn new(line: usize, content: &'a str, separator: Separator) -> Self {
        Self { line, cells: split(content, separator), is_labelled: false, may_be_comment: false }
    }

    pub(super) fn has_number(&self) -> bool {
        self.filled().any(number::is_number)
    }

    pub(super) fn is_all_numbers(&self) -> bool {
        self.filled().all(number::is_number)
    }

    pub(super) fn filled(&self) -> impl Iterator<Item = &'a str> {
        self.cells.iter().copied().filter(|cell| !cell.is_empty())
    }

    /// The number of cells up to the last filled one.
    pub(super) fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// The number of empty cells before the first filled one.
    pub(super) fn indent(&self) -> usize {
        self.cells.iter().take_while(|cell| cell.is_empty()).count()
    }
}

/// The rows of a table, without its comments and blank rows.
pub(super) fn rows(text: &str, separator: Separator) -> impl Iterator<Item = Row<'_>> + Clone {
    rows_with_marked(text, separator, |_| false)
}

/// The same, but a comment's mark is part of a label, as in `#12` or `Room #12`, if the whole line then `fits`.
pub(super) fn rows_with_marked<'a>(
    text: &'a str,
    separator: Separator,
    fits: impl Fn(&Row) -> bool + Clone,
) -> impl Iterator<Item = Row<'a>> + Clone {
    records(text).filter_map(move |(line, whole)| {
        let content = without_comment(whole);
        let row = Row::new(line, content, separator);
        if content.len() < whole.len() {
            let after_mark = whole[content.len()..].trim_start().trim_start_matches(COMMENT_MARKS);
            let is_first = content.trim().is_empty();
            // A comment on a line of its own has a space after its mark, and one after a row follows its values.
            let is_comment = if is_first {
                after_mark.starts_with(char::is_whitespace) || after_mark.is_empty()
            } else {
                row.has_number() && row.cells.last().is_some_and(|cell| !cell.is_empty())
            };
            let may_be_comment = is_first && !after_mark.starts_with(|letter: char| letter.is_ascii_digit());
            let marked = Row { may_be_comment, ..Row::new(line, whole, separator) };
            if !is_comment && marked.has_number() && fits(&marked) {
                return Some(marked);
            }
        }
        // A lone "" is how pandas writes a missing value in a single column.
        (row.width() > 0 || content.trim() == "\"\"").then_some(row)
    })
}

/// The lines of a table with their numbers, where a line break inside a quoted cell ends no line.
pub(super) fn records(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let mut lines = Lines::new(text);
    std::iter::from_fn(move || {
        let start = lines.rest;
        let (number, line) = lines.next()?;
        if leaves_cell_open(line) {
            let mut ahead = lines.clone();
            for _ in 1..MOST_LINES_IN_CELL {
                let read = start.len() - ahead.rest.len();
                let Some((_, next)) = ahead.next() else { break };
                if has_unpaired_quote(next) {
                    lines = ahead;
                    return Some((number, &start[..read + next.len()]));
                }
            }
        }
        Some((number, line))
    })
}

fn has_unpaired_quote(line: &str) -> bool {
    line.contains('"') && line.matches('"').count() % 2 == 1
}

/// Whether a cell begins with a quote that the line does not close. One after a word, as in 3", opens nothing.
fn leaves_cell_open(line: &str) -> bool {
    let is_at_cell_start = |(before, _): (&str, &str)| before.is_empty() || before.ends_with([',', ';', '|', '\t']);
    has_unpaired_quote(line) && line.rsplit_once('"').is_some_and(is_at_cell_start) && without_comment(line) == line
}

pub(super) fn is_formula_error(text: &str) -> bool {
    FORMULA_ERRORS.iter().any(|error| text.starts_with(error))
}

fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let lines = Lines::new(text).map(|(number, line)| (number, without_comment(line)));
    lines.filter(|(_, line)| !line.trim().is_empty())
}

fn without_comment(line: &str) -> &str {
    let content = line.trim_start();
    if content.starts_with('%') || content.starts_with("//") {
        return "";
    }
    let Some((before, _)) = line.split_once('#') else { return line };
    let from_mark = &line[before.len()..];
    // A line of hashes is a ruler, unless more cells follow it.
    let is_ruler = before.trim().is_empty() && from_mark.starts_with("###");
    let is_value = !is_ruler && is_formula_error(from_mark);
    if !is_value && (before.is_empty() || before.ends_with(char::is_whitespace)) { before } else { line }
}

/// Splits outside quotes and parentheses.
fn split(line: &str, separator: Separator) -> Vec<&str> {
    let (mut cells, mut start, mut closer) = (Vec::new(), 0, None);
    for (index, letter) in line.char_indices() {
        let separates = match separator {
            Separator::Symbol(symbol) => letter == symbol,
            Separator::Spaces => letter.is_whitespace(),
        };
        match (closer, letter) {
            (Some(awaited), _) => closer = closer.filter(|_| letter != awaited),
            (None, '"') => closer = Some('"'),
            (None, '(') => closer = Some(')'),
            (None, _) if separates => {
                if separator != Separator::Spaces || index > start {
                    cells.push(unquoted(&line[start..index]));
                }
                start = index + letter.len_utf8();
            }
            (None, _) => {}
        }
    }
    if separator != Separator::Spaces || line.len() > start {
        cells.push(unquoted(&line[start..]));
    }
    cells
}

fn unquoted(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
}

/// The separator that Excel's `sep=` line declares.
pub(super) fn declared_separator(text: &str) -> Option<Separator> {
    let (_, first) = content_lines(text).next()?;
    first.trim_matches('"').strip_prefix("sep=")?.chars().next().map(Separator::Symbol)
}

/// The separator that is declared, or else the one that yields the most numbers.
pub(super) fn find_separator(text: &str) -> Result<Separator> {
    if let Some(declared) = declared_separator(text) {
        return Ok(declared);
    }
    let mut lines = Lines::new(text);
    while text.len() - lines.rest.len() < SAMPLE_BYTES && lines.next().is_some() {}
    let sample = &text[..text.len() - lines.rest.len()];
    let score = |separator, with_marked: bool| {
        let rows = rows_with_marked(sample, separator, move |_| with_marked);
        rows.take(SAMPLE_LINES).map(|row| row_score(&row)).sum::<usize>()
    };
    // Of equal scores the last wins. A tab leaves a line without one whole, and sees empty cells that spaces hide.
    let separators = || [Separator::Spaces].into_iter().chain([',', '|', ';', '\t'].map(Separator::Symbol));
    let with_marked = separators().all(|separator| score(separator, false) == 0);
    let best = separators().max_by_key(|&separator| score(separator, with_marked));
    match best {
        Some(Separator::Symbol(',')) if commas_are_decimal(text)? => Ok(Separator::Symbol(';')),
        best => Ok(best.unwrap_or(Separator::Spaces)),
    }
}

/// A row counts in full if it is numbers with at most one label at either side.
fn row_score(row: &Row) -> usize {
    let numbers = row.filled().filter(|cell| number::is_number(cell)).count();
    let sides = [row.filled().next(), row.filled().skip(1).last()];
    let labels = sides.into_iter().flatten().filter(|cell| !number::is_number(cell)).count();
    if numbers + labels == row.filled().count() { 2 * numbers } else { numbers.min(1) }
}

/// Whether lines such as `3,25` are one column with decimal commas, and not two columns of whole numbers.
fn commas_are_decimal(text: &str) -> Result<bool> {
    let (mut example, mut is_certain, mut heading) = (None, false, None);
    for (line, content) in content_lines(text) {
        let content = content.trim();
        match (content.split_once(','), number::cell(content)) {
            (Some((whole, fraction)), Some((_, number::Mark::Comma))) => {
                example.get_or_insert((line, content));
                // No program writes whole numbers as -0 or 05.
                is_certain |= whole == "-0" || (fraction.starts_with('0') && fraction.len() > 1);
            }
            (None, Some((_, number::Mark::None))) => {}
            (_, None) if example.is_none() => heading = Some(content),
            _ => return Ok(false),
        }
    }
    let Some((line, content)) = example else { return Ok(false) };
    let names_two_columns = heading.is_some_and(|heading| split(heading, Separator::Symbol(',')).len() == 2);
    if is_certain || names_two_columns {
        return Ok(is_certain);
    }
    Err(invalid!(
        "line {line}: {} may be two whole numbers or one number with a decimal comma; \
         add a first line \"sep=,\" for two, or \"sep=;\" for one",
        quoted(content)
    ))
}
