//! How much device memory a solve takes, and so how many columns fit.

use super::denoise::Tiles;
use super::device::Gpu;
use super::picture::{PatchDenoiser, Tiling};
use super::product::Operator;
use super::queue::Queue;
use super::scratch::Scratch;
use super::store::{Shelf, Store, places, stride};
use super::sums::Sums;
use super::sweep::{MAX_BANKS, MAX_STEPS, SHARED_SCALARS, summing_groups};
use super::workspace::Workspace;
use crate::backend::{Allocation, MAX_FOLDED, MAX_MEASURES, MAX_PENDING, Side};
use crate::error::{Error, Result};
use crate::operator::chain::Space;

/// More columns than this gain nothing, as the host's work for each then dominates.
const MAX_WIDTH: usize = 1024;
/// A batch stays within 1 GiB, since wgpu cannot tell how much memory a device has.
const BATCH_WORDS: u128 = 1 << 28;
/// The scratch through which vectors are folded when they cannot all be bound.
const FOLD_WORDS: usize = 1 << 25;
/// A dispatch has a layer for each column of two pairs, and at most 65535 layers.
const MAX_COLUMNS: usize = 32767;

/// The words that one column takes in each kind of buffer.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    pub allocation: Allocation,
    pub signal: Space,
    pub measurement: Space,
    /// The picture denoiser's buffers, which the columns share.
    pub picture: Option<Tiling>,
    scalars: usize,
    sums: usize,
    /// Scratch that every column needs at once.
    statistics: usize,
    /// Scratch for one item of a product. Items take turns if they do not all fit.
    between: usize,
    spare: usize,
}

impl Needs {
    pub fn new(gpu: &Gpu, operator: &Operator, tiles: &Tiles, allocation: Allocation) -> Self {
        let (signal, measurement) = (operator.signal, operator.measurement);
        let folded = allocation.halves[0].max(allocation.halves[1]).min(MAX_FOLDED);
        let measures = MAX_MEASURES * summing_groups(signal).max(summing_groups(measurement));
        // Each dispatch's sums may start after up to three words of padding.
        let padding = 3 * (MAX_MEASURES + 2);
        Self {
            allocation,
            signal,
            measurement,
            picture: allocation.patches.map(|(canvas, grouping)| Tiling::new(canvas, grouping, gpu.binding_words())),
            scalars: (folded * folded).max(MAX_STEPS).max(tiles.scalars(allocation.components)),
            sums: MAX_PENDING * (measures + tiles.sums(allocation.components) + padding),
            statistics: tiles.scratch(allocation.components),
            between: operator.between(),
            spare: operator.spare(),
        }
    }

    /// With scratch for the products of another operator as well.
    pub fn with_product(self, operator: &Operator) -> Self {
        Self { between: self.between.max(operator.between()), spare: self.spare.max(operator.spare()), ..self }
    }

    /// The most scalars in one dispatch.
    pub fn scalars(&self, columns: usize) -> usize {
        SHARED_SCALARS + columns * self.scalars
    }

    pub fn sums(&self, columns: usize) -> usize {
        columns * self.sums
    }

    pub fn readback(&self, columns: usize) -> usize {
        self.vector(columns).max(self.sums(columns))
    }

    /// The two buffers between the steps of a product. The first also serves the denoiser and long folds.
    pub fn between(&self, gpu: &Gpu, columns: usize) -> [usize; 2] {
        let product = (2 * columns * self.between).min(gpu.binding_words());
        let fold = if self.binds_all_vectors(gpu, columns) { 0 } else { gpu.binding_words().min(FOLD_WORDS) };
        [product.max(fold).max(columns * self.statistics), product]
    }

    pub fn spare(&self, gpu: &Gpu, columns: usize) -> usize {
        (2 * columns * self.spare).min(gpu.binding_words())
    }

    pub fn total(&self, gpu: &Gpu, columns: usize) -> u128 {
        let vectors = |(places, space)| places as u128 * stride(space) as u128 * columns as u128;
        let [first, second] = self.between(gpu, columns);
        let others = [first, second, 2 * self.spare(gpu, columns), 2 * self.scalars(columns), 2 * self.sums(columns)];
        self.shelves().into_iter().map(vectors).sum::<u128>()
            + others.iter().chain(&self.picture_words()).sum::<usize>() as u128
    }

    /// Fails, stating the size needed, if so many columns cannot be held.
    pub fn check(&self, gpu: &Gpu, columns: usize) -> Result<()> {
        if columns > MAX_COLUMNS {
            return Err(Error::Device(format!("a GPU takes at most {MAX_COLUMNS} columns at once, not {columns}")));
        }
        self.bindings(columns).into_iter().try_for_each(|(words, what)| gpu.check_binding(words, what))?;
        gpu.check_memory(self.total(gpu, columns), "the solve")
    }

    /// The most columns that take no more dispatches than one column does, within a modest amount of memory.
    pub fn width(&self, gpu: &Gpu) -> Result<usize> {
        self.check(gpu, 1)?;
        let fits = |columns: &usize| {
            let largest = self.bindings(*columns).into_iter().fold(0, |largest, (words, _)| largest.max(words));
            largest.max(2 * columns * self.between) <= gpu.binding_words()
                && self.binds_all_vectors(gpu, *columns)
                && self.total(gpu, *columns) <= BATCH_WORDS
        };
        let mut width = (2..=MAX_WIDTH).take_while(fits).last().unwrap_or(1);
        while width > 1 && self.check(gpu, width).is_err() {
            width /= 2;
        }
        Ok(width)
    }

    /// Creates the buffers for so many columns.
    pub fn allocate(&self, queue: &mut Queue, columns: usize) -> Result<Workspace> {
        let (gpu, allocation) = (&queue.gpu().clone(), self.allocation);
        let store = Store {
            signals: Shelf::new(gpu, self.signal, (allocation, Side::Signal), columns)?,
            measurements: Shelf::new(gpu, self.measurement, (allocation, Side::Measurement), columns)?,
        };
        Ok(Workspace {
            allocation,
            capacity: columns,
            columns,
            scratch: Scratch::new(gpu, self.between(gpu, columns), self.spare(gpu, columns))?,
            sums: Sums::new(gpu, self.sums(columns))?,
            patches: self.picture.map(|tiling| PatchDenoiser::new(queue, tiling)).transpose()?,
            store,
        })
    }

    fn vector(&self, columns: usize) -> usize {
        columns * stride(self.signal).max(stride(self.measurement))
    }

    /// Each side's places, and what a column of them holds.
    fn shelves(&self) -> [(usize, Space); 2] {
        [(Side::Signal, self.signal), (Side::Measurement, self.measurement)]
            .map(|(side, space)| (places(self.allocation, side), space))
    }

    fn picture_words(&self) -> [usize; 4] {
        self.picture.map_or([0; 4], Tiling::buffer_words)
    }

    fn binds_all_vectors(&self, gpu: &Gpu, columns: usize) -> bool {
        let room = |space| MAX_BANKS * (gpu.binding_words() / (columns * stride(space)));
        self.shelves().into_iter().all(|(places, space)| places <= room(space))
    }

    fn bindings(&self, columns: usize) -> [(usize, &'static str); 5] {
        [
            (self.vector(columns), "a vector"),
            (Queue::room_for(self.scalars(columns), columns), "an operation's list of weights"),
            (self.sums(columns), "the list of partial sums"),
            (columns * self.statistics, "learning the prior"),
            (self.picture_words().into_iter().fold(0, usize::max), "denoising the picture"),
        ]
    }
}
