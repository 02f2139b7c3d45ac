//! Transposition, in squares that are read and written a cache line at a time.

use super::{Batch, Context, Direction, Map};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::vectorize;
use crate::backend::cpu::workers::{Load, RUN};
use crate::error::Result;

/// The side of a square.
const SQUARE: usize = 8;

pub(super) struct Transpose {
    pub rows: usize,
    pub columns: usize,
}

impl<T: Real> Map<T> for Transpose {
    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let [rows, columns] = direction.order([self.rows, self.columns]);
        let (len, strip) = (rows * columns, RUN.div_ceil(rows).next_multiple_of(2 * SQUARE));
        let load = Load::of(4 * len * batch.count());
        context.workers.run(load, batch.runs([len; 2], strip * rows), |(input, start, run), _| {
            let shape = [rows, run.len() / rows];
            transpose((&input[start / rows..], columns), (run, rows), shape);
        });
        Ok(())
    }
}

/// Writes the transpose of a `rows`×`columns` matrix. Each side comes with the distance between its rows.
#[inline(never)]
pub(super) fn transpose<V: Copy>(
    (input, input_pitch): (&[V], usize),
    (output, output_pitch): (&mut [V], usize),
    [rows, columns]: [usize; 2],
) {
    let (whole_rows, whole_columns) = (rows - rows % SQUARE, columns - columns % SQUARE);
    vectorize!(|_| for row in (0..whole_rows).step_by(SQUARE) {
        for column in (0..whole_columns).step_by(SQUARE) {
            let (from, to) = (row * input_pitch + column, column * output_pitch + row);
            transpose_square((&input[from..], input_pitch), (&mut output[to..], output_pitch));
        }
    });
    for row in 0..rows {
        let first = if row < whole_rows { whole_columns } else { 0 };
        for column in first..columns {
            output[column * output_pitch + row] = input[row * input_pitch + column];
        }
    }
}

#[inline(always)]
fn transpose_square<V: Copy>((input, input_pitch): (&[V], usize), (output, output_pitch): (&mut [V], usize)) {
    let mut square = [[input[0]; SQUARE]; SQUARE];
    for (at, row) in square.iter_mut().enumerate() {
        row.copy_from_slice(&input[at * input_pitch..][..SQUARE]);
    }
    for column in 0..SQUARE {
        for (entry, row) in output[column * output_pitch..][..SQUARE].iter_mut().zip(&square) {
            *entry = row[column];
        }
    }
}
