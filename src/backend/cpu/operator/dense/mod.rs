//! Dense matrices, read where the caller keeps them.
//!
//! A complex m×n matrix is handled as the real m×2n matrix that it is in memory. Its product with the interleaved
//! (re x, −im x) is the real plane of Ax, and with (im x, re x) the imaginary plane. So every product is a real one
//! over staged planes: by [`sweep`] if they are few, and by [`blocked`] if they are many.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod blocked;
mod entries;
mod kernel;
mod strips;
mod sweep;
mod tile;

use super::batch::Batch;
use super::map::{Context, Direction, Fused, Map, Needs, Update};
use crate::backend::cpu::combine::weighted_sum;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::store::{active_columns, count_active};
use crate::backend::cpu::workers::{Load, Workers};
use crate::error::Result;
use crate::operator::chain::Space;
use crate::operator::dense::DenseMatrix;
use entries::RealMatrix;
use sweep::Sweep;

pub(super) struct Dense<T> {
    matrix: RealMatrix<T>,
    scale: T,
    complex: bool,
    parts: usize,
}

impl<T: Real> Dense<T> {
    pub fn new(matrix: &DenseMatrix, scale: f64, input: Space) -> Result<Self> {
        Ok(Self {
            matrix: RealMatrix::new(matrix)?,
            scale: T::of(scale),
            complex: matrix.is_complex(),
            parts: input.parts,
        })
    }

    /// It goes by the columns allocated, not those active, so that no column's rounding depends on when others stop.
    fn sweeps(&self, columns: usize) -> bool {
        columns * self.parts <= sweep::MOST_PLANES
    }

    /// Reals of a staged column on the signal and measurement sides.
    fn staged_lens(&self) -> [usize; 2] {
        [self.matrix.width, self.matrix.height].map(|len| len * self.parts)
    }

    /// Divides the shared scratch into the staged planes of the signal and measurement sides, and the rest.
    fn divide<'a>(&self, shared: &'a mut [T], planes: usize) -> ([&'a mut [T]; 2], &'a mut [T]) {
        let (signal, rest) = shared.split_at_mut(planes * self.matrix.width);
        let (measurement, rest) = rest.split_at_mut(planes * self.matrix.height);
        ([signal, measurement], rest)
    }

    fn stage<'a>(
        &self,
        direction: Direction,
        columns: impl Iterator<Item = &'a [T]> + Send,
        staged: &mut [T],
        workers: &mut Workers<T>,
    ) {
        let (load, len) = (Load::of(2 * staged.len()), direction.order(self.staged_lens())[0]);
        workers.run(load, columns.zip(staged.chunks_mut(len)), |(column, staged), _| {
            if !self.complex || direction == Direction::Adjoint {
                return staged.copy_from_slice(column);
            }
            let (re, im) = column.split_at(column.len() / 2);
            let (for_re, for_im) = staged.as_chunks_mut().0.split_at_mut(re.len());
            for (((for_re, for_im), &re), &im) in for_re.iter_mut().zip(for_im).zip(re).zip(im) {
                (*for_re, *for_im) = ([re, -im], [im, re]);
            }
        });
    }

    /// Also applies the scale.
    fn unstage<'a>(
        &self,
        direction: Direction,
        staged: &[T],
        columns: impl Iterator<Item = &'a mut [T]> + Send,
        workers: &mut Workers<T>,
    ) {
        let (load, len) = (Load::of(2 * staged.len()), direction.order(self.staged_lens())[1]);
        workers.run(load, columns.zip(staged.chunks(len)), |(column, staged), _| {
            if !self.complex || direction == Direction::Forward {
                return weighted_sum(column, T::ZERO, [(staged, self.scale)].into_iter());
            }
            let (re, im) = column.split_at_mut(column.len() / 2);
            let (of_re, of_im) = staged.as_chunks().0.split_at(re.len());
            for (((&[a, b], &[c, d]), re), im) in of_re.iter().zip(of_im).zip(re).zip(im) {
                (*re, *im) = (self.scale * (a + d), self.scale * (c - b));
            }
        });
    }
}

impl<T: Real> Fused<T> for Dense<T> {
    fn round_trip(
        &self,
        input: Option<&[T]>,
        update: Update<T>,
        output: &mut [T],
        active: &[bool],
        context: Context<T>,
    ) {
        let ([signal, measurement], partial) = self.divide(context.shared, count_active(active) * self.parts);
        let columns = |block| Batch::single(block, &mut [], active).input_columns();
        self.stage(Direction::Forward, columns(input.unwrap_or(output)), signal, context.workers);
        self.stage(Direction::Adjoint, columns(update.measurement), measurement, context.workers);
        let mut weights = [T::ZERO; sweep::MOST_PLANES];
        for (weights, column) in weights.chunks_mut(self.parts).zip((0..active.len()).filter(|&column| active[column]))
        {
            weights.fill(self.scale * T::of((update.weight)(column)));
        }
        sweep::run(&self.matrix, Sweep::RoundTrip(&weights), signal, measurement, partial, context.workers);
        for ((_, column), staged) in
            active_columns(update.measurement, active).zip(measurement.chunks(self.staged_lens()[1]))
        {
            column.copy_from_slice(staged);
        }
        self.unstage(
            Direction::Adjoint,
            signal,
            active_columns(output, active).map(|(_, column)| column),
            context.workers,
        );
    }
}

impl<T: Real> Map<T> for Dense<T> {
    fn needs(&self, columns: usize) -> Needs {
        let (planes, both_sides) = (columns * self.parts, self.matrix.width + self.matrix.height);
        let staged = 2 * planes * both_sides;
        if self.sweeps(columns) {
            return Needs { shared: staged + sweep::partial_len(&self.matrix, planes), workers: 0 };
        }
        Needs {
            shared: staged + blocked::interleaved_len(2 * planes, self.matrix.width.max(self.matrix.height)),
            workers: rayon::current_num_threads() * blocked::scratch(2 * planes),
        }
    }

    fn preferred_columns(&self) -> usize {
        blocked::PREFERRED_PLANES / self.parts
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let (planes, sweeps) = (batch.count() * self.parts, self.sweeps(batch.active.len()));
        let (mut sides, rest) = self.divide(context.shared, planes);
        let [input, output] = direction.order(sides.each_mut());
        self.stage(direction, batch.input_columns(), input, context.workers);
        if sweeps {
            let sweep = if direction == Direction::Forward { Sweep::Forward } else { Sweep::Adjoint };
            let [signal, measurement] = direction.order([&mut **input, &mut **output]);
            sweep::run(&self.matrix, sweep, signal, measurement, rest, context.workers);
        } else {
            blocked::multiply(&self.matrix, direction, input, output, rest, context.workers);
        }
        self.unstage(direction, output, batch.output_columns(), context.workers);
        Ok(())
    }

    fn as_fused(&self, columns: usize) -> Option<&dyn Fused<T>> {
        self.sweeps(columns).then_some(self)
    }
}
