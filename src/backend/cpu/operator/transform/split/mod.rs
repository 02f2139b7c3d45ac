//! The DCT and the DFT of a line that is too long for the cache. All the threads work on it together, so one problem
//! uses every core, and they share one line of scratch.

mod fft;

use super::dct::{Twiddles, ends_mut, quarters};
use super::dct_passes::{fold_pairs, reorder, restore_quads, unfold_pairs};
use super::dft::{interleave, separate};
use crate::backend::cpu::operator::diagonal::{multiply, multiply_in_place};
use crate::backend::cpu::operator::map::{Context, Needs};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::vectorize;
use crate::backend::cpu::workers::Load;
use fft::{SplitFft, rows_for};
use num_complex::Complex;
use std::ops::Range;

/// The complex values of each run that one task reads or writes.
const PIECE: usize = 4096;

/// Gains on the input and on the output.
type Gains<'a, T> = [Option<&'a [T]>; 2];

pub(super) struct SplitDft<T> {
    fft: SplitFft<T>,
}

impl<T: Real> SplitDft<T> {
    /// `None` for a length that is short, or cannot be split.
    pub fn new(len: usize) -> Option<Self> {
        rows_for(len).map(|rows| Self { fft: SplitFft::new(len, rows) })
    }

    pub fn needs(&self) -> Needs {
        let own = self.load().scratch.max(self.fft.scratch());
        Needs { shared: 2 * self.fft.len(), workers: rayon::current_num_threads() * own }
    }

    /// Of a pass before or after the FFT, with room for two pieces.
    fn load(&self) -> Load {
        Load { work: 8 * self.fft.len(), scratch: 4 * self.fft.room_for(PIECE) }
    }

    fn line<'a>(&self, shared: &'a mut [T]) -> &'a mut [Complex<T>] {
        bytemuck::cast_slice_mut(&mut shared[..2 * self.fft.len()])
    }

    /// A run of the FFT's outputs, and the run that mirrors it about `centre`/2.
    fn mirrored<'a>(
        &self,
        line: &[Complex<T>],
        run: Range<usize>,
        centre: usize,
        scratch: &'a mut [T],
    ) -> (&'a [Complex<T>], &'a [Complex<T>]) {
        let room = self.fft.room_for(PIECE);
        let (front, back) = bytemuck::cast_slice_mut(&mut scratch[..4 * room]).split_at_mut(room);
        let mirror = centre + 1 - run.end..centre + 1 - run.start;
        (self.fft.outputs(line, run, front), self.fft.outputs(line, mirror, back))
    }

    /// As [`Dft::transform`](super::dft::Dft::transform).
    pub fn transform(&self, inputs: [&[T]; 2], [before, after]: Gains<T>, outputs: [&mut [T]; 2], context: Context<T>) {
        let (line, workers, [re, im]) = (self.line(context.shared), context.workers, outputs);
        workers.run(self.load(), pieces(line, PIECE), |(start, piece), _| {
            let gains = before.map(|gains| &gains[start..]);
            vectorize!(|_| interleave(&inputs[0][start..], &inputs[1][start..], gains, piece));
        });
        self.fft.run(line, workers);
        workers.run(self.load(), pieces(re, PIECE).zip(im.chunks_mut(PIECE)), |((start, re), im), scratch| {
            let room = bytemuck::cast_slice_mut(&mut scratch[..self.load().scratch]);
            let spectrum = self.fft.outputs(line, start..start + re.len(), room);
            vectorize!(|_| separate(spectrum, after.map(|gains| &gains[start..]), re, im));
        });
    }
}

/// The steps of [`Dct`](super::dct::Dct) for an even length, piece by piece.
pub(super) struct SplitDct<T> {
    pub dft: SplitDft<T>,
    twiddles: Twiddles<T>,
}

impl<T: Real> SplitDct<T> {
    pub fn new(len: usize) -> Option<Self> {
        let dft = len.is_multiple_of(2).then(|| SplitDft::new(len / 2))??;
        Some(Self { dft, twiddles: Twiddles::new(len) })
    }

    pub fn forward(&self, input: &[T], [before, after]: Gains<T>, output: &mut [T], context: Context<T>) {
        let (dft, workers, half) = (&self.dft, context.workers, input.len() / 2);
        let (front, back) = context.shared[..2 * half].split_at_mut(half);
        let tasks = pieces(front, 2 * PIECE).zip(back.rchunks_mut(2 * PIECE));
        workers.run(dft.load(), tasks, |((start, front), back), scratch| {
            let samples = weighted(input, before, 2 * start..2 * (start + front.len()), scratch);
            reorder(samples, front, back);
        });
        let line = dft.line(context.shared);
        dft.fft.run(line, workers);

        self.twiddles.unfold_edges([line[0], line[dft.fft.place_of(half / 2)]], after, output);
        let (count, (low, high)) = (half / 2 - 1, output.split_at_mut(half));
        let ((a, b), (c, d)) = (ends_mut(low, count), ends_mut(high, count));
        let tasks = pieces(a, PIECE).zip(b.rchunks_mut(PIECE)).zip(c.chunks_mut(PIECE).zip(d.rchunks_mut(PIECE)));
        workers.run(dft.load(), tasks, |(((start, a), b), (c, d)), scratch| {
            let pairs = start..start + a.len();
            let z = dft.mirrored(line, 1 + pairs.start..1 + pairs.end, half, scratch);
            let gains = after.map(|gains| quarters(gains, &pairs));
            unfold_pairs(z, self.twiddles.of(pairs), gains, [a, b, c, d]);
        });
    }

    pub fn inverse(&self, input: &[T], [before, after]: Gains<T>, output: &mut [T], context: Context<T>) {
        let (dft, workers, half) = (&self.dft, context.workers, input.len() / 2);
        let line = dft.line(context.shared);
        self.twiddles.fold_edges(input, before, line);
        let (front, back) = ends_mut(line, half / 2 - 1);
        let tasks = pieces(front, PIECE).zip(back.rchunks_mut(PIECE));
        workers.run(dft.load(), tasks, |((start, front), back), _| {
            let pairs = start..start + front.len();
            let (x, gains) = (quarters(input, &pairs), before.map(|gains| quarters(gains, &pairs)));
            fold_pairs(x, self.twiddles.of(pairs), gains, (front, back));
        });
        dft.fft.run(line, workers);
        workers.run(dft.load(), pieces(output, 4 * PIECE), |(start, samples), scratch| {
            let (front, back) = dft.mirrored(line, start / 4..(start + samples.len()) / 4, half - 1, scratch);
            restore_quads(front, back, samples);
            if let Some(gains) = after {
                multiply_in_place(samples, &gains[start..]);
            }
        });
    }
}

/// Runs of at most `len` values, each with its start.
fn pieces<V>(values: &mut [V], len: usize) -> impl Iterator<Item = (usize, &mut [V])> {
    (0..).step_by(len).zip(values.chunks_mut(len))
}

/// A run of the input times its gains, which goes in `room` if there are any.
fn weighted<'a, T: Real>(input: &'a [T], gains: Option<&[T]>, run: Range<usize>, room: &'a mut [T]) -> &'a [T] {
    let Some(gains) = gains else { return &input[run] };
    multiply(room, &input[run.clone()], &gains[run.clone()]);
    &room[..run.len()]
}
