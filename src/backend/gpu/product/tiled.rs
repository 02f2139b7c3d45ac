//! One real matrix applied to each run of a column.

use super::factor::Factor;
use super::segments;
use super::step::Launch;
use crate::backend::gpu::command::{float, words};
use crate::backend::gpu::queue::Queue;
use crate::backend::gpu::shader::Shader;
use crate::error::Result;
use crate::operator::chain::Space;
use crate::operator::dense::DenseMatrix;

/// The runs, and the outputs of each, that a workgroup computes. `SQUARE` in the shader.
const SQUARE: usize = 64;
/// The most inputs that a thread sums. It takes about as many loop steps, of which lavapipe allows 65535.
const SEGMENT_LEN: usize = 4096;

pub(super) fn plan(queue: &mut Queue, matrix: &DenseMatrix, space: Space) -> Result<Factor> {
    let mut entries = Vec::with_capacity(matrix.rows * matrix.columns);
    for row in 0..matrix.rows {
        matrix.visit_row(row, |_, entry| entries.push(float(entry.re)));
    }
    let table = queue.table(&entries, "the blocks' matrix")?;
    let runs = space.reals() / matrix.columns;
    let steps = |[inputs, outputs]: [usize; 2], [input_stride, output_stride]: [usize; 2]| {
        let segments = inputs.div_ceil(SEGMENT_LEN);
        let groups = segments * runs.div_ceil(SQUARE) * outputs.div_ceil(SQUARE);
        let cost = groups * SQUARE * (2 * inputs.min(SEGMENT_LEN) + SQUARE);
        let arguments = words![runs, inputs, outputs, input_stride, output_stride, SEGMENT_LEN];
        let launch = Launch::new(Shader::Tiled, groups, cost, &arguments, vec![Some(table.clone())]);
        segments::summed(vec![launch], segments, runs * outputs)
    };
    Ok(Factor {
        forward: steps([matrix.columns, matrix.rows], [1, matrix.columns]),
        adjoint: steps([matrix.rows, matrix.columns], [matrix.columns, 1]),
    })
}
