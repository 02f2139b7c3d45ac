//! Sparse matrices in compressed-row form.

use crate::array::Values;
use crate::error::{Result, ensure};

/// A sparse matrix in compressed-row (CSR) form, with sorted and distinct columns in each row.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) row_starts: Vec<usize>,
    pub(crate) column_indices: Vec<u32>,
    pub(crate) values: Values,
}

impl SparseMatrix {
    /// From zero-based coordinates in any order. Entries at the same place are summed.
    pub fn from_triplets(
        (rows, columns): (usize, usize),
        row_indices: &[usize],
        column_indices: &[usize],
        values: impl Into<Values>,
    ) -> Result<Self> {
        let values = values.into();
        ensure!(
            rows.max(columns) <= u32::MAX as usize,
            "a {rows}×{columns} sparse matrix is too large: each side must be below 2^32"
        );
        ensure!(
            row_indices.len() == values.len() && column_indices.len() == values.len(),
            "a sparse matrix has {} row indices, {} column indices and {} values",
            row_indices.len(),
            column_indices.len(),
            values.len()
        );
        crate::memory::reserve_check(rows as u128 * 16, "the sparse matrix's row index")?;
        let mut row_starts = vec![0; rows + 1];
        for (&row, &column) in row_indices.iter().zip(column_indices) {
            ensure!(
                row < rows && column < columns,
                "the entry at zero-based ({row}, {column}) lies outside the {rows}×{columns} sparse matrix"
            );
            row_starts[row + 1] += 1;
        }
        for row in 0..rows {
            row_starts[row + 1] += row_starts[row];
        }
        let mut next_free = row_starts.clone();
        let mut order = vec![0; values.len()];
        for (entry, &row) in row_indices.iter().enumerate() {
            order[next_free[row]] = entry;
            next_free[row] += 1;
        }
        for bounds in row_starts.windows(2) {
            order[bounds[0]..bounds[1]].sort_by_key(|&entry| column_indices[entry]);
        }

        let places: Vec<&[usize]> = order
            .chunk_by(|&a, &b| (row_indices[a], column_indices[a]) == (row_indices[b], column_indices[b]))
            .collect();
        row_starts.fill(0);
        for place in &places {
            row_starts[row_indices[place[0]] + 1] += 1;
        }
        for row in 0..rows {
            row_starts[row + 1] += row_starts[row];
        }
        fn summed<T: Copy + std::iter::Sum>(values: &[T], places: &[&[usize]]) -> Vec<T> {
            places.iter().map(|place| place.iter().map(|&entry| values[entry]).sum()).collect()
        }
        Ok(Self {
            rows,
            columns,
            row_starts,
            column_indices: places.iter().map(|place| column_indices[place[0]] as u32).collect(),
            values: match &values {
                Values::F32(values) => summed(values, &places).into(),
                Values::F64(values) => summed(values, &places).into(),
                Values::C32(values) => summed(values, &places).into(),
                Values::C64(values) => summed(values, &places).into(),
            },
        })
    }

    /// From SciPy's CSR arrays `indptr`, `indices` and `data`. Rows may be unsorted or hold repeats.
    pub fn from_csr(
        shape: (usize, usize),
        row_starts: &[usize],
        column_indices: &[usize],
        values: impl Into<Values>,
    ) -> Result<Self> {
        let row_indices = expand_starts(row_starts, shape.0, column_indices.len())?;
        Self::from_triplets(shape, &row_indices, column_indices, values)
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    /// The (row, column) of each stored value, in storage order.
    pub(crate) fn places(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.row_starts.windows(2).enumerate().flat_map(move |(row, bounds)| {
            self.column_indices[bounds[0]..bounds[1]].iter().map(move |&column| (row, column as usize))
        })
    }
}

/// The line (row of CSR, column of CSC) of each entry, from the offsets at which lines start.
pub(crate) fn expand_starts(starts: &[usize], lines: usize, entries: usize) -> Result<Vec<usize>> {
    ensure!(
        starts.len().checked_sub(1) == Some(lines) && starts[0] == 0 && starts[lines] == entries && starts.is_sorted(),
        "a sparse matrix's offsets must be {lines} + 1 rising numbers from 0 to its {entries} entries"
    );
    let runs = starts.windows(2).enumerate();
    Ok(runs.flat_map(|(line, bounds)| std::iter::repeat_n(line, bounds[1] - bounds[0])).collect())
}
