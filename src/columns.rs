//! The caller's arrays as columns, and the planar form in which the solver holds each.

use crate::array::{Array, Values, ensure_finite};
use crate::error::{Result, ensure, invalid};
use crate::operator::Operator;
use crate::operator::places::text;
use num_complex::Complex64;

/// An array of shape (len) or (len, B), seen as columns.
#[derive(Clone, Copy)]
pub(crate) struct Columns<'a> {
    pub values: &'a Values,
    pub len: usize,
    pub count: usize,
    pub is_vector: bool,
    /// Whether each column came as an array of several axes.
    pub is_shaped: bool,
}

impl<'a> Columns<'a> {
    /// `expected` is the length of a column, and `role` says why.
    pub fn of(array: &'a Array, what: &str, expected: usize, role: &str) -> Result<Self> {
        let shape = array.shape();
        ensure!(
            matches!(shape.len(), 1 | 2),
            "{what} must be a vector or a matrix of columns, but its shape is {shape:?}"
        );
        let (len, count) = (shape[0], shape.get(1).copied().unwrap_or(1));
        let hint = if count == expected && shape.len() == 2 { ": it looks transposed" } else { "" };
        ensure!(len == expected, "{what} has {len} rows, but the operator has {expected} {role}{hint}");
        ensure!(count > 0, "{what} has no columns");
        ensure_finite(array.values(), what)?;
        Ok(Self { values: array.values(), len, count, is_vector: shape.len() == 1, is_shaped: false })
    }

    /// As [`Self::of`], where a column may also be an array of the `expected` shape.
    pub fn shaped(array: &'a Array, what: &str, expected: &[usize], role: &str) -> Result<Self> {
        let (shape, len) = (array.shape(), expected.iter().product());
        if expected.len() == 1 || matches!(*shape, [rows] | [rows, _] if rows == len) {
            return Self::of(array, what, len, role);
        }
        let count = match shape.strip_prefix(expected) {
            Some([]) => 1,
            Some(&[count]) if count > 0 => count,
            _ => {
                let (own, expected) = (text(shape), text(expected));
                return Err(invalid!(
                    "{what} is {own}, but the operator has {len} {role}, which make a {expected} array"
                ));
            }
        };
        ensure_finite(array.values(), what)?;
        Ok(Self { values: array.values(), len, count, is_vector: shape == expected, is_shaped: true })
    }

    /// y for this operator. A mismatch that would go away with A transposed is blamed on A.
    pub fn of_measurements(y: &'a Array, operator: &Operator) -> Result<Self> {
        let (rows, columns) = operator.shape();
        let is_y_transposed = y.shape().get(1) == Some(&rows);
        let is_shaped = operator.signal_shape().len() > 1 || y.shape().starts_with(operator.output_shape());
        ensure!(
            rows == columns || y.shape().first() != Some(&columns) || is_y_transposed || is_shaped,
            "y has {columns} entries and A is {rows}×{columns}, so A looks transposed: it needs a row for each entry of y"
        );
        Self::shaped(y, "y", operator.output_shape(), "rows")
    }

    pub fn entries(self, column: usize) -> impl ExactSizeIterator<Item = Complex64> + Clone + 'a {
        (0..self.len).map(move |row| self.values.at(row * self.count + column))
    }
}

/// The planes of a column: its real parts, and if `parts` is two its imaginary parts after them.
pub(crate) fn planar(entries: impl ExactSizeIterator<Item = Complex64> + Clone, parts: usize) -> Vec<f64> {
    let mut planes = Vec::with_capacity(entries.len() * parts);
    planes.extend(entries.clone().map(|entry| entry.re));
    if parts == 2 {
        planes.extend(entries.map(|entry| entry.im));
    }
    planes
}

/// Entry `at` of a planar column of `len` entries.
pub(crate) fn entry(planes: &[f64], len: usize, at: usize) -> Complex64 {
    Complex64::new(planes[at], planes.get(len + at).copied().unwrap_or(0.0))
}

/// Planar columns of `len` entries as an array of shape (len) or (len, B).
pub(crate) fn assemble(mut columns: Vec<Vec<f64>>, len: usize, is_vector: bool) -> Result<Array> {
    let (count, is_complex) = (columns.len(), columns[0].len() > len);
    let shape = if is_vector { vec![len] } else { vec![len, count] };
    if count == 1 && !is_complex {
        return Array::new(shape, columns.swap_remove(0));
    }
    let entries = (0..len * count).map(|place| entry(&columns[place % count], len, place / count));
    Array::new(shape, Values::collect(is_complex, entries))
}
