//! Where vectors live: each side's are packed into as few buffers, called banks, as the binding limit allows.

use super::command::{Address, float, words};
use super::device::Gpu;
use super::queue::Queue;
use crate::backend::{Allocation, Side, Vector};
use crate::error::Result;
use crate::operator::chain::Space;
use wgpu::Buffer;

/// From one column to the next. Columns are padded so that kernels can move a chunk of four floats at a time.
pub(super) fn stride(space: Space) -> usize {
    space.reals().next_multiple_of(4)
}

/// The places that a side's vectors take in its banks. Those of half width come last, two to a place.
pub(super) fn places(allocation: Allocation, side: Side) -> usize {
    let [full, half] = allocation.counts(side);
    full + half.div_ceil(2)
}

/// The vectors of one side.
pub(super) struct Shelf {
    pub space: Space,
    /// The floats in a place, and the place of the first vector of half width.
    block: usize,
    first_half: usize,
    per_bank: usize,
    banks: Vec<Buffer>,
}

impl Shelf {
    pub fn new(gpu: &Gpu, space: Space, (allocation, side): (Allocation, Side), columns: usize) -> Result<Self> {
        let (block, places, first_half) =
            (stride(space) * columns, places(allocation, side), allocation.counts(side)[0]);
        let per_bank = (gpu.binding_words() / block).max(1);
        let bank = |first: usize| gpu.storage(per_bank.min(places - first) * block, "a bank of vectors");
        let banks = (0..places).step_by(per_bank).map(bank).collect::<Result<_>>()?;
        Ok(Self { space, block, first_half, per_bank, banks })
    }

    /// The chunks in a column.
    pub fn chunks(&self) -> usize {
        stride(self.space) / 4
    }

    pub fn address(&self, vector: Vector, column: usize) -> Address<'_> {
        let offset = column * stride(self.space);
        let (place, offset) = match vector.is_half {
            true => (self.first_half + vector.index / 2, (vector.index % 2 * self.block + offset) / 2),
            false => (vector.index, offset),
        };
        (&self.banks[place / self.per_bank], place % self.per_bank * self.block + offset)
    }
}

pub(super) struct Store {
    pub signals: Shelf,
    pub measurements: Shelf,
}

impl Store {
    pub fn shelf(&self, side: Side) -> &Shelf {
        match side {
            Side::Signal => &self.signals,
            Side::Measurement => &self.measurements,
        }
    }

    /// The most banks on either side, and at least one.
    pub fn banks(&self) -> usize {
        self.signals.banks.len().max(self.measurements.banks.len()).max(1)
    }

    pub fn clear(&self, queue: &mut Queue) {
        self.signals.banks.iter().chain(&self.measurements.banks).for_each(|bank| queue.clear(bank));
    }

    /// Sets the active columns, with one write for each run of neighbours.
    pub fn upload(&self, queue: &mut Queue, vector: Vector, values: &[f64]) {
        debug_assert!(!vector.is_half);
        let shelf = self.shelf(vector.side);
        let reals = shelf.space.reals();
        for run in queue.active().chunk_by(|&column, &next| column + 1 == next) {
            let mut padded = Vec::with_capacity(run.len() * stride(shelf.space));
            for &column in run {
                padded.extend(values[column * reals..][..reals].iter().map(|&value| float(value)));
                padded.resize(padded.len().next_multiple_of(4), 0);
            }
            queue.write(shelf.address(vector, run[0]), &padded);
        }
    }

    pub fn download(&self, queue: &mut Queue, vector: Vector, columns: usize) -> Result<Vec<f64>> {
        debug_assert!(!vector.is_half);
        let shelf = self.shelf(vector.side);
        let (reals, stride) = (shelf.space.reals(), stride(shelf.space));
        let mut values = Vec::with_capacity(columns * reals);
        let mut places = (0..stride).cycle();
        queue.read(shelf.address(vector, 0), columns * stride, |piece| {
            let unpadded = piece.iter().zip(&mut places).filter(|&(_, place)| place < reals);
            values.extend(unpadded.map(|(&value, _)| f64::from(value)));
        })?;
        Ok(values)
    }
}

/// The banks that one dispatch binds. A buffer that is written may be bound only once.
pub(super) struct Banks<'a> {
    shelf: &'a Shelf,
    limit: usize,
    bound: Vec<Option<&'a Buffer>>,
}

impl<'a> Banks<'a> {
    pub fn new(shelf: &'a Shelf, limit: usize) -> Self {
        Self { shelf, limit, bound: Vec::with_capacity(limit) }
    }

    /// How many would be bound with these vectors' banks too.
    pub fn count_with(&self, vectors: impl Iterator<Item = Vector>) -> usize {
        let mut bound = self.bound.clone();
        for bank in vectors.map(|vector| Some(self.shelf.address(vector, 0).0)) {
            bound.extend((!bound.contains(&bank)).then_some(bank));
        }
        bound.len()
    }

    /// Binds a vector's bank, and returns that binding and the vector's start in floats.
    pub fn floats(&mut self, vector: Vector) -> [u32; 2] {
        let (bank, start) = self.shelf.address(vector, 0);
        let binding = self.bound.iter().position(|&bound| bound == Some(bank)).unwrap_or_else(|| {
            self.bound.push(Some(bank));
            self.bound.len() - 1
        });
        assert!(binding < self.limit, "the kernel has a bank for each of its vectors");
        words![binding, start]
    }

    /// With the start in pairs of words, each of which holds a chunk of half width.
    pub fn pairs(&mut self, vector: Vector) -> [u32; 2] {
        let [binding, start] = self.floats(vector);
        [binding, start / 2]
    }

    pub fn chunks(&mut self, vector: Vector) -> [u32; 2] {
        let [binding, start] = self.floats(vector);
        [binding, start / 4]
    }

    pub fn bound(&self) -> &[Option<&'a Buffer>] {
        &self.bound
    }
}
