//! Matrix Market: a banner, a size line, then coordinates or a column-major array.

use super::decode::Lines;
use super::number;
use super::quote::quoted;
use crate::error::{Result, ensure, invalid};
use crate::io::data::{Data, Triplets};
use crate::io::dense::{self, Dense};
use crate::io::place::within;
use num_complex::Complex64;
use std::str::SplitWhitespace;

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Real,
    Complex,
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

impl Symmetry {
    /// The entry across the diagonal, where the file leaves it out.
    fn mirror(self, value: Complex64) -> Option<Complex64> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(value),
            Self::Skew => Some(-value),
            Self::Hermitian => Some(value.conj()),
        }
    }
}

struct Banner {
    is_vector: bool,
    has_coordinates: bool,
    field: Field,
    symmetry: Symmetry,
}

pub(super) fn is_marked(head: &str) -> bool {
    Lines::new(head).any(|(_, line)| is_banner(line))
}

fn is_banner(line: &str) -> bool {
    let words = line.trim_start().strip_prefix('%').unwrap_or_default().trim_start_matches('%');
    words.split_whitespace().next().is_some_and(|first| first.eq_ignore_ascii_case("MatrixMarket"))
        && !words.starts_with(' ')
}

pub(super) fn read(text: &str) -> Result<Data> {
    let mut lines = Lines::new(text);
    let parsed = parse(&mut lines);
    parsed.map_err(within(format_args!("line {}", lines.number)))
}

fn parse(lines: &mut Lines) -> Result<Data> {
    let banner = Banner::parse(lines.find(|(_, line)| is_banner(line)).unwrap_or_default().1)?;
    let mut size = next_record(lines).ok_or_else(|| invalid!("the file ends before its size line"))?;
    let (rows, columns) = banner.place(&mut size)?;
    ensure!(banner.symmetry == Symmetry::General || rows == columns, "a {rows}×{columns} matrix cannot be symmetric");
    let entries = match (banner.has_coordinates, banner.symmetry) {
        (true, _) => whole_number(&mut size)?,
        (false, Symmetry::General) => dense::entry_count(&[rows, columns])?,
        (false, Symmetry::Skew) => (dense::entry_count(&[rows, rows])? - rows) / 2,
        (false, _) => (dense::entry_count(&[rows, rows])? - rows) / 2 + rows,
    };
    end_of_record(size)?;
    // An entry takes at least a digit and a line end.
    ensure!(
        entries <= lines.rest.len().div_ceil(2),
        "the header claims {entries} entries, more than the file holds: it is truncated or damaged"
    );
    let data = if banner.has_coordinates {
        banner.coordinates(lines, (rows, columns), entries)?
    } else {
        banner.array(lines, (rows, columns), entries)?
    };
    ensure!(next_record(lines).is_none(), "there are more entries than the {entries} that the header claims");
    Ok(data)
}

impl Banner {
    fn parse(line: &str) -> Result<Self> {
        let line = line.to_ascii_lowercase();
        let words: Vec<_> = line.split_whitespace().skip(1).take(5).collect();
        let [object, layout, field, symmetry] = words[..] else {
            return Err(invalid!("the banner must be like \"%%MatrixMarket matrix coordinate real general\""));
        };
        let unknown = |word| invalid!("the banner has the unknown word {}", quoted(word));
        let either = |word, yes, no| if word == yes || word == no { Ok(word == yes) } else { Err(unknown(word)) };
        let banner = Self {
            is_vector: either(object, "vector", "matrix")?,
            has_coordinates: either(layout, "coordinate", "array")?,
            field: match field {
                "real" | "double" | "integer" | "unsigned-integer" => Field::Real,
                "complex" => Field::Complex,
                "pattern" => Field::Pattern,
                word => return Err(unknown(word)),
            },
            symmetry: match symmetry {
                "general" => Symmetry::General,
                "symmetric" => Symmetry::Symmetric,
                "skew-symmetric" => Symmetry::Skew,
                "hermitian" => Symmetry::Hermitian,
                word => return Err(unknown(word)),
            },
        };
        ensure!(banner.has_coordinates || banner.field != Field::Pattern, "an array cannot be a pattern");
        Ok(banner)
    }

    /// A row and a column, or the numbers of them. A vector is one column.
    fn place(&self, record: &mut SplitWhitespace) -> Result<(usize, usize)> {
        Ok((whole_number(record)?, if self.is_vector { 1 } else { whole_number(record)? }))
    }

    /// The value with which a record ends.
    fn value(&self, mut record: SplitWhitespace) -> Result<Complex64> {
        let mut real = || {
            let word = record.next().ok_or_else(|| invalid!("a value is missing"))?;
            number::real(word).ok_or_else(|| invalid!("{} is not a number", quoted(word)))
        };
        let value = match self.field {
            Field::Pattern => Complex64::ONE,
            Field::Real => real()?.into(),
            Field::Complex => Complex64::new(real()?, real()?),
        };
        end_of_record(record)?;
        Ok(value)
    }

    fn coordinates(&self, lines: &mut Lines, shape: (usize, usize), entries: usize) -> Result<Data> {
        let copies = if self.symmetry == Symmetry::General { 1 } else { 2 };
        let mut triplets = Triplets::with_capacity(shape, copies * entries)?;
        for done in 0..entries {
            let mut record = next_entry(lines, done, entries)?;
            let (row, column) = self.place(&mut record)?;
            let value = self.value(record)?;
            triplets.push(row, column, value)?;
            if let Some(mirrored) = self.symmetry.mirror(value).filter(|_| row != column) {
                triplets.push(column, row, mirrored)?;
            }
        }
        triplets.finish()
    }

    fn array(&self, lines: &mut Lines, (rows, columns): (usize, usize), entries: usize) -> Result<Data> {
        let shape = if self.is_vector { vec![rows] } else { vec![rows, columns] };
        let mut dense = Dense::zeros(&shape, false, self.field == Field::Complex)?;
        let first_row = |column| match self.symmetry {
            Symmetry::General => 0,
            Symmetry::Skew => column + 1,
            Symmetry::Symmetric | Symmetry::Hermitian => column,
        };
        let places = (0..columns).flat_map(|column| (first_row(column)..rows).map(move |row| (row, column)));
        for (done, (row, column)) in (0..entries).zip(places) {
            let value = self.value(next_entry(lines, done, entries)?)?;
            if let Some(mirrored) = self.symmetry.mirror(value) {
                dense.set(column * columns + row, mirrored);
            }
            dense.set(row * columns + column, value);
        }
        dense.finish().map(Data::Dense)
    }
}

/// The words of the next line that is neither blank nor a comment.
fn next_record<'a>(lines: &mut Lines<'a>) -> Option<SplitWhitespace<'a>> {
    lines
        .map(|(_, line)| line.trim())
        .find(|line| !line.is_empty() && !line.starts_with('%'))
        .map(str::split_whitespace)
}

fn next_entry<'a>(lines: &mut Lines<'a>, done: usize, entries: usize) -> Result<SplitWhitespace<'a>> {
    next_record(lines).ok_or_else(|| invalid!("the file ends after {done} of its {entries} entries: it is truncated"))
}

fn whole_number(record: &mut SplitWhitespace) -> Result<usize> {
    let word = record.next().ok_or_else(|| invalid!("a size or an index is missing"))?;
    word.parse().map_err(|_| invalid!("{} is not a valid size or index", quoted(word)))
}

fn end_of_record(mut record: SplitWhitespace) -> Result<()> {
    match record.next() {
        Some(word) if !word.starts_with('%') => {
            Err(invalid!("{} is one number more than the banner calls for", quoted(word)))
        }
        _ => Ok(()),
    }
}
