//! MAT-file version 4: a run of matrices, each after five header words and its name.

use crate::error::{Result, ensure, invalid};
use crate::io::data::{Data, Triplets, to_index};
use crate::io::dense::{self, Dense, Order, Part};
use crate::io::element::{Element, Number, u32_from};
use crate::io::input::{Input, read_bytes, read_fixed};
use crate::io::place::within;
use crate::io::variable::{Catalog, Content, MAX_NAME_BYTES, Variable};
use num_complex::Complex64;

const HEADER_BYTES: usize = 20;
const NUMBERS: [Number; 6] = [Number::F64, Number::F32, Number::I32, Number::I16, Number::U16, Number::U8];

#[derive(Clone, Copy)]
enum Kind {
    Full,
    Text,
    Sparse,
}

#[derive(Clone, Copy)]
struct Header {
    element: Element,
    kind: Kind,
    shape: [usize; 2],
    complex: bool,
    name_bytes: usize,
}

/// The format has no mark, but few other files begin with a valid header.
pub(super) fn is_marked(head: &[u8]) -> bool {
    head.first_chunk().and_then(Header::parse).is_some()
}

pub(super) fn variables(input: &Input) -> Result<Vec<Variable>> {
    let mut catalog = Catalog::default();
    let mut position = 0;
    while position < input.length() {
        let mut reader = input.at(position);
        let header = Header::parse(&read_fixed(&mut reader)?);
        let header = header.ok_or_else(|| invalid!("byte {position}: a matrix's header is damaged"))?;
        let name = read_bytes(&mut reader, header.name_bytes)?;
        let name = String::from_utf8_lossy(&name);
        let name = name.trim_end_matches('\0');
        position += (HEADER_BYTES + header.name_bytes) as u64;
        let entry_size = header.element.number.size() * (1 + usize::from(header.complex));
        let data = input.at(position);
        position += dense::check_claim(&header.shape, entry_size, input.length().saturating_sub(position))
            .map_err(within(format_args!("variable {name}")))?;
        let content = match header.kind {
            Kind::Full => Content::numeric(dense::shape_text(&header.shape), move || header.read_full(data)),
            Kind::Text => Content::other("text"),
            Kind::Sparse => Content::numeric("sparse", move || header.read_sparse(data)),
        };
        catalog.add(name, content)?;
    }
    Ok(catalog.finish())
}

impl Header {
    fn parse(bytes: &[u8; HEADER_BYTES]) -> Option<Self> {
        [false, true].into_iter().find_map(|big_endian| {
            let words = bytes.as_chunks().0;
            let [code, rows, columns, complex, name_bytes] =
                std::array::from_fn(|index| u32_from(words[index], big_endian) as usize);
            // The code's decimal digits are the machine, a zero, the number type and the kind.
            let machine = if big_endian { 10 } else { 0 };
            (code / 100 == machine && complex <= 1 && (1..=MAX_NAME_BYTES).contains(&name_bytes)).then_some(Self {
                element: Element { number: *NUMBERS.get(code / 10 % 10)?, big_endian },
                kind: *[Kind::Full, Kind::Text, Kind::Sparse].get(code % 10)?,
                shape: [rows, columns],
                complex: complex == 1,
                name_bytes,
            })
        })
    }

    fn read_full(self, mut data: Input) -> Result<Data> {
        let mut dense = Dense::zeros(&self.shape, self.element.number == Number::F32, self.complex)?;
        dense.fill(&mut data, self.element, Order::ColumnMajor, Part::Real)?;
        if self.complex {
            dense.fill(&mut data, self.element, Order::ColumnMajor, Part::Imaginary)?;
        }
        dense.finish().map(Data::Dense)
    }

    /// A sparse matrix is a table of row, column, real and perhaps imaginary part. Its last row is the shape.
    fn read_sparse(self, data: Input) -> Result<Data> {
        let [lines, width] = self.shape;
        ensure!(lines >= 1 && matches!(width, 3 | 4), "a sparse matrix is stored as a {lines}×{width} table");
        let table = self.read_full(data)?.into_dense()?.into_values();
        let index = |line: usize, column: usize| {
            to_index(table.at(line * width + column)).ok_or_else(|| invalid!("a sparse index is not a whole number"))
        };
        let entries = lines - 1;
        let mut triplets = Triplets::with_capacity((index(entries, 0)?, index(entries, 1)?), entries)?;
        for line in 0..entries {
            let imaginary = if width == 4 { table.at(line * width + 3).re } else { 0.0 };
            triplets.push(
                index(line, 0)?,
                index(line, 1)?,
                Complex64::new(table.at(line * width + 2).re, imaginary),
            )?;
        }
        triplets.finish()
    }
}
