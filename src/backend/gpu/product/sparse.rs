//! Sparse products. The adjoint has its own compressed copy, so that no two threads add to one output.

use super::dense::MAX_BLOCK_WORDS;
use super::factor::Factor;
use super::step::{Launch, Step, Tiling};
use crate::backend::gpu::command::{float, words};
use crate::backend::gpu::device::needing;
use crate::backend::gpu::queue::Queue;
use crate::backend::gpu::shader::{Shader, THREADS};
use crate::error::Result;
use crate::sparse::SparseMatrix;

/// The most entries that one thread adds.
const MAX_SHARE: usize = 256;
const MAX_TEAM: usize = 32;

/// Compressed rows as the kernel reads them.
struct Rows {
    columns: usize,
    starts: Vec<usize>,
    /// A column, a real part and, if there are three words, an imaginary part for each entry.
    entries: Vec<u32>,
    entry_words: usize,
}

pub(super) fn plan(queue: &mut Queue, matrix: &SparseMatrix, scale: f64, parts: usize) -> Result<Factor> {
    let words = 2 * (matrix.values.len() * entry_words(matrix)) as u128 + (matrix.rows + matrix.columns) as u128;
    queue.gpu().check_memory(words, "the sparse matrix")?;
    let mut steps = |adjoint| {
        steps(queue, Rows::new(matrix, scale, adjoint), parts)
            .map_err(|error| needing(&error, words, "the sparse matrix"))
    };
    Ok(Factor { forward: steps(false)?, adjoint: steps(true)? })
}

fn entry_words(matrix: &SparseMatrix) -> usize {
    if matrix.values.is_complex() { 3 } else { 2 }
}

/// Long rows are cut into pieces. Adding those up is one more sparse product, with a matrix of ones.
fn steps(queue: &mut Queue, mut rows: Rows, parts: usize) -> Result<Vec<Step>> {
    let block_words = queue.gpu().binding_words().min(MAX_BLOCK_WORDS);
    let mut steps = Vec::new();
    loop {
        let count = rows.len();
        let team = (rows.starts[count] / count / 4).next_power_of_two().min(MAX_TEAM);
        let first_pieces = rows.cut((team * MAX_SHARE).min(block_words / rows.entry_words));
        steps.push(rows.step(queue, parts, team, block_words)?);
        if rows.len() == count {
            return Ok(steps);
        }
        let entries = (0..rows.len()).flat_map(|piece| words![piece, float(1.0)]).collect();
        rows = Rows { columns: rows.len(), starts: first_pieces, entries, entry_words: 2 };
    }
}

impl Rows {
    fn new(matrix: &SparseMatrix, scale: f64, adjoint: bool) -> Self {
        let oriented = |(row, column)| if adjoint { (column, row) } else { (row, column) };
        let ((rows, columns), entry_words) = (oriented(matrix.shape()), entry_words(matrix));
        let mut starts = vec![0; rows + 1];
        matrix.places().map(oriented).for_each(|(row, _)| starts[row + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let (mut next_free, mut entries) = (starts.clone(), vec![0; starts[rows] * entry_words]);
        for ((row, column), value) in matrix.places().map(oriented).zip(matrix.values.iter()) {
            let value = scale * if adjoint { value.conj() } else { value };
            let entry = words![column, float(value.re), float(value.im)];
            entries[next_free[row] * entry_words..][..entry_words].copy_from_slice(&entry[..entry_words]);
            next_free[row] += 1;
        }
        Self { columns, starts, entries, entry_words }
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Makes a row of each piece of at most `longest` entries, and returns the piece at which each old row starts.
    fn cut(&mut self, longest: usize) -> Vec<usize> {
        let (mut starts, mut first_pieces) = (Vec::new(), vec![0]);
        for bounds in self.starts.windows(2) {
            starts.extend((bounds[0]..bounds[1].max(bounds[0] + 1)).step_by(longest));
            first_pieces.push(starts.len());
        }
        starts.push(self.starts[self.len()]);
        self.starts = starts;
        first_pieces
    }

    fn step(&self, queue: &mut Queue, parts: usize, team: usize, block_words: usize) -> Result<Step> {
        let shader = Shader::Sparse { complex: self.entry_words == 3 };
        let (mut launches, mut first) = (Vec::new(), 0);
        while first < self.len() {
            let (starts, origin) =
                (&self.starts[first..self.starts.len().min(first + block_words)], self.starts[first]);
            let count = starts.partition_point(|start| (start - origin) * self.entry_words <= block_words) - 1;
            let entries = &self.entries[origin * self.entry_words..starts[count] * self.entry_words];
            let starts: Vec<u32> = starts[..=count].iter().flat_map(|start| words![start - origin]).collect();
            // Each entry also takes four scattered reads.
            let (groups, cost) = ((count * team).div_ceil(THREADS), 8 * entries.len() + 5 * count);
            launches.push(Launch {
                tiling: Tiling { shader, groups, items: 4 / parts, cost },
                wider: Vec::new(),
                offsets: [0; 2],
                arguments: words![parts, self.columns, self.len(), first, count, team.ilog2()].into(),
                tables: vec![
                    Some(queue.table(&starts, "a block's rows")?),
                    Some(queue.table(entries, "a block's entries")?),
                ],
            });
            first += count;
        }
        Ok(Step::new(parts * self.len(), launches))
    }
}
