//! Dense products. One row-major copy of the matrix, in blocks of whole rows, serves both directions.

use super::factor::Factor;
use super::segments;
use super::step::{Launch, Step, Tiling};
use crate::backend::gpu::command::{FULL_GRID, float, words};
use crate::backend::gpu::device::needing;
use crate::backend::gpu::queue::{Queue, len};
use crate::backend::gpu::shader::Shader;
use crate::error::Result;
use crate::operator::dense::DenseMatrix;
use std::ops::{Range, RangeInclusive};
use wgpu::Buffer;

/// Blocks stay within 128 MiB even where a binding can be larger, which keeps each dispatch short.
pub(super) const MAX_BLOCK_WORDS: usize = 1 << 25;
/// The inputs in a segment, for the product and for its adjoint. The most bounds the loop of a thread, and the fewest
/// still gives each thread a few terms.
const SEGMENT_LENS: [RangeInclusive<usize>; 2] = [512..=8192, 64..=1024];
/// The outputs of a workgroup in `narrow.wgsl`, likewise, and in `wide.wgsl`.
const NARROW_OUTPUTS: [usize; 2] = [32, 128];
const WIDE_OUTPUTS: usize = 64;
const WIDE_PLANES: usize = 64;
/// A smaller block takes about as long as a dispatch does, so more segments would not repay the one that adds them.
const LEAST_SPREAD_WORDS: usize = 1 << 21;

struct Block {
    rows: Range<usize>,
    entries: Buffer,
}

pub(super) fn plan(queue: &mut Queue, matrix: &DenseMatrix, scale: f64, parts: usize) -> Result<Factor> {
    let entry_words = if matrix.is_complex() { 2 } else { 1 };
    let plane_words = matrix.columns.next_multiple_of(4);
    let row_words = plane_words * entry_words;
    let words = matrix.rows as u128 * row_words as u128;
    queue.gpu().check_memory(words, "the matrix")?;
    let block_rows = (queue.gpu().binding_words().min(MAX_BLOCK_WORDS) / row_words).max(1);
    let (mut blocks, mut entries) = (Vec::new(), Vec::new());
    for first in (0..matrix.rows).step_by(block_rows) {
        let rows = first..matrix.rows.min(first + block_rows);
        entries.clear();
        entries.resize(rows.len() * row_words, 0);
        for (row, words) in rows.clone().zip(entries.chunks_mut(row_words)) {
            let (real, imaginary) = words.split_at_mut(plane_words);
            matrix.visit_row(row, |column, value| {
                real[column] = float(scale * value.re);
                if let Some(word) = imaginary.get_mut(column) {
                    *word = float(scale * value.im);
                }
            });
        }
        let entries = queue.table(&entries, "a block of the matrix");
        blocks.push(Block { rows, entries: entries.map_err(|error| needing(&error, words, "the matrix"))? });
    }
    let steps = |adjoint| steps(matrix, &blocks, parts, adjoint);
    Ok(Factor { forward: steps(false), adjoint: steps(true) })
}

/// The longest segments that give a block of this many inputs and outputs a full grid.
fn segment_len(inputs: usize, outputs: usize, adjoint: bool) -> usize {
    let lens = &SEGMENT_LENS[usize::from(adjoint)];
    let tiles = outputs.div_ceil(NARROW_OUTPUTS[usize::from(adjoint)]);
    let mut len = *lens.end();
    while inputs * outputs >= LEAST_SPREAD_WORDS && tiles * inputs.div_ceil(len) < FULL_GRID && len > *lens.start() {
        len /= 2;
    }
    len
}

fn steps(matrix: &DenseMatrix, blocks: &[Block], parts: usize, adjoint: bool) -> Vec<Step> {
    let ends = |rows: &Range<usize>| {
        if adjoint { (rows.clone(), 0..matrix.columns) } else { (0..matrix.columns, rows.clone()) }
    };
    let lens = |(inputs, outputs): (Range<usize>, Range<usize>)| (inputs.len(), outputs.len());
    let (input_len, output_len) = lens(ends(&(0..matrix.rows)));
    let (block_inputs, block_outputs) = lens(ends(&blocks[0].rows));
    let segment_len = segment_len(block_inputs, block_outputs, adjoint);
    let complex = matrix.is_complex();
    let launch = |Block { rows, entries }: &Block| {
        let (inputs, outputs) = ends(rows);
        let tiling = |planes: usize| {
            // A wide layer is bound by arithmetic, and takes about as long as four narrow ones.
            let (tile_outputs, passes) =
                if planes == WIDE_PLANES { (WIDE_OUTPUTS, 4) } else { (NARROW_OUTPUTS[usize::from(adjoint)], 1) };
            Tiling {
                shader: Shader::Dense { complex, adjoint, planes },
                groups: outputs.len().div_ceil(tile_outputs) * inputs.len().div_ceil(segment_len),
                items: planes / parts,
                cost: passes * len(entries),
            }
        };
        let block = words![inputs.start, inputs.len(), outputs.start, outputs.len(), segment_len, inputs.start > 0];
        Launch {
            tiling: tiling(parts),
            // A narrow kernel of fewer than four planes takes all the items in one layer. The wide one pays once a
            // quarter of its layer is filled.
            wider: vec![(2, tiling(2 * parts)), (3, tiling(4)), (WIDE_PLANES / 4 / parts, tiling(WIDE_PLANES))],
            arguments: [&words![parts, input_len, output_len][..], &block].concat(),
            tables: vec![Some(entries.clone())],
            offsets: [0; 2],
        }
    };
    let launches = blocks.iter().map(launch).collect();

    segments::summed(launches, block_inputs.div_ceil(segment_len), parts * output_len)
}
