//! One real matrix applied to each run of a column, with the runs as a batch of a dense product.

use super::batch::Batch;
use super::dense::Dense;
use super::map::{Context, Direction, Map, Needs};
use crate::backend::cpu::real::Real;
use crate::error::Result;
use crate::operator::chain::Space;
use crate::operator::dense::DenseMatrix;

pub(super) struct Tiled<T> {
    dense: Dense<T>,
    /// One for each run of a column, and all true.
    runs: Vec<bool>,
}

impl<T: Real> Tiled<T> {
    pub fn new(matrix: &DenseMatrix, input: Space) -> Result<Self> {
        let dense = Dense::new(matrix, 1.0, Space { len: matrix.columns, parts: 1 })?;
        Ok(Self { dense, runs: vec![true; input.reals() / matrix.columns] })
    }
}

impl<T: Real> Map<T> for Tiled<T> {
    fn needs(&self, _columns: usize) -> Needs {
        self.dense.needs(self.runs.len())
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        for (input, output) in batch.columns() {
            let context = Context { workers: &mut *context.workers, shared: &mut *context.shared };
            self.dense.apply(direction, Batch::single(input, output, &self.runs), context)?;
        }
        Ok(())
    }
}
