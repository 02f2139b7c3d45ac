//! Wavelet synthesis and analysis. Filtering along rows and along columns commute, so a level makes each row of its
//! result from a weighted sum of rows, filtered while it is in the cache.

use super::batch::Batch;
use super::map::{Context, Direction, Map, Needs};
use crate::backend::cpu::combine::weighted_sum;
use crate::backend::cpu::real::{Real, narrowed};
use crate::backend::cpu::workers::{Load, RUN};
use crate::error::Result;
use crate::operator::chain::{Space, Wavelet};

pub(super) struct Synthesis<T> {
    wavelet: Wavelet,
    /// The low-pass and high-pass filters.
    filters: [Vec<T>; 2],
    space: Space,
}

impl<T: Real> Synthesis<T> {
    pub fn new(wavelet: &Wavelet, space: Space) -> Self {
        let high: Vec<_> =
            wavelet.low.iter().rev().zip([1.0, -1.0].iter().cycle()).map(|(tap, sign)| tap * sign).collect();
        // A single column is the same signal as a single row, which is far quicker to filter.
        let wavelet =
            if wavelet.width == 1 { Wavelet { height: 1, width: wavelet.height, ..*wavelet } } else { *wavelet };
        Self { wavelet, filters: [narrowed(wavelet.low), narrowed(&high)], space }
    }

    fn taps(&self) -> usize {
        self.filters[0].len()
    }

    /// Two halves of a line with their periodic extensions, and a line more.
    fn row_scratch(&self) -> usize {
        2 * (self.wavelet.width + self.taps())
    }

    /// Writes one row of the split of a corner of this height.
    fn analyse_row(&self, corner: &[T], height: usize, row: usize, output: &mut [T], scratch: &mut [T]) {
        let (half, width) = (height / 2, output.len());
        let line = |row: usize| &corner[row * width..][..width];
        if height % 2 == 1 && row == half {
            output.copy_from_slice(line(height - 1));
        } else {
            let (filter, k) = if row < half { (0, row) } else { (1, row - height.div_ceil(2)) };
            let taps = self.filters[filter].iter().enumerate();
            weighted_sum(output, T::ZERO, taps.map(|(j, &tap)| (line((2 * k + j) % (2 * half)), tap)));
        }
        self.split(output, scratch);
    }

    fn synthesise_row(&self, corner: &[T], height: usize, row: usize, output: &mut [T], scratch: &mut [T]) {
        let (half, width) = (height / 2, output.len());
        let line = |row: usize| &corner[row * width..][..width];
        if row == 2 * half {
            output.copy_from_slice(line(half));
        } else {
            let terms = self.merging_taps(row % 2).map(|(filter, lag, tap)| {
                (line(filter * height.div_ceil(2) + (row / 2 + half - lag % half) % half), tap)
            });
            weighted_sum(output, T::ZERO, terms);
        }
        self.merge(output, scratch);
    }

    /// Sample 2i + parity is the sum of tap · (that filter's coefficient i − lag) over these (filter, lag, tap).
    fn merging_taps(&self, parity: usize) -> impl Iterator<Item = (usize, usize, T)> {
        self.filters.iter().enumerate().flat_map(move |(filter, taps)| {
            taps[parity..].iter().step_by(2).enumerate().map(move |(lag, &tap)| (filter, lag, tap))
        })
    }

    fn split(&self, line: &mut [T], scratch: &mut [T]) {
        let (len, half, reach) = (line.len(), line.len() / 2, self.taps() / 2 - 1);
        if half == 0 {
            return;
        }
        let (even, odd) = scratch[..2 * (half + reach)].split_at_mut(half + reach);
        for ((even, odd), pair) in even.iter_mut().zip(&mut *odd).zip(line.as_chunks().0) {
            [*even, *odd] = *pair;
        }
        for at in half..half + reach {
            (even[at], odd[at]) = (even[at - half], odd[at - half]);
        }
        line[half] = line[len - 1];
        for (taps, start) in self.filters.iter().zip([0, len - half]) {
            let terms = taps.iter().enumerate().map(|(j, &tap)| (&[&*even, &*odd][j % 2][j / 2..], tap));
            weighted_sum(&mut line[start..][..half], T::ZERO, terms);
        }
    }

    fn merge(&self, line: &mut [T], scratch: &mut [T]) {
        let (len, half, reach) = (line.len(), line.len() / 2, self.taps() / 2 - 1);
        if half == 0 {
            return;
        }
        let (extended, samples) = scratch.split_at_mut(2 * (half + reach));
        for (extended, start) in extended.chunks_mut(half + reach).zip([0, len - half]) {
            extended[reach..].copy_from_slice(&line[start..][..half]);
            (0..reach).rev().for_each(|at| extended[at] = extended[at + half]);
        }
        for (parity, samples) in samples.chunks_mut(half).take(2).enumerate() {
            let terms = self
                .merging_taps(parity)
                .map(|(filter, lag, tap)| (&extended[filter * (half + reach) + reach - lag..], tap));
            weighted_sum(samples, T::ZERO, terms);
        }
        line[len - 1] = line[half];
        for ((pair, &even), &odd) in line.as_chunks_mut().0.iter_mut().zip(&samples[..half]).zip(&samples[half..]) {
            *pair = [even, odd];
        }
    }
}

impl<T: Real> Map<T> for Synthesis<T> {
    fn needs(&self, columns: usize) -> Needs {
        let rows = 2 * columns * self.space.parts * self.wavelet.height;
        Needs {
            shared: 2 * columns * self.space.reals(),
            workers: rayon::current_num_threads().min(rows) * self.row_scratch(),
        }
    }

    fn apply(&mut self, direction: Direction, mut batch: Batch<T>, context: Context<T>) -> Result<()> {
        let (len, stride, levels) = (self.space.len, self.wavelet.width, self.wavelet.levels);
        let planes = batch.count() * self.space.parts;
        context.workers.run(
            Load::of(2 * planes * len),
            batch.reborrow().runs([len; 2], RUN),
            |(input, start, run), _| {
                run.copy_from_slice(&input[start..][..run.len()]);
            },
        );
        for step in 0..levels {
            let (height, width) =
                self.wavelet.corner(if direction == Direction::Adjoint { step } else { levels - 1 - step });
            let (area, rows_per_task) = (height * width, RUN.div_ceil(width));
            let images = batch.reborrow().planes([len; 2]).zip(context.shared.chunks_mut(area));
            context.workers.run(Load::of(2 * planes * area), images, |((_, image), corner), _| {
                corner
                    .chunks_mut(width)
                    .zip(image.chunks(stride))
                    .for_each(|(to, from)| to.copy_from_slice(&from[..width]));
            });
            let images = batch.reborrow().planes([len; 2]).zip(context.shared.chunks(area));
            let tasks = images.flat_map(|((_, image), corner)| {
                let strips = image[..height * stride].chunks_mut(rows_per_task * stride).enumerate();
                strips.map(move |(at, strip)| (corner, at * rows_per_task, strip))
            });
            let load = Load { work: 2 * self.taps() * planes * area, scratch: self.row_scratch() };
            context.workers.run(load, tasks, |(corner, first, strip), scratch| {
                for (row, output) in (first..).zip(strip.chunks_mut(stride)) {
                    match direction {
                        Direction::Forward => self.synthesise_row(corner, height, row, &mut output[..width], scratch),
                        Direction::Adjoint => self.analyse_row(corner, height, row, &mut output[..width], scratch),
                    }
                }
            });
        }
        Ok(())
    }
}
