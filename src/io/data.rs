//! What a file yields, and the checks that every format shares on the way there.

use super::dense::{self, Dense};
use crate::array::{Array, Values};
use crate::error::{Result, ensure, invalid};
use crate::memory::reserve_check;
use crate::sparse::{SparseMatrix, expand_starts};
use num_complex::Complex64;

/// The most rows, columns or range entries that a file may declare without storing anything for them.
pub(super) const MAX_UNSTORED: usize = 1 << 24;

/// Two coordinates, a value and the scratch for sorting them into rows.
const BYTES_PER_SPARSE_ENTRY: u128 = 96;

/// A dense array in row-major order, or a sparse matrix.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Data {
    Dense(Array),
    Sparse(SparseMatrix),
}

impl Data {
    /// Fills in the zeros of a sparse matrix.
    pub(crate) fn into_dense(self) -> Result<Array> {
        let matrix = match self {
            Self::Dense(array) => return Ok(array),
            Self::Sparse(matrix) => matrix,
        };
        let (rows, columns) = matrix.shape();
        let single = matches!(matrix.values, Values::F32(_) | Values::C32(_));
        let mut dense = Dense::zeros(&[rows, columns], single, matrix.values.is_complex())?;
        for ((row, column), value) in matrix.places().zip(matrix.values.iter()) {
            dense.set(row * columns + column, value);
        }
        dense.finish()
    }

    pub(super) fn into_vector(self) -> Result<Values> {
        let shape = match &self {
            Self::Dense(array) => array.shape().to_vec(),
            Self::Sparse(matrix) => vec![matrix.rows, matrix.columns],
        };
        ensure!(
            shape.iter().filter(|&&extent| extent > 1).count() <= 1,
            "expected a vector, but found a {} array",
            dense::shape_text(&shape)
        );
        Ok(self.into_dense()?.into_values())
    }

    /// A sparse matrix from zero-based coordinates. Entries at the same place are summed.
    pub(super) fn from_triplets(
        shape: (usize, usize),
        rows: &[usize],
        columns: &[usize],
        values: Values,
    ) -> Result<Self> {
        // The row index costs time and memory that nothing in the file pays for.
        ensure!(
            shape.0 <= MAX_UNSTORED.max(values.len().saturating_mul(1024)),
            "a sparse matrix claims {} rows for only {} entries",
            shape.0,
            values.len()
        );
        reserve_sparse(values.len())?;
        let mut matrix = SparseMatrix::from_triplets(shape, rows, columns, values)?;
        matrix.values = dense::real_if_possible(matrix.values);
        Ok(Self::Sparse(matrix))
    }

    /// A sparse matrix from compressed columns, whose `rows` and `values` may have unused room at the end.
    pub(super) fn from_columns(
        shape: (usize, usize),
        starts: &[usize],
        rows: &[usize],
        mut values: Values,
    ) -> Result<Self> {
        let entries = starts.last().copied().unwrap_or(0);
        ensure!(entries <= rows.len().min(values.len()), "a sparse matrix claims {entries} entries but holds fewer");
        reserve_sparse(entries)?;
        match &mut values {
            Values::F32(values) => values.truncate(entries),
            Values::F64(values) => values.truncate(entries),
            Values::C32(values) => values.truncate(entries),
            Values::C64(values) => values.truncate(entries),
        }
        Self::from_triplets(shape, &rows[..entries], &expand_starts(starts, shape.1, entries)?, values)
    }
}

/// Checks that there is memory to build a sparse matrix of this many entries.
pub(super) fn reserve_sparse(entries: usize) -> Result<()> {
    reserve_check(entries as u128 * BYTES_PER_SPARSE_ENTRY, "the sparse matrix")
}

/// The entries of a sparse matrix, gathered one at a time.
pub(super) struct Triplets {
    shape: (usize, usize),
    rows: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<Complex64>,
}

impl Triplets {
    pub(super) fn with_capacity(shape: (usize, usize), entries: usize) -> Result<Self> {
        reserve_sparse(entries)?;
        let (rows, columns) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Ok(Self { shape, rows, columns, values: Vec::with_capacity(entries) })
    }

    /// Adds an entry whose row and column count from one.
    pub(super) fn push(&mut self, row: usize, column: usize, value: Complex64) -> Result<()> {
        let (rows, columns) = self.shape;
        ensure!(
            (1..=rows).contains(&row) && (1..=columns).contains(&column),
            "the entry at ({row}, {column}) lies outside the {rows}×{columns} matrix, whose indices count from 1"
        );
        self.rows.push(row - 1);
        self.columns.push(column - 1);
        self.values.push(value);
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Data> {
        Data::from_triplets(self.shape, &self.rows, &self.columns, dense::real_if_possible(self.values.into()))
    }
}

/// The index that a number stands for, if it is whole, not negative and small enough to be exact.
pub(super) fn to_index(value: Complex64) -> Option<usize> {
    let whole = value.im == 0.0 && value.re.fract() == 0.0 && (0.0..2f64.powi(53)).contains(&value.re);
    whole.then(|| usize::try_from(value.re as u64).ok())?
}

pub(super) fn to_indices(values: &Values) -> Result<Vec<usize>> {
    reserve_check(values.len() as u128 * 8, "the list of indices")?;
    let convert = |(position, value): (usize, Complex64)| {
        to_index(value).ok_or_else(|| {
            let shown = if value.im == 0.0 { format!("{:?}", value.re) } else { value.to_string() };
            invalid!("entry {} is {shown}, but an index must be a whole number that is not negative", position + 1)
        })
    };
    values.iter().enumerate().map(convert).collect()
}
