//! Constructors of the operators that act on pictures and volumes.

use super::Operator;
use super::blocks::Blocks;
use super::convolution::{Boundary, Convolution};
use super::factor::Factor;
use super::grid::Grid;
use super::places::{checked_len, kept_places, text};
use super::sense::Sense;
use super::structure::Product;
use super::transform::Transform;
use crate::array::Array;
use crate::error::{Result, ensure, invalid};
use std::sync::Arc;

impl Operator {
    /// The transform along each of these axes of a row-major array. A `centered` DFT has the origins of its input
    /// and its output at index ⌊n/2⌋, as in MRI.
    ///
    /// ```
    /// use mamp::{Operator, Transform};
    ///
    /// // The 2-D DCT of each channel of a colour picture.
    /// let a = Operator::transform_along(Transform::Dct, &[48, 64, 3], &[0, 1], false)?;
    /// assert_eq!(a.signal_shape(), [48, 64, 3]);
    /// # Ok::<(), mamp::Error>(())
    /// ```
    pub fn transform_along(transform: Transform, shape: &[usize], axes: &[usize], centered: bool) -> Result<Self> {
        let grid = Grid::new(transform.kernel(), shape, axes, centered)?;
        if let (&[len], false) = (shape, centered) {
            return Self::transform(transform, len);
        }
        Self::single(Factor::Grid(grid))?.reshaped(shape, shape)
    }

    /// Keeps the entries where the mask is true. It covers the leading axes of `shape`, and any further axes, such
    /// as that of colour, are kept whole.
    pub fn mask(mask: &[bool], shape: &[usize]) -> Result<Self> {
        let len = checked_len(shape, "the signal")?;
        let covered = (1..=shape.len()).rev().find(|&axes| shape[..axes].iter().product::<usize>() == mask.len());
        let covered = covered
            .ok_or_else(|| invalid!("a mask of {} entries does not cover a {} signal", mask.len(), text(shape)))?;
        let (places, channels) = (kept_places(mask)?, (len / mask.len()) as u32);
        let indices = places.iter().flat_map(|place| place * channels..(place + 1) * channels).collect();
        let output = [&[places.len()], &shape[covered..]].concat();
        Self::single(Factor::Rows { from: len, indices })?.reshaped(shape, &output)
    }

    /// Convolution along the leading axes of `shape`, with an output of that shape. The kernel's centre is at index
    /// ⌊K/2⌋ of a side of K, and it may be larger than the signal.
    pub fn convolution(kernel: &Array, shape: &[usize], boundary: Boundary) -> Result<Self> {
        Self::single(Factor::Convolution(Arc::new(Convolution::new(kernel, shape, boundary)?)))?.reshaped(shape, shape)
    }

    /// The same matrix on each tile of shape `block`, read row by row, with zeros beyond the edge. The output's
    /// axes are those of the tiles, then any further ones of `shape`, then the rows of the matrix.
    pub fn blocks(matrix: &Array, shape: &[usize], block: &[usize]) -> Result<Self> {
        let blocks = Blocks::new(matrix, shape, block)?;
        let output = blocks.output_shape();
        Self::single(Factor::Blocks(Arc::new(blocks)))?.reshaped(shape, &output)
    }

    /// Parallel MRI: the picture times each coil's map, the centred unitary DFT, and then the mask. The maps have
    /// the shape (coils, H, W) or (coils, D, H, W), and the output (coils, samples).
    pub fn sense(maps: &Array, mask: &[bool]) -> Result<Self> {
        let sense = Sense::new(maps, mask)?;
        let output = [sense.coils.count, sense.coils.samples.len()];
        Self::single(Factor::Sense(sense))?.reshaped(&maps.shape()[1..], &output)
    }

    /// These operators one above another. If their outputs have one shape, the stack's has one more axis in front.
    pub fn stack(operators: &[Self]) -> Result<Self> {
        let first = operators.first().ok_or_else(|| invalid!("a stack needs at least one operator"))?;
        let signal = operators.iter().map(Self::signal_shape).max_by_key(|shape| shape.len());
        let signal = signal.expect("there is an operator");
        for (place, operator) in operators.iter().enumerate() {
            let own = operator.signal_shape();
            ensure!(
                operator.shape().1 == signal.iter().product::<usize>() && (own.len() < signal.len() || own == signal),
                "the operators of a stack must take one signal, but that at place {place} takes {} and another {}",
                text(own),
                text(signal)
            );
        }
        let output = if operators.iter().all(|operator| operator.output_shape() == first.output_shape()) {
            [&[operators.len()], first.output_shape()].concat()
        } else {
            vec![operators.iter().map(|operator| operator.shape().0).sum()]
        };
        let members = Product::stack(operators.iter().map(|operator| &operator.product));
        let stack = if operators.len() == 1 { first.clone() } else { Self::single(members)? };
        stack.reshaped(signal, &output)
    }
}
