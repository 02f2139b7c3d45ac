//! Splits the lines of a table into cells, and finds out what separates them.

use super::decode::Lines;
use super::{number, quoted};
use crate::error::{Result, invalid};

/// The separator is chosen from this many lines, or fewer if they are long.
const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;

/// What a spreadsheet shows for a failed formula. These begin like comments, but are missing values.
const FORMULA_ERRORS: [&str; 8] = ["#N/A", "#DIV/0", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "###"];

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
}

impl<'a> Row<'a> {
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
    content_lines(text).filter_map(move |(line, content)| {
        let row = Row { line, cells: split(content, separator) };
        // A lone "" is how pandas writes a missing value in a single column.
        (row.width() > 0 || content.trim() == "\"\"").then_some(row)
    })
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
    let is_value = !is_ruler && FORMULA_ERRORS.iter().any(|error| from_mark.starts_with(error));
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

/// The separator that Excel's `sep=` line declares, or else the one that yields the most numbers.
pub(super) fn find_separator(text: &str) -> Result<Separator> {
    let declaration = content_lines(text).next().and_then(|(_, line)| line.trim_matches('"').strip_prefix("sep="));
    if let Some(symbol) = declaration.and_then(|rest| rest.chars().next()) {
        return Ok(Separator::Symbol(symbol));
    }
    let mut lines = Lines::new(text);
    while text.len() - lines.rest.len() < SAMPLE_BYTES && lines.next().is_some() {}
    let sample = &text[..text.len() - lines.rest.len()];
    let score = |separator| rows(sample, separator).take(SAMPLE_LINES).map(|row| row_score(&row)).sum::<usize>();
    // Of equal scores the last wins. A tab leaves a line without one whole, and sees empty cells that spaces hide.
    let symbols = [',', '|', ';', '\t'].map(Separator::Symbol);
    let best = [Separator::Spaces].into_iter().chain(symbols).max_by_key(|&separator| score(separator));
    match best {
        Some(Separator::Symbol(',')) if commas_are_decimal(text)? => Ok(Separator::Symbol(';')),
        best => Ok(best.unwrap_or(Separator::Spaces)),
    }
}

/// A row counts in full if it is numbers after at most one label.
fn row_score(row: &Row) -> usize {
    let numbers = row.filled().filter(|cell| number::cell(cell).is_some()).count();
    let has_label = row.filled().next().is_some_and(|cell| number::cell(cell).is_none());
    if numbers + usize::from(has_label) == row.filled().count() { 2 * numbers } else { numbers.min(1) }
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
