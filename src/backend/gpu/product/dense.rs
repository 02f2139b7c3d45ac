//! Dense products. One row-major copy of the matrix, in blocks of whole rows, serves both directions.

use super::Factor;
use super::step::{Launch, Step, Tiling};
use crate::backend::gpu::command::{float, words};
use crate::backend::gpu::device::{Gpu, needing};
use crate::backend::gpu::queue::{Queue, len};
use crate::backend::gpu::shader::{Shader, THREADS};
use crate::error::Result;
use crate::operator::dense::DenseMatrix;
use std::ops::Range;
use wgpu::Buffer;

/// Blocks stay within 128 MiB even where a binding can be larger, which keeps each dispatch short.
pub(super) const MAX_BLOCK_WORDS: usize = 1 << 25;
/// The segments that one thread adds.
const FAN_IN: usize = 64;

struct Block {
    rows: Range<usize>,
    entries: Buffer,
}

pub(super) fn plan(queue: &mut Queue, matrix: &DenseMatrix, scale: f64, parts: usize) -> Result<Factor> {
    let entry_words = if matrix.is_complex() { 2 } else { 1 };
    let row_words = matrix.columns * entry_words;
    let words = matrix.rows as u128 * row_words as u128;
    queue.gpu().check_memory(words, "the matrix")?;
    let block_rows = (queue.gpu().binding_words().min(MAX_BLOCK_WORDS) / row_words).max(1);
    let (mut blocks, mut entries) = (Vec::new(), Vec::new());
    for first in (0..matrix.rows).step_by(block_rows) {
        let rows = first..matrix.rows.min(first + block_rows);
        entries.clear();
        entries.reserve(rows.len() * row_words);
        for row in rows.clone() {
            matrix.visit_row(row, |_, value| {
                entries.extend(&[scale * value.re, scale * value.im].map(float)[..entry_words])
            });
        }
        let entries = queue.table(&entries, "a block of the matrix");
        blocks.push(Block { rows, entries: entries.map_err(|error| needing(&error, words, "the matrix"))? });
    }
    let steps = |adjoint| steps(queue.gpu(), matrix, &blocks, parts, adjoint);
    Ok(Factor { forward: steps(false)?, adjoint: steps(true)? })
}

fn steps(gpu: &Gpu, matrix: &DenseMatrix, blocks: &[Block], parts: usize, adjoint: bool) -> Result<Vec<Step>> {
    // A segment bounds the loop of a thread, and gives a long thin matrix enough workgroups.
    let (input_len, output_len, segment_len, narrow_outputs) =
        if adjoint { (matrix.rows, matrix.columns, 1024, 32) } else { (matrix.columns, matrix.rows, 8192, 8) };
    let complex = matrix.is_complex();
    let (mut launches, mut segments) = (Vec::new(), 1);
    for Block { rows, entries } in blocks {
        let (inputs, outputs) = if adjoint { (rows.clone(), 0..output_len) } else { (0..input_len, rows.clone()) };
        let block_segments = inputs.len().div_ceil(segment_len);
        segments = segments.max(block_segments);
        let tiling = |wide, tile_outputs: usize, planes: usize| -> Result<_> {
            Ok(Tiling {
                pipeline: gpu.pipeline(Shader::Dense { complex, adjoint, wide })?,
                groups: outputs.len().div_ceil(tile_outputs) * block_segments,
                items: planes / parts,
                // A wide layer is bound by arithmetic, and takes about as long as four narrow ones.
                cost: len(entries) * if wide { 4 } else { 1 },
            })
        };
        let block = words![inputs.start, inputs.len(), outputs.start, outputs.len(), segment_len, inputs.start > 0];
        launches.push(Launch {
            tiling: tiling(false, narrow_outputs, 4)?,
            wide: Some(tiling(true, 64, 64)?),
            arguments: [&words![parts, input_len, output_len][..], &block].concat(),
            tables: vec![Some(entries.clone())],
        });
    }

    let reals = parts * output_len;
    let mut steps = vec![Step::new(segments * reals, launches)];
    while segments > 1 {
        let (arguments, cost) = (words![reals, segments, FAN_IN], segments * reals);
        segments = segments.div_ceil(FAN_IN);
        let groups = (segments * reals).div_ceil(THREADS);
        let launch = Launch::new(gpu.pipeline(Shader::Segments)?, groups, cost, &arguments, Vec::new());
        steps.push(Step::new(segments * reals, vec![launch]));
    }
    Ok(steps)
}
