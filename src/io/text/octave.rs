//! Octave's default text format: each variable is `# name:`, `# type:`, more such keywords, then its numbers.

use super::decode::Lines;
use super::number;
use super::quote::quoted;
use crate::array::Array;
use crate::error::{Result, ensure, invalid};
use crate::io::data::{Data, MAX_UNSTORED, Triplets};
use crate::io::dense::{self, Dense, Layout, MAX_DIMENSIONS, Order};
use crate::io::place::within;
use crate::io::variable::{Catalog, Content, MAX_NESTING, Variable, field_name};
use num_complex::Complex64;
use std::rc::Rc;

pub(super) fn is_marked(head: &str) -> bool {
    let mut comments = Lines::new(head).map(|(_, line)| line.trim()).filter(|line| !line.is_empty());
    let name = comments.by_ref().take_while(|line| line.starts_with(['#', '%'])).find_map(|line| keyword(line, "name"));
    // People head their own tables with "# name:" and "# type:" too, but not with Octave's types.
    let type_name = comments.next().and_then(|line| keyword(line, "type"));
    name.is_some() && type_name.is_some_and(|name| head.contains("Created by Octave") || Form::of(name).is_some())
}

pub(super) fn variables(text: String) -> Result<Vec<Variable>> {
    let text = Rc::new(text);
    let mut lister = Lister { text: &text, lines: Lines::new(&text), catalog: Catalog::default() };
    loop {
        match lister.next_variable(Some(""), 0) {
            Ok(true) => {}
            Ok(false) => return Ok(lister.catalog.finish()),
            Err(error) => return Err(within(format_args!("line {}", lister.lines.number))(error)),
        }
    }
}

/// The value on a line such as `# rows: 3`.
fn keyword<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    Some(line.trim_start().strip_prefix(['#', '%'])?.trim_start().strip_prefix(key)?.strip_prefix(':')?.trim())
}

/// How a numeric type lays out its numbers.
#[derive(Clone, Copy)]
enum Form {
    Scalar,
    Full,
    Diagonal,
    Permutation,
    Sparse,
    Range,
}

impl Form {
    fn of(type_name: &str) -> Option<Self> {
        let is_element_word = |word: &&str| {
            let is_integer = word.trim_start_matches('u').strip_prefix("int").is_some_and(number::is_digits);
            is_integer || matches!(*word, "global" | "float" | "complex" | "bool")
        };
        match type_name.split(' ').filter(|word| !is_element_word(word)).collect::<Vec<_>>()[..] {
            [] | ["scalar"] => Some(Self::Scalar),
            ["matrix" | "null_matrix"] => Some(Self::Full),
            ["diagonal", "matrix"] => Some(Self::Diagonal),
            ["permutation", "matrix"] => Some(Self::Permutation),
            ["sparse", "matrix"] => Some(Self::Sparse),
            ["range" | "double_range"] => Some(Self::Range),
            _ => None,
        }
    }
}

struct Lister<'a> {
    text: &'a Rc<String>,
    lines: Lines<'a>,
    catalog: Catalog,
}

impl Lister<'_> {
    /// Passes over the next variable, if there is one, and lists it unless it has no `parent` to be reached through.
    fn next_variable(&mut self, parent: Option<&str>, depth: usize) -> Result<bool> {
        ensure!(depth <= 2 * MAX_NESTING, "structs and cells are nested too deeply");
        let Some(name) = self.lines.find_map(|(_, line)| keyword(line, "name")) else { return Ok(false) };
        let type_name = take_keyword(&mut self.lines, "type").ok_or_else(|| invalid!("\"# type:\" is missing"))?;
        let type_name = type_name.trim_start_matches("global ");
        let path = parent.map(|parent| field_name(parent, name));
        let (content, members) = match Form::of(type_name) {
            Some(form) => (self.numeric(form, type_name), 0),
            None => self.other(type_name)?,
        };
        if let Some(path) = &path {
            self.catalog.add(path, content)?;
        }
        for _ in 0..members {
            let found = self.next_variable(path.as_deref().filter(|_| type_name == "scalar struct"), depth + 1)?;
            ensure!(found, "the file ends inside {}: it is truncated", quoted(name));
        }
        Ok(true)
    }

    fn numeric(&self, form: Form, type_name: &str) -> Content {
        let (text, number) = (Rc::clone(self.text), self.lines.number);
        let start = text.len() - self.lines.rest.len();
        let (single, complex) = (type_name.contains("float"), type_name.contains("complex"));
        Content::numeric(type_name, move || {
            let lines = Lines { rest: &text[start..], number };
            let mut body = Body { lines, words: "".split_whitespace(), single, complex };
            let data = body.read(form);
            data.map_err(within(format_args!("line {}", body.lines.number)))
        })
    }

    /// Describes a variable that is not numeric, and counts the variables nested in it.
    fn other(&mut self, type_name: &str) -> Result<(Content, usize)> {
        let lines = &mut self.lines;
        let (what, members) = match type_name {
            "cell" => ("a cell array", dense::entry_count(&take_shape(lines)?.0)?),
            "scalar struct" => ("a struct", member_count(lines)?),
            "struct" => ("a struct array", member_count(lines)?),
            "class" => ("an object", member_count(lines)?),
            // Its members are the variables that it captured.
            "function handle" => ("a function handle", member_count(lines)?),
            "string" | "sq_string" | "null_string" | "null_sq_string" => {
                skip_text(lines)?;
                ("text", 0)
            }
            _ => return Ok((Content::Other(format!("of type {}", quoted(type_name))), 0)),
        };
        Ok((Content::other(what), members))
    }
}

/// Takes the next line that is not blank, if it has this keyword.
fn take_keyword<'a>(lines: &mut Lines<'a>, key: &str) -> Option<&'a str> {
    let mut ahead = lines.clone();
    let value = keyword(ahead.find(|(_, line)| !line.trim().is_empty())?.1, key)?;
    *lines = ahead;
    Some(value)
}

fn take_count(lines: &mut Lines, key: &str) -> Result<usize> {
    parse_count(take_keyword(lines, key).ok_or_else(|| invalid!("\"# {key}:\" is missing after this line"))?)
}

fn parse_count(word: &str) -> Result<usize> {
    word.parse().map_err(|_| invalid!("{} is not a valid size or index", quoted(word)))
}

/// Numbers come row by row after `rows` and `columns`, but column by column after `ndims`.
fn take_shape(lines: &mut Lines) -> Result<(Vec<usize>, Order)> {
    let Some(dimensions) = take_keyword(lines, "ndims") else {
        return Ok((vec![take_count(lines, "rows")?, take_count(lines, "columns")?], Order::RowMajor));
    };
    let extents = lines.find(|(_, line)| !line.trim().is_empty()).unwrap_or_default().1.split_whitespace();
    let shape = extents.take(MAX_DIMENSIONS).map(parse_count).collect::<Result<Vec<_>>>()?;
    ensure!(shape.len() == parse_count(dimensions)?, "the shape does not have {dimensions} dimensions");
    Ok((shape, Order::ColumnMajor))
}

/// The `length` that stands before the next variable, or zero.
fn member_count(lines: &Lines) -> Result<usize> {
    let mut header = lines.clone().map(|(_, line)| line).take_while(|line| keyword(line, "name").is_none());
    header.find_map(|line| keyword(line, "length")).map_or(Ok(0), parse_count)
}

/// Text is skipped by its length, since it may hold lines that look like keywords.
fn skip_text(lines: &mut Lines) -> Result<()> {
    let Some(rows) = take_keyword(lines, "elements") else { return Ok(()) };
    for _ in 0..parse_count(rows)? {
        let mut left = take_count(lines, "length")?;
        while left > 0 {
            let (_, line) = lines.next().ok_or_else(|| invalid!("the file ends inside a text: it is truncated"))?;
            // Each line end may have been two bytes. Too little skipped is harmless; too much would hide a variable.
            left = left.saturating_sub(line.len() + 2);
        }
    }
    Ok(())
}

/// The lines of one numeric variable.
struct Body<'a> {
    lines: Lines<'a>,
    words: std::str::SplitWhitespace<'a>,
    single: bool,
    complex: bool,
}

impl<'a> Body<'a> {
    fn read(&mut self, form: Form) -> Result<Data> {
        let data = match form {
            Form::Scalar => self.full(&[1, 1], Order::RowMajor),
            Form::Full => take_shape(&mut self.lines).and_then(|(shape, order)| self.full(&shape, order)),
            Form::Diagonal => self.diagonal(),
            Form::Permutation => self.permutation(),
            Form::Sparse => self.sparse(),
            Form::Range => self.range(),
        }?;
        ensure!(self.word().is_err(), "there are more numbers than the header claims");
        Ok(data)
    }

    fn word(&mut self) -> Result<&'a str> {
        loop {
            if let Some(word) = self.words.next() {
                return Ok(word);
            }
            let line = self.lines.next().map(|(_, line)| line).filter(|line| keyword(line, "name").is_none());
            let line = line.ok_or_else(|| invalid!("there are fewer numbers than the header claims"))?;
            if !line.trim_start().starts_with(['#', '%']) {
                self.words = line.split_whitespace();
            }
        }
    }

    fn value(&mut self) -> Result<Complex64> {
        let real = |word: &str| if word == "NA" { Some(f64::NAN) } else { number::real(word) };
        let word = self.word()?;
        let value = real(word).map(Complex64::from).or_else(|| number::pair(word, real).filter(|_| self.complex));
        value.ok_or_else(|| invalid!("{} is not a number", quoted(word)))
    }

    /// A number takes at least a digit and a space.
    fn check_claim(&self, count: usize) -> Result<usize> {
        ensure!(
            count <= self.lines.rest.len().div_ceil(2),
            "the header claims {count} numbers, more than the file holds: it is truncated or damaged"
        );
        Ok(count)
    }

    fn full(&mut self, shape: &[usize], order: Order) -> Result<Data> {
        let count = self.check_claim(dense::entry_count(shape)?)?;
        let (mut dense, layout) = (Dense::zeros(shape, self.single, self.complex)?, Layout::new(shape, order));
        for stored in 0..count {
            dense.set(layout.position(stored), self.value()?);
        }
        dense.finish().map(Data::Dense)
    }

    /// A sparse matrix whose entries `next` reads, given each one's number from one.
    fn triplets(
        &mut self,
        shape: (usize, usize),
        entries: usize,
        next: impl Fn(&mut Self, usize) -> Result<(usize, usize, Complex64)>,
    ) -> Result<Data> {
        let mut triplets = Triplets::with_capacity(shape, self.check_claim(entries)?)?;
        for entry in 1..=entries {
            let (row, column, value) = next(self, entry)?;
            triplets.push(row, column, value)?;
        }
        triplets.finish()
    }

    fn matrix_shape(&mut self) -> Result<(usize, usize)> {
        Ok((take_count(&mut self.lines, "rows")?, take_count(&mut self.lines, "columns")?))
    }

    fn diagonal(&mut self) -> Result<Data> {
        let shape = self.matrix_shape()?;
        self.triplets(shape, shape.0.min(shape.1), |body, entry| Ok((entry, entry, body.value()?)))
    }

    fn permutation(&mut self) -> Result<Data> {
        let size = take_count(&mut self.lines, "size")?;
        let by_column = match take_keyword(&mut self.lines, "orient") {
            Some("c") => true,
            Some("r") => false,
            _ => return Err(invalid!("\"# orient:\" must be c or r")),
        };
        self.triplets((size, size), size, |body, entry| {
            let other = parse_count(body.word()?)?;
            Ok(if by_column { (other, entry, Complex64::ONE) } else { (entry, other, Complex64::ONE) })
        })
    }

    fn sparse(&mut self) -> Result<Data> {
        let entries = take_count(&mut self.lines, "nnz")?;
        let shape = self.matrix_shape()?;
        self.triplets(shape, entries, |body, _| {
            Ok((parse_count(body.word()?)?, parse_count(body.word()?)?, body.value()?))
        })
    }

    /// `base:step:limit` is saved as those three numbers.
    fn range(&mut self) -> Result<Data> {
        let (base, limit, step) = (self.value()?.re, self.value()?.re, self.value()?.re);
        // A limit that is reached but for rounding counts as reached. With no step, the limit is the length.
        let steps = (limit - base) / step;
        let slack = 3.0 * f64::EPSILON * base.abs().max(limit.abs()) / step.abs();
        let count = if step == 0.0 { limit } else { (steps + slack.min(0.5)).floor() + 1.0 };
        ensure!(count <= MAX_UNSTORED as f64, "a range must have at most {MAX_UNSTORED} entries");
        let within_limit = |value: f64| if (value - limit) * step > 0.0 { limit } else { value };
        let values: Vec<_> = (0..count as usize).map(|index| within_limit(base + index as f64 * step)).collect();
        Array::new([1, values.len()], values).map(Data::Dense)
    }
}
