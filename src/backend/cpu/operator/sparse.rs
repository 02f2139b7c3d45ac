//! Sparse matrices. The adjoint is stored as a matrix of its own, so that both products only gather.
//!
//! The input planes are interleaved in groups, so that one index and one load serve a whole group. Each plane sees
//! the same operations whatever its group's width.

use super::batch::Batch;
use super::map::{Context, Direction, Map, Needs};
use crate::array::Values;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::simd::{Pack, vectorize};
use crate::backend::cpu::store::split_each;
use crate::backend::cpu::workers::Load;
use crate::error::Result;
use crate::memory::reserve_check;
use crate::operator::chain::Space;
use crate::sparse::SparseMatrix;
use num_complex::Complex64;
use pulp::Simd;
use std::ops::Range;

/// Rows are padded to a multiple of this many entries, each of which has a running sum of its own.
const STRIDE: usize = 4;
/// The most planes in a group.
const WIDEST: usize = 8;
/// Strides in a running sum, after which it joins the row's total. This keeps long rows accurate.
const TERMS: usize = 256;
/// Strides in a task, on average.
const TASK: usize = 2048;

pub(super) struct Sparse<T> {
    /// The adjoint's and the matrix's, which are the rows of the signal and measurement sides.
    rows: [Rows<T>; 2],
    parts: usize,
}

/// Compressed rows, scaled.
struct Rows<T> {
    /// In strides.
    starts: Vec<usize>,
    indices: Vec<[u32; STRIDE]>,
    real: Vec<[T; STRIDE]>,
    /// Empty for a real matrix.
    imaginary: Vec<[T; STRIDE]>,
}

impl<T: Real> Sparse<T> {
    pub fn new(matrix: &SparseMatrix, scale: f64, input: Space) -> Result<Self> {
        let complex = matrix.values.is_complex();
        let padded = 2 * matrix.values.len() + STRIDE * (matrix.rows + matrix.columns);
        reserve_check(
            padded as u128 * (4 + (size_of::<T>() << u8::from(complex))) as u128,
            "the sparse matrix's working copy",
        )?;
        let mut column_lens = vec![0; matrix.columns];
        matrix.column_indices.iter().for_each(|&column| column_lens[column as usize] += 1);
        let row_lens = matrix.row_starts.windows(2).map(|bounds| bounds[1] - bounds[0]);
        let (mut adjoint, mut forward) =
            (Rows::zeroed(column_lens.into_iter(), complex), Rows::zeroed(row_lens, complex));
        let mut next_free: Vec<_> = adjoint.starts.iter().map(|start| start * STRIDE).collect();
        for (row, bounds) in matrix.row_starts.windows(2).enumerate() {
            for (place, at) in (forward.starts[row] * STRIDE..).zip(bounds[0]..bounds[1]) {
                let (column, value) = (matrix.column_indices[at], scale * stored_value(&matrix.values, at));
                forward.set(place, column, value);
                adjoint.set(next_free[column as usize], row as u32, value.conj());
                next_free[column as usize] += 1;
            }
        }
        Ok(Self { rows: [adjoint, forward], parts: input.parts })
    }
}

#[inline(always)]
fn stored_value(values: &Values, at: usize) -> Complex64 {
    match values {
        Values::F32(values) => f64::from(values[at]).into(),
        Values::F64(values) => values[at].into(),
        Values::C32(values) => Complex64::new(values[at].re.into(), values[at].im.into()),
        Values::C64(values) => values[at],
    }
}

impl<T: Real> Map<T> for Sparse<T> {
    fn needs(&self, columns: usize) -> Needs {
        let planes = 2 * columns * self.parts;
        Needs {
            shared: planes.next_multiple_of(group_width(planes)) * self.rows[0].len().max(self.rows[1].len()),
            workers: 0,
        }
    }

    fn preferred_columns(&self) -> usize {
        WIDEST / self.parts
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let [other, rows] = direction.order(self.rows.each_ref());
        let planes = batch.count() * self.parts;
        match group_width(planes) {
            1 => rows.multiply::<1>(other.len(), planes, batch, context),
            2 => rows.multiply::<2>(other.len(), planes, batch, context),
            4 => rows.multiply::<4>(other.len(), planes, batch, context),
            _ => rows.multiply::<WIDEST>(other.len(), planes, batch, context),
        }
        Ok(())
    }
}

fn group_width(planes: usize) -> usize {
    planes.next_power_of_two().min(WIDEST)
}

impl<T: Real> Rows<T> {
    fn zeroed(lens: impl Iterator<Item = usize>, complex: bool) -> Self {
        let mut starts = vec![0];
        lens.for_each(|len| starts.push(starts[starts.len() - 1] + len.div_ceil(STRIDE)));
        let strides = starts[starts.len() - 1];
        let imaginary = bytemuck::zeroed_vec(if complex { strides } else { 0 });
        Self { starts, indices: bytemuck::zeroed_vec(strides), real: bytemuck::zeroed_vec(strides), imaginary }
    }

    #[inline(always)]
    fn set(&mut self, place: usize, index: u32, value: Complex64) {
        self.indices.as_flattened_mut()[place] = index;
        self.real.as_flattened_mut()[place] = T::of(value.re);
        if let Some(imaginary) = self.imaginary.as_flattened_mut().get_mut(place) {
            *imaginary = T::of(value.im);
        }
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Multiplies input planes of `len` entries in groups of `W`.
    fn multiply<const W: usize>(&self, len: usize, planes: usize, batch: Batch<T>, context: Context<T>) {
        let groups = planes.div_ceil(W);
        let interleaved = &mut context.shared.as_chunks_mut::<W>().0[..groups * len];
        let mut inputs = batch.input_columns().flat_map(|column| column.chunks(len));
        let tasks = interleaved.chunks_mut(len).map(|group| (group, std::array::from_fn::<_, W, _>(|_| inputs.next())));
        context.workers.run(Load::of(4 * planes * len), tasks, |(group, planes), _| {
            let planes = planes.map(|plane| &plane.or(planes[0]).unwrap_or_default()[..group.len()]);
            vectorize!(|_| for (at, entry) in group.iter_mut().enumerate() {
                *entry = planes.map(|plane| plane[at]);
            });
        });

        let rows_per_task = (TASK * self.len() / (self.indices.len() + self.len())).max(1);
        let mut outputs = batch.output_columns().flat_map(|column| column.chunks_mut(self.len()));
        let tasks = interleaved.chunks(len).flat_map(|group| {
            let mut rest: [_; W] = std::array::from_fn(|_| outputs.next().unwrap_or_default());
            (0..self.len())
                .step_by(rows_per_task)
                .map(move |first| (group, first, split_each(&mut rest, rows_per_task)))
        });
        let load = Load::of(8 * STRIDE * groups * (self.indices.len() + self.len()));
        context.workers.run(load, tasks, |(group, first, mut runs), _| {
            if self.imaginary.is_empty() {
                vectorize!(|simd| self.multiply_rows::<_, W, false>(simd, group, first, &mut runs));
            } else if W > 1 {
                vectorize!(|simd| self.multiply_rows::<_, W, true>(simd, group, first, &mut runs));
            }
        });
    }

    #[inline(always)]
    fn multiply_rows<S: Simd, const W: usize, const COMPLEX: bool>(
        &self,
        simd: S,
        group: &[[T; W]],
        first: usize,
        runs: &mut [&mut [T]; W],
    ) {
        for (row, bounds) in self.starts[first..].windows(2).take(runs[0].len()).enumerate() {
            let (mut start, mut total) = (bounds[0], [T::ZERO; W]);
            while start < bounds[1] {
                let end = bounds[1].min(start + TERMS);
                total = add(total, self.sum::<S, W, COMPLEX>(simd, group, start..end));
                start = end;
            }
            for (run, value) in runs.iter_mut().zip(total) {
                if let Some(output) = run.get_mut(row) {
                    *output = value;
                }
            }
        }
    }

    #[inline(always)]
    fn sum<S: Simd, const W: usize, const COMPLEX: bool>(
        &self,
        simd: S,
        group: &[[T; W]],
        strides: Range<usize>,
    ) -> [T; W] {
        let (indices, real) = (&self.indices[strides.clone()], &self.real[strides.clone()]);
        let imaginary = if COMPLEX { &self.imaginary[strides] } else { real };
        let [mut by_real, mut by_imaginary] = [[[T::ZERO; W]; STRIDE]; 2];
        for ((indices, real), imaginary) in indices.iter().zip(real).zip(imaginary) {
            let mut inputs = [[T::ZERO; W]; STRIDE];
            for (inputs, &index) in inputs.iter_mut().zip(indices) {
                *inputs = group[index as usize];
            }
            add_products(simd, &mut by_real, &inputs, real);
            if COMPLEX {
                add_products(simd, &mut by_imaginary, &inputs, imaginary);
            }
        }
        let [a, b, c, d] = by_real;
        let real = add(add(a, c), add(b, d));
        if !COMPLEX {
            return real;
        }
        // Planes come in (real, imaginary) pairs, and i·(a + ib) = −b + ia.
        let [a, b, c, d] = by_imaginary;
        let imaginary = add(add(a, c), add(b, d));
        std::array::from_fn(|at| if at % 2 == 0 { real[at] - imaginary[at ^ 1] } else { real[at] + imaginary[at ^ 1] })
    }
}

/// Does not fuse the multiplication, so that a group too narrow for a register rounds as the others do.
#[inline(always)]
fn add_products<T: Real, S: Simd, const W: usize>(
    simd: S,
    sums: &mut [[T; W]; STRIDE],
    inputs: &[[T; W]; STRIDE],
    values: &[T; STRIDE],
) {
    let (lanes, values) = (Pack::<T, S>::LANES, values.map(|value| [value; W]));
    let (sums, inputs, values) = (sums.as_flattened_mut(), inputs.as_flattened(), values.as_flattened());
    for register in 0..STRIDE * W / lanes {
        let at = register * lanes;
        (Pack::load(simd, sums, at) + Pack::load(simd, inputs, at) * Pack::load(simd, values, at)).store(sums, at);
    }
    for at in STRIDE * W / lanes * lanes..STRIDE * W {
        sums[at] += inputs[at] * values[at];
    }
}

#[inline(always)]
fn add<T: Real, const W: usize>(a: [T; W], b: [T; W]) -> [T; W] {
    std::array::from_fn(|at| a[at] + b[at])
}
