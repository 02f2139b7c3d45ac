//! The picture denoisers, which `backend::patches` describes: five dispatches for a column, and one more to match.

use super::command::{Dispatch, float, words};
use super::queue::Queue;
use super::shader::{PictureKernel, Shader, THREADS};
use super::store::Shelf;
use crate::backend::Vector;
use crate::backend::patches::{Canvas, GROUP, Grouping, PATCH, Rule, SPAN, STEP, Stage, cosine};
use crate::error::Result;
use wgpu::Buffer;

/// One picture fills a device, so the columns take turns at these buffers.
pub(super) struct PatchDenoiser {
    canvas: Canvas,
    noisy: Buffer,
    pilot: Buffer,
    sums: Buffer,
    groups: Buffer,
    /// Each channel's weights for the colours.
    colours: Buffer,
}

/// What differs between the dispatches of one column.
struct Pass<'a> {
    kernel: PictureKernel,
    reads: &'a [Option<&'a Buffer>],
    writes: &'a Buffer,
    /// Where the column starts, in a bank that is read or written.
    start: usize,
}

impl PatchDenoiser {
    /// The words of the noisy planes, the pilot's, the sums and the groups.
    fn sizes(canvas: Canvas) -> [usize; 4] {
        let (planes, groups) = (canvas.planes() * canvas.area(), canvas.references().iter().product::<usize>());
        [planes, planes, planes + canvas.channels * canvas.area(), GROUP * groups]
    }

    pub fn new(queue: &mut Queue, canvas: Canvas) -> Result<Self> {
        let (gpu, channels) = (queue.gpu().clone(), canvas.channels);
        let [noisy, pilot, sums, groups] = Self::sizes(canvas).map(|words| gpu.storage(words, "denoising the picture"));
        let basis = (0..channels * channels).map(|at| float(cosine(channels, at / channels, at % channels)));
        let colours = queue.table(&basis.collect::<Vec<_>>(), "the colour basis")?;
        Ok(Self { canvas, noisy: noisy?, pilot: pilot?, sums: sums?, groups: groups?, colours })
    }

    /// Denoises each active column of the first vector into the second.
    pub fn denoise(&self, queue: &mut Queue, shelf: &Shelf, grouping: Grouping, ends: [Vector; 2], variances: &[f64]) {
        let Self { noisy, pilot, sums, groups, colours, .. } = self;
        for &column in queue.active().iter() {
            let deviation = variances[column].sqrt();
            let [(input, from), (output, to)] = ends.map(|vector| shelf.address(vector, column));
            let reads = &[Some(input), Some(colours)];
            self.run(queue, deviation, Pass { kernel: PictureKernel::Spread, reads, writes: noisy, start: from });
            if grouping == Grouping::Similar {
                let reads = &[Some(noisy)];
                self.run(queue, deviation, Pass { kernel: PictureKernel::Matching, reads, writes: groups, start: 0 });
            }
            for stage in Stage::both(grouping) {
                queue.clear(sums);
                let (kernel, reads) = (PictureKernel::Shrink(stage), &[Some(noisy), Some(pilot), Some(groups)]);
                self.run(queue, deviation, Pass { kernel, reads, writes: sums, start: 0 });
                let is_pilot = stage.rule == Rule::Threshold;
                let (kernel, reads) = (PictureKernel::Gather { is_pilot }, &[Some(noisy), Some(colours), Some(sums)]);
                let writes = if is_pilot { pilot } else { output };
                self.run(queue, deviation, Pass { kernel, reads, writes, start: to });
            }
        }
    }

    fn run(&self, queue: &mut Queue, deviation: f64, pass: Pass<'_>) {
        let canvas @ Canvas { height, width, channels, parts, stride, .. } = self.canvas;
        let ([down, across], level, words_each) = match pass.kernel {
            PictureKernel::Spread | PictureKernel::Gather { .. } => {
                ([1, canvas.area().div_ceil(THREADS)], 1.0, 3 * channels * THREADS)
            }
            PictureKernel::Matching => (canvas.references(), 1.0, SPAN * SPAN * PATCH),
            PictureKernel::Shrink(Stage { grouping, rule }) => {
                // Single patches start up to a whole patch before the picture, which is one step more than groups do.
                let extra = if grouping == Grouping::Single { PATCH / STEP - 1 } else { 0 };
                (canvas.references().map(|count| count + extra), rule.level(parts), 4 * GROUP * PATCH * PATCH)
            }
        };
        let shape = words![height, width, channels, parts, stride, canvas.area(), across, pass.start];
        queue.dispatch(&Dispatch {
            shader: Shader::Picture(pass.kernel),
            arguments: &[&shape[..], &[float(deviation), float(level.recip())]].concat(),
            scalars: &[],
            reads: pass.reads,
            writes: &[Some(pass.writes)],
            groups: down * across,
            layers: if pass.kernel == PictureKernel::Matching { 1 } else { channels },
            cost: down * across * parts * words_each,
        });
    }
}
