//! The picture denoisers, which `prior::patches` describes: five dispatches for a tile, and one more to match.
//!
//! A large picture is cut into tiles, so that its buffers fit a binding and no dispatch is long. Each is denoised with
//! all the pixels around it that can affect it, and the sums are integers, so the cut changes no bit.

use super::command::{Dispatch, float, words};
use super::queue::{Queue, SUBMISSION_COST};
use super::shader::{PictureKernel, Shader, THREADS};
use super::store::Shelf;
use crate::backend::Vector;
use crate::error::Result;
use crate::prior::patches::{Canvas, GROUP, Grouping, PATCH, Rule, SPAN, STEP, Stage, cosine};
use std::ops::Range;
use wgpu::Buffer;

/// About the words that a workgroup moves for each plane, to match a group and to shrink one.
const MATCHING_COST: usize = SPAN * SPAN * PATCH;
const SHRINKING_COST: usize = 4 * GROUP * PATCH * PATCH;

/// How a picture is cut.
#[derive(Clone, Copy)]
pub(super) struct Tiling {
    picture: Canvas,
    grouping: Grouping,
    /// The height and width that a tile keeps: whole patches, so that every tile has the picture's reference patches.
    kept: [usize; 2],
}

/// Along one axis, the pixels that a tile is denoised with, and those that it keeps.
#[derive(Clone)]
struct Extent {
    seen: Range<usize>,
    kept: Range<usize>,
}

impl Tiling {
    /// The fewest tiles whose buffers have at most so many words, and whose dispatches fit a submission.
    pub fn new(picture: Canvas, grouping: Grouping, binding_words: usize) -> Self {
        let in_room = binding_words / (picture.planes() + picture.channels);
        let in_time = SUBMISSION_COST / (MATCHING_COST.max(SHRINKING_COST) * picture.planes()) * STEP * STEP;
        let (sides, mut counts) = ([picture.height, picture.width], [1, 1]);
        loop {
            let kept = [0, 1].map(|axis| sides[axis].div_ceil(counts[axis]).next_multiple_of(PATCH));
            let tiling = Self { picture, grouping, kept };
            if tiling.largest().area() <= in_room.min(in_time) || kept == [PATCH; 2] {
                return tiling;
            }
            counts[usize::from(kept[1] > kept[0])] += 1;
        }
    }

    /// How far from a pixel another can be and still affect it. Each stage reaches across a patch, and a group's
    /// patches lie anywhere in one search window. It is a whole number of steps, so a tile has the picture's grid.
    fn halo(self) -> usize {
        2 * PATCH + if self.grouping == Grouping::Similar { SPAN } else { 0 }
    }

    fn canvas(self, height: usize, width: usize) -> Canvas {
        Canvas::new([height, width, self.picture.channels], self.picture.parts)
    }

    fn largest(self) -> Canvas {
        let [height, width] = self.kept.map(|kept| kept + 2 * self.halo());
        self.canvas(height.min(self.picture.height), width.min(self.picture.width))
    }

    fn extents(self, axis: usize) -> impl Iterator<Item = Extent> {
        let (side, kept, halo) = ([self.picture.height, self.picture.width][axis], self.kept[axis], self.halo());
        (0..side).step_by(kept).map(move |start| Extent {
            seen: start.saturating_sub(halo)..side.min(start + kept + halo),
            kept: start..side.min(start + kept),
        })
    }

    /// The words of the noisy planes, the pilot's, the sums and the groups.
    pub fn buffer_words(self) -> [usize; 4] {
        let canvas = self.largest();
        let (planes, groups) = (canvas.planes() * canvas.area(), canvas.references().iter().product::<usize>());
        [planes, planes, planes + canvas.channels * canvas.area(), GROUP * groups]
    }
}

/// One tile fills a device, so the tiles of all the columns take turns at these buffers.
pub(super) struct PatchDenoiser {
    tiling: Tiling,
    noisy: Buffer,
    pilot: Buffer,
    sums: Buffer,
    groups: Buffer,
    /// Each channel's weights for the colours.
    colours: Buffer,
}

/// One tile of one column.
struct Tile {
    rows: Extent,
    columns: Extent,
    deviation: f64,
}

/// What differs between the dispatches of one tile.
struct Pass<'a> {
    kernel: PictureKernel,
    reads: &'a [Option<&'a Buffer>],
    writes: &'a Buffer,
    /// Where the column starts, in a bank that is read or written.
    start: usize,
}

impl PatchDenoiser {
    pub fn new(queue: &mut Queue, tiling: Tiling) -> Result<Self> {
        let (gpu, channels) = (queue.gpu().clone(), tiling.picture.channels);
        let [noisy, pilot, sums, groups] =
            tiling.buffer_words().map(|words| gpu.storage(words, "denoising the picture"));
        let basis = (0..channels * channels).map(|at| float(cosine(channels, at / channels, at % channels)));
        let colours = queue.table(&basis.collect::<Vec<_>>(), "the colour basis")?;
        Ok(Self { tiling, noisy: noisy?, pilot: pilot?, sums: sums?, groups: groups?, colours })
    }

    /// Denoises each active column of the first vector into the second.
    pub fn denoise(&self, queue: &mut Queue, shelf: &Shelf, ends: [Vector; 2], variances: &[f64]) {
        for &column in queue.active().iter() {
            for rows in self.tiling.extents(0) {
                for columns in self.tiling.extents(1) {
                    let tile = Tile { rows: rows.clone(), columns, deviation: variances[column].sqrt() };
                    self.denoise_tile(queue, &tile, ends.map(|vector| shelf.address(vector, column)));
                }
            }
        }
    }

    fn denoise_tile(&self, queue: &mut Queue, tile: &Tile, [(input, from), (output, to)]: [(&Buffer, usize); 2]) {
        let Self { tiling, noisy, pilot, sums, groups, colours } = self;
        let reads = &[Some(input), Some(colours)];
        self.run(queue, tile, Pass { kernel: PictureKernel::Spread, reads, writes: noisy, start: from });
        if tiling.grouping == Grouping::Similar {
            let reads = &[Some(noisy)];
            self.run(queue, tile, Pass { kernel: PictureKernel::Matching, reads, writes: groups, start: 0 });
        }
        for stage in Stage::both(tiling.grouping) {
            queue.clear(sums);
            let (kernel, reads) = (PictureKernel::Shrink(stage), &[Some(noisy), Some(pilot), Some(groups)]);
            self.run(queue, tile, Pass { kernel, reads, writes: sums, start: 0 });
            let is_pilot = stage.rule == Rule::Threshold;
            let (kernel, reads) = (PictureKernel::Gather { is_pilot }, &[Some(noisy), Some(colours), Some(sums)]);
            let writes = if is_pilot { pilot } else { output };
            self.run(queue, tile, Pass { kernel, reads, writes, start: to });
        }
    }

    fn run(&self, queue: &mut Queue, Tile { rows, columns, deviation }: &Tile, pass: Pass<'_>) {
        let (picture, canvas) = (self.tiling.picture, self.tiling.canvas(rows.seen.len(), columns.seen.len()));
        let Canvas { height, width, channels, parts, stride, .. } = canvas;
        let ([down, across], level, words_each) = match pass.kernel {
            PictureKernel::Spread | PictureKernel::Gather { .. } => {
                ([1, canvas.area().div_ceil(THREADS)], 1.0, 3 * channels * THREADS)
            }
            PictureKernel::Matching => (canvas.references(), 1.0, MATCHING_COST),
            PictureKernel::Shrink(Stage { grouping, rule }) => {
                // Single patches start up to a whole patch before the picture, which is one step more than groups do.
                let extra = if grouping == Grouping::Single { PATCH / STEP - 1 } else { 0 };
                (canvas.references().map(|count| count + extra), rule.level(parts), SHRINKING_COST)
            }
        };
        let [top, left] = [rows, columns].map(|extent| extent.kept.start - extent.seen.start);
        let start = pass.start + (rows.seen.start * picture.width + columns.seen.start) * channels;
        let arguments = [
            &words![top, left, rows.kept.len(), columns.kept.len(), picture.height, picture.width][..],
            &words![height, width, channels, parts, stride, canvas.area(), across, start],
            &[float(*deviation), float(level.recip())],
        ];
        queue.dispatch(&Dispatch {
            shader: Shader::Picture(pass.kernel),
            arguments: &arguments.concat(),
            scalars: &[],
            reads: pass.reads,
            writes: &[Some(pass.writes)],
            groups: down * across,
            layers: if pass.kernel == PictureKernel::Matching { 1 } else { channels },
            cost: down * across * parts * words_each,
        });
    }
}
