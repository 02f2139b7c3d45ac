//! Transforms along several axes of an array.

use super::chain::{Kernel, Stage};
use super::places::{checked_len, places, text};
use crate::error::{Result, ensure};

/// One orthonormal transform along each of some axes of a row-major array.
#[derive(Clone)]
pub(crate) struct Grid {
    pub kernel: Kernel,
    pub shape: Vec<usize>,
    /// For each axis, whether it is transformed.
    is_transformed: Vec<bool>,
    /// Whether the origin of both the input and the output is at index ⌊n/2⌋ of each such axis.
    is_centered: bool,
}

impl Grid {
    pub fn new(kernel: Kernel, shape: &[usize], axes: &[usize], is_centered: bool) -> Result<Self> {
        checked_len(shape, "the signal")?;
        ensure!(!axes.is_empty(), "a transform needs at least one axis");
        ensure!(kernel.is_fourier() || !is_centered, "only the dft and the idft can be centered");
        let mut is_transformed = vec![false; shape.len()];
        for &axis in axes {
            ensure!(axis < shape.len(), "a {} signal has no axis {axis}: axes count from 0", text(shape));
            ensure!(!is_transformed[axis], "axis {axis} is given twice");
            ensure!(
                kernel != Kernel::Hadamard || shape[axis].is_power_of_two(),
                "the Hadamard transform needs a length that is a power of two, not {}",
                shape[axis]
            );
            is_transformed[axis] = true;
        }
        Ok(Self { kernel, shape: shape.into(), is_transformed, is_centered })
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn inverse(&self) -> Self {
        Self { kernel: self.kernel.inverse(), ..self.clone() }
    }

    /// Each axis is transformed while it is the last, and then moved to the front. That ends in the original order.
    pub fn stages(&self) -> Vec<Stage> {
        let len = self.len();
        let to_front =
            |moved: usize| (moved > 1 && moved < len).then_some(Stage::Transpose { rows: len / moved, columns: moved });
        let shift =
            |source: fn(usize, usize) -> usize| self.is_centered.then(|| Stage::Gather(self.along_axes(source).into()));
        let mut stages = Vec::from_iter(shift(|index, side| index + side / 2));
        let mut moved = 1;
        for (&side, &is_transformed) in self.shape.iter().zip(&self.is_transformed).rev() {
            if is_transformed {
                stages.extend(to_front(std::mem::replace(&mut moved, 1)));
                stages.push(Stage::Transform { kernel: self.kernel, len: side, gains: None });
            }
            moved *= side;
        }
        stages.extend(to_front(moved));
        stages.extend(shift(|index, side| index + side - side / 2));
        stages
    }

    /// For each frequency of a Fourier transform, the place of its negative.
    pub fn mirror_images(&self) -> Vec<u32> {
        if self.is_centered {
            self.along_axes(|index, side| side / 2 * 2 + side - index)
        } else {
            self.along_axes(|index, side| side - index)
        }
    }

    /// The permutation that reads `source(index, side)`, modulo the side, along each transformed axis.
    fn along_axes(&self, source: fn(usize, usize) -> usize) -> Vec<u32> {
        places(&self.shape, &self.shape, |axis, index| {
            let side = self.shape[axis];
            Some(if self.is_transformed[axis] { source(index, side) % side } else { index })
        })
    }
}
