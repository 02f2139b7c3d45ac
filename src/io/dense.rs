//! Builds a row-major array from numbers that arrive in any order, without holding it twice.

use super::element::Element;
use super::input::read_error;
use crate::array::{Array, Values};
use crate::error::{Result, ensure, invalid};
use crate::memory::{human_size, reserve_check};
use bytemuck::Pod;
use num_complex::{Complex, Complex64};
use std::io::Read;

/// As many as NumPy allows.
pub(super) const MAX_DIMENSIONS: usize = 64;

/// Numbers decoded at a time: many whole columns of a large matrix, yet small beside it.
const BLOCK_NUMBERS: usize = 1 << 18;

/// Which index varies fastest in a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    RowMajor,
    ColumnMajor,
}

/// Which numbers of each entry a run of data holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    Real,
    Imaginary,
    Interleaved,
}

enum Numbers {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

/// An array being filled. Complex entries are pairs of numbers.
pub(super) struct Dense {
    shape: Vec<usize>,
    count: usize,
    complex: bool,
    numbers: Numbers,
}

impl Dense {
    pub(super) fn zeros(shape: &[usize], single: bool, complex: bool) -> Result<Self> {
        let count = entry_count(shape)?;
        let per_entry = 1 + usize::from(complex);
        let bytes = count as u128 * per_entry as u128 * if single { 4 } else { 8 };
        reserve_check(bytes, &format!("a {} array", shape_text(shape)))?;
        let length = count * per_entry;
        let numbers = if single { Numbers::Single(vec![0.0; length]) } else { Numbers::Double(vec![0.0; length]) };
        Ok(Self { shape: shape.into(), count, complex, numbers })
    }

    /// Sets the entry at a row-major position.
    pub(super) fn set(&mut self, position: usize, value: Complex64) {
        if self.complex {
            self.set_number(2 * position, value.re);
            self.set_number(2 * position + 1, value.im);
        } else {
            self.set_number(position, value.re);
        }
    }

    #[inline]
    fn set_number(&mut self, index: usize, number: f64) {
        match &mut self.numbers {
            Numbers::Single(numbers) => numbers[index] = number as f32,
            Numbers::Double(numbers) => numbers[index] = number,
        }
    }

    /// Reads one part of every entry.
    pub(super) fn fill(&mut self, reader: &mut dyn Read, element: Element, order: Order, part: Part) -> Result<()> {
        let stored_per_entry = 1 + usize::from(part == Part::Interleaved);
        let (kept_per_entry, first_kept) = (1 + usize::from(self.complex), usize::from(part == Part::Imaginary));
        let layout = Layout::new(&self.shape, order);
        let (mut bytes, mut block) = (Vec::new(), Vec::new());
        for first in (0..self.count).step_by(BLOCK_NUMBERS) {
            let entries = BLOCK_NUMBERS.min(self.count - first);
            bytes.resize(entries * stored_per_entry * element.number.size(), 0);
            reader.read_exact(&mut bytes).map_err(read_error)?;
            block.clear();
            element.decode(&bytes, &mut block);
            layout.visit(first..first + entries, |stored, position| {
                let (from, to) = ((stored - first) * stored_per_entry, position * kept_per_entry + first_kept);
                self.set_number(to, block[from]);
                if part == Part::Interleaved {
                    self.set_number(to + 1, block[from + 1]);
                }
            });
        }
        Ok(())
    }

    /// The array, which is real if no entry has an imaginary part.
    pub(super) fn finish(self) -> Result<Array> {
        let values = match (self.numbers, self.complex) {
            (Numbers::Single(numbers), false) => Values::F32(numbers),
            (Numbers::Double(numbers), false) => Values::F64(numbers),
            (Numbers::Single(numbers), true) => Values::C32(bytemuck::cast_vec(numbers)),
            (Numbers::Double(numbers), true) => Values::C64(bytemuck::cast_vec(numbers)),
        };
        Array::new(self.shape, real_if_possible(values))
    }
}

/// Maps the place of an entry in a file to its row-major position.
pub(super) struct Layout {
    /// The extent and row-major stride of each dimension above 1, fastest in the file first.
    /// Empty when the two orders are the same.
    axes: Vec<(usize, usize)>,
}

impl Layout {
    pub(super) fn new(shape: &[usize], order: Order) -> Self {
        let mut axes = Vec::new();
        if order == Order::ColumnMajor && !shape.contains(&0) {
            let mut stride = 1;
            for &extent in shape.iter().rev().filter(|&&extent| extent > 1) {
                axes.insert(0, (extent, stride));
                stride *= extent;
            }
        }
        if axes.len() == 1 {
            axes.clear();
        }
        Self { axes }
    }

    pub(super) fn position(&self, mut stored: usize) -> usize {
        if self.axes.is_empty() {
            return stored;
        }
        let mut position = 0;
        for &(extent, stride) in &self.axes {
            position += stored % extent * stride;
            stored /= extent;
        }
        position
    }

    /// Calls `action(stored, position)` for a run of stored entries, in an order that is kind to the cache.
    fn visit(&self, run: std::ops::Range<usize>, mut action: impl FnMut(usize, usize)) {
        match self.axes[..] {
            [(rows, _), (_, _)] => {
                for first in run.start..run.end.min(run.start + rows) {
                    let row = (first..run.end).step_by(rows).zip(self.position(first)..);
                    row.for_each(|(stored, position)| action(stored, position));
                }
            }
            _ => run.for_each(|stored| action(stored, self.position(stored))),
        }
    }
}

/// Reads an array whose entries are real or interleaved complex, if the `available` bytes can hold it.
pub(super) fn read(
    reader: &mut dyn Read,
    available: u64,
    shape: &[usize],
    element: Element,
    complex: bool,
    order: Order,
) -> Result<Array> {
    check_claim(shape, element.number.size() * (1 + usize::from(complex)), available)?;
    let mut dense = Dense::zeros(shape, element.number.fits_single(), complex)?;
    dense.fill(reader, element, order, if complex { Part::Interleaved } else { Part::Real })?;
    dense.finish()
}

/// The bytes that an array takes in a file. Refuses a header that claims more than is `available`.
pub(super) fn check_claim(shape: &[usize], entry_size: usize, available: u64) -> Result<u64> {
    let claimed = entry_count(shape)? as u128 * entry_size as u128;
    ensure!(
        claimed <= available.into(),
        "the header claims a {} array of {}, but the file holds at most {} for it: it is truncated or damaged",
        shape_text(shape),
        human_size(claimed),
        human_size(available.into())
    );
    Ok(claimed as u64)
}

pub(super) fn entry_count(shape: &[usize]) -> Result<usize> {
    ensure!(shape.len() <= MAX_DIMENSIONS, "an array has {} dimensions; the limit is {MAX_DIMENSIONS}", shape.len());
    let count = shape.iter().try_fold(1usize, |count, &extent| count.checked_mul(extent));
    count.ok_or_else(|| invalid!("the header claims a {} array, more than any file holds", shape_text(shape)))
}

/// A shape as people write it, such as "24×32".
pub(super) fn shape_text(shape: &[usize]) -> String {
    if shape.is_empty() { "scalar".into() } else { shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×") }
}

/// Drops, in place, an imaginary part that is all zero.
pub(super) fn real_if_possible(values: Values) -> Values {
    fn real_parts<T: Pod>(values: Vec<Complex<T>>) -> Vec<T> {
        let count = values.len();
        let mut numbers: Vec<T> = bytemuck::cast_vec(values);
        for index in 0..count {
            numbers[index] = numbers[2 * index];
        }
        numbers.truncate(count);
        numbers.shrink_to_fit();
        numbers
    }
    match values {
        Values::C32(values) if values.iter().all(|value| value.im == 0.0) => real_parts(values).into(),
        Values::C64(values) if values.iter().all(|value| value.im == 0.0) => real_parts(values).into(),
        values => values,
    }
}
