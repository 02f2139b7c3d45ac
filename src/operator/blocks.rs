//! One matrix applied to each tile of a picture.

use super::chain::Stage;
use super::dense::{DenseMatrix, Entries};
use super::places::{checked_len, places, reading, sparse_rows, text};
use crate::array::{Array, ensure_finite, root_mean_square};
use crate::error::{Result, ensure, invalid};
use crate::memory::reserve_check;
use num_complex::Complex64;
use std::sync::Arc;

/// The tables of places and their copies on a back end, for each entry of a tile.
const BYTES_PER_ENTRY: u128 = 64;

/// Tiles cover the leading axes, with zeros beyond the edge. Each is read row by row, one channel at a time.
pub(crate) struct Blocks {
    matrix: Array,
    pub shape: Vec<usize>,
    block: Vec<usize>,
}

impl Blocks {
    pub fn new(matrix: &Array, shape: &[usize], block: &[usize]) -> Result<Self> {
        checked_len(shape, "the signal")?;
        let area = checked_len(block, "the block")?;
        let &[_, columns] = matrix.shape() else {
            return Err(invalid!("a matrix has two dimensions, but this one is {}", text(matrix.shape())));
        };
        checked_len(matrix.shape(), "the matrix")?;
        ensure_finite(matrix.values(), "the matrix")?;
        ensure!(
            block.len() <= shape.len(),
            "the block is {}, so it has more axes than the signal, which is {}",
            text(block),
            text(shape)
        );
        ensure!(columns == area, "the matrix has {columns} columns, but a {} block has {area} entries", text(block));
        let blocks = Self { matrix: matrix.clone(), shape: shape.into(), block: block.into() };
        checked_len(&blocks.padded_shape(), "the signal in whole blocks")?;
        checked_len(&[blocks.output_shape(), vec![2]].concat(), "the output")?;
        Ok(blocks)
    }

    pub fn is_complex(&self) -> bool {
        self.matrix.values().is_complex()
    }

    /// The tiles along each axis, then the channels, then the rows of the matrix.
    pub fn output_shape(&self) -> Vec<usize> {
        let tiles = self.shape.iter().enumerate().map(|(axis, side)| side.div_ceil(self.side(axis)));
        tiles.chain([self.matrix.shape()[0]]).collect()
    }

    /// The block's side, which is one along an axis of channels.
    fn side(&self, axis: usize) -> usize {
        self.block.get(axis).copied().unwrap_or(1)
    }

    fn padded_shape(&self) -> Vec<usize> {
        self.shape.iter().enumerate().map(|(axis, side)| side.next_multiple_of(self.side(axis))).collect()
    }

    /// Appends stages that equal the operator times the scale returned.
    pub fn lower(&self, stages: &mut Vec<Stage>) -> Result<f64> {
        let (rows, values) = (self.matrix.shape()[0], self.matrix.values());
        let size = root_mean_square(|| values.iter()) * (rows as f64).sqrt();
        let scale = if size > 0.0 { size.recip() } else { 1.0 };
        stages.push(self.tiling()?);

        // A complex matrix acts as its real part above its imaginary part, and the two results are then joined.
        let mut entries: Vec<f64> = values.iter().map(|entry| scale * entry.re).collect();
        if self.is_complex() {
            entries.extend(values.iter().map(|entry| scale * entry.im));
        }
        let columns = self.matrix.shape()[1];
        let stacked_rows = entries.len() / columns;
        let entries = Entries::F64(Arc::new(entries));
        stages.push(Stage::Tiled(DenseMatrix { rows: stacked_rows, columns, entries }));
        if self.is_complex() {
            let len: usize = self.output_shape().iter().product();
            let joined = (0..len).map(|at| {
                let real = at + at / rows * rows;
                [(real, Complex64::ONE), (real + rows, Complex64::I)]
            });
            stages.push(Stage::Sparse { matrix: Arc::new(sparse_rows(2 * len, joined)), scale: 1.0 });
        }
        Ok(scale)
    }

    /// From the signal to its tiles, one after another.
    fn tiling(&self) -> Result<Stage> {
        let padded = self.padded_shape();
        reserve_check(BYTES_PER_ENTRY * padded.iter().product::<usize>() as u128, "the blocks")?;
        let sources = places(&self.shape, &padded, |axis, index| (index < self.shape[axis]).then_some(index));
        let block: Vec<usize> = (0..padded.len()).map(|axis| self.side(axis)).collect();
        let corners = places(&padded, &self.output_shape(), |axis, tile| Some(tile * block[axis]));
        let offsets = places(&padded, &block, |_, index| Some(index));
        let tile = |corner: u32| offsets.iter().map(move |offset| (corner + offset) as usize);
        let order: Vec<u32> = corners.into_iter().flat_map(tile).map(|place| sources[place]).collect();
        let len = self.shape.iter().product();
        Ok(if order.len() == len { Stage::Gather(order.into()) } else { reading(len, &order) })
    }
}
