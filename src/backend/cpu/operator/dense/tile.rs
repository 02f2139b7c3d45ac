//! The layout of a product with many planes: blocks of the matrix, and the tiles within a block.

/// Planes that are interleaved.
pub(super) const GROUP: usize = 16;
/// Output entries in a tile. They take 24 of AVX-512's 32 registers, or 12 of 16 elsewhere in two halves.
pub(super) const TILE: usize = 12;
/// A block of the matrix is this many output entries by `DEPTH` input entries, laid out as its rows are. A larger
/// one is slower, probably because the rows that are prefetched for it evict one another before they are copied.
pub(super) const STRIP: usize = 8 * TILE;
pub(super) const DEPTH: usize = 128;

/// One entry of each plane of a group.
pub(super) type Entry<T> = [T; GROUP];

pub(super) struct Tile<'a, T, const FORWARD: bool> {
    pub block: &'a [T],
    /// The tile's first output entry within the block.
    pub first: usize,
    /// The block's input entries for the first group and for the last.
    pub inputs: [&'a [Entry<T>]; 2],
    /// How many planes of those groups are in use.
    pub planes: usize,
}

impl<T, const FORWARD: bool> Tile<'_, T, FORWARD> {
    pub const OUTPUT_STEP: usize = if FORWARD { DEPTH } else { 1 };
    pub const INPUT_STEP: usize = if FORWARD { 1 } else { STRIP };

    /// The part of the block for so many outputs from `first`, cut so that no index into it needs a check.
    #[inline(always)]
    pub fn factors(&self, first: usize, outputs: usize) -> &[T] {
        let len = (outputs - 1) * Self::OUTPUT_STEP + (DEPTH - 1) * Self::INPUT_STEP + 1;
        &self.block[first * Self::OUTPUT_STEP..][..len]
    }
}
