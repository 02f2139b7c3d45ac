//! The vectors of a solve.

use super::buffer::Buffer;
use super::real::Real;
use crate::backend::{Allocation, Side, Vector};
use crate::memory::pages::{LONG_BLOCK, release_freed};

pub(super) struct Store<T> {
    /// By side, then by index. Each block holds its columns in turn.
    blocks: [Vec<Buffer<T>>; 2],
    reals: [usize; 2],
    pub active: Vec<bool>,
}

impl<T: Real> Store<T> {
    pub fn new(signal_reals: usize, measurement_reals: usize) -> Self {
        Self { blocks: Default::default(), reals: [signal_reals, measurement_reals], active: Vec::new() }
    }

    pub fn allocate(&mut self, allocation: Allocation, columns: usize) {
        let block = |side: Side, rank| Buffer::staggered(self.reals(side) * columns, rank);
        self.blocks = [
            (0..allocation.signals).map(|index| block(Side::Signal, index)).collect(),
            (0..allocation.measurements).map(|index| block(Side::Measurement, index)).collect(),
        ];
        self.active = vec![true; columns];
    }

    /// Frees all but the first vectors of each side. The room of long ones goes back to the system.
    pub fn keep_only(&mut self, allocation: Allocation) {
        self.blocks[Side::Signal as usize].truncate(allocation.signals);
        self.blocks[Side::Measurement as usize].truncate(allocation.measurements);
        if self.reals(Side::Signal) * size_of::<T>() >= LONG_BLOCK {
            release_freed();
        }
    }

    /// In one column.
    pub fn reals(&self, side: Side) -> usize {
        self.reals[side as usize]
    }

    /// In one column of all the vectors.
    pub fn reals_for(&self, allocation: Allocation) -> u128 {
        let counts = [allocation.signals, allocation.measurements];
        counts.into_iter().zip(self.reals).map(|(count, reals)| count as u128 * reals as u128).sum()
    }

    /// In the active columns of one vector.
    pub fn active_reals(&self, side: Side) -> usize {
        self.reals(side) * count_active(&self.active)
    }

    pub fn block(&self, vector: Vector) -> &[T] {
        &self.blocks[vector.side as usize][vector.index]
    }

    pub fn column(&self, vector: Vector, column: usize) -> &[T] {
        let reals = self.reals(vector.side);
        &self.block(vector)[column * reals..][..reals]
    }

    /// Moves a block out, to be written while others are read, until [`Self::restore`].
    pub fn take(&mut self, vector: Vector) -> Buffer<T> {
        std::mem::take(&mut self.blocks[vector.side as usize][vector.index])
    }

    pub fn restore(&mut self, vector: Vector, block: Buffer<T>) {
        self.blocks[vector.side as usize][vector.index] = block;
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

/// The active columns of a block in runs of at most `len`, as (column, place in the column, run).
pub(super) fn active_runs<'a, T>(
    block: &'a mut [T],
    active: &'a [bool],
    len: usize,
) -> impl Iterator<Item = (usize, usize, &'a mut [T])> {
    active_columns(block, active).flat_map(move |(column, values)| {
        values.chunks_mut(len).enumerate().map(move |(at, run)| (column, at * len, run))
    })
}

/// Splits the first `len` values off each slice, or as many as it has.
pub(super) fn split_each<'a, T, const N: usize>(slices: &mut [&'a mut [T]; N], len: usize) -> [&'a mut [T]; N] {
    slices.each_mut().map(|slice| slice.split_off_mut(..len.min(slice.len())).unwrap_or_default())
}
