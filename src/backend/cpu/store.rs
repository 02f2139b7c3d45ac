//! The vectors of a solve.

use super::buffer::Buffer;
use super::real::Real;
use crate::backend::{Allocation, Side, Vector};
use crate::memory::pages::{LONG_BLOCK, release_freed};

pub(super) struct Store<T> {
    /// By side, then by width, then by index. Each block holds its columns in turn. One of half width holds two reals
    /// in each T, and its columns are padded to a whole T.
    blocks: [[Vec<Buffer<T>>; 2]; 2],
    reals: [usize; 2],
    pub active: Vec<bool>,
}

const SIDES: [Side; 2] = [Side::Signal, Side::Measurement];

/// The Ts that hold so many reals.
pub(super) fn room(reals: usize, is_half: bool) -> usize {
    if is_half { reals.div_ceil(2) } else { reals }
}

impl<T: Real> Store<T> {
    pub fn new(signal_reals: usize, measurement_reals: usize) -> Self {
        Self { blocks: Default::default(), reals: [signal_reals, measurement_reals], active: Vec::new() }
    }

    pub fn allocate(&mut self, allocation: Allocation, columns: usize) {
        self.blocks = SIDES.map(|side| {
            let [full, half] = allocation.counts(side);
            [(false, 0..full), (true, full..full + half)].map(|(is_half, ranks)| {
                ranks.map(|rank| Buffer::staggered(room(self.reals(side), is_half) * columns, rank)).collect()
            })
        });
        self.active = vec![true; columns];
    }

    /// Frees all but the first vectors of each side. The room of long ones goes back to the system.
    pub fn keep_only(&mut self, allocation: Allocation) {
        for (side, widths) in SIDES.into_iter().zip(&mut self.blocks) {
            widths.iter_mut().zip(allocation.counts(side)).for_each(|(blocks, count)| blocks.truncate(count));
        }
        if self.reals(Side::Signal) * size_of::<T>() >= LONG_BLOCK {
            release_freed();
        }
    }

    /// In one column.
    pub fn reals(&self, side: Side) -> usize {
        self.reals[side as usize]
    }

    /// The Ts in one column of all the vectors.
    pub fn reals_for(&self, allocation: Allocation) -> u128 {
        let of_side = |side: Side| {
            let ([full, half], reals) = (allocation.counts(side), self.reals(side));
            full as u128 * reals as u128 + half as u128 * room(reals, true) as u128
        };
        SIDES.into_iter().map(of_side).sum()
    }

    /// In the active columns of one vector.
    pub fn active_reals(&self, side: Side) -> usize {
        self.reals(side) * count_active(&self.active)
    }

    pub fn block(&self, vector: Vector) -> &[T] {
        &self.blocks[vector.side as usize][usize::from(vector.is_half)][vector.index]
    }

    pub fn column(&self, vector: Vector, column: usize) -> &[T] {
        let len = room(self.reals(vector.side), vector.is_half);
        &self.block(vector)[column * len..][..len]
    }

    /// Moves a block out, to be written while others are read, until [`Self::restore`].
    pub fn take(&mut self, vector: Vector) -> Buffer<T> {
        std::mem::take(&mut self.blocks[vector.side as usize][usize::from(vector.is_half)][vector.index])
    }

    pub fn restore(&mut self, vector: Vector, block: Buffer<T>) {
        self.blocks[vector.side as usize][usize::from(vector.is_half)][vector.index] = block;
    }
}

pub(super) fn count_active(active: &[bool]) -> usize {
    active.iter().filter(|&&active| active).count()
}

/// The number and contents of each active column of a block.
pub(super) fn active_columns<'a, T>(
    block: &'a mut [T],
    active: &'a [bool],
) -> impl Iterator<Item = (usize, &'a mut [T])> {
    block.chunks_mut((block.len() / active.len().max(1)).max(1)).enumerate().filter(|(column, _)| active[*column])
}

/// Splits the first `len` values off each slice, or as many as it has.
pub(super) fn split_each<'a, T, const N: usize>(slices: &mut [&'a mut [T]; N], len: usize) -> [&'a mut [T]; N] {
    slices.each_mut().map(|slice| slice.split_off_mut(..len.min(slice.len())).unwrap_or_default())
}
