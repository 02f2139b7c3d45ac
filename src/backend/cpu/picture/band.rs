//! The rows of a picture that one task filters.

use crate::prior::patches::{Canvas, Rule};
use std::ops::Range;

/// One task's view of one channel.
pub(super) struct Band<'a, const PARTS: usize> {
    pub canvas: Canvas,
    pub rule: Rule,
    pub rows: Range<usize>,
    /// The noisy planes, then the pilot's.
    pub sources: [[&'a [f32]; PARTS]; 2],
    /// The place in the canvas at which `noise` and `weights` start.
    pub origin: usize,
    pub noise: [&'a mut [f32]; PARTS],
    pub weights: &'a mut [f32],
}
