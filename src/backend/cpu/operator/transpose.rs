//! Transposition, in squares that fit a few registers.

use super::batch::Batch;
use super::map::{Context, Direction, Map};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::workers::{Load, RUN};
use crate::error::Result;
use bytemuck::Pod;

/// The side of a square.
const SIDE: usize = 4;
/// Rows that are read together, so that each cache line of the output is filled in one go.
const BAND: usize = 16;

type Square<V> = [[V; SIDE]; SIDE];

pub(super) struct Transpose {
    pub rows: usize,
    pub columns: usize,
}

impl<T: Real> Map<T> for Transpose {
    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let [rows, columns] = direction.order([self.rows, self.columns]);
        let (len, strip) = (rows * columns, RUN.div_ceil(rows).next_multiple_of(BAND));
        let load = Load::of(4 * len * batch.count());
        context.workers.run(load, batch.runs([len; 2], strip * rows), |(input, start, run), _| {
            let shape = [rows, run.len() / rows];
            transpose((&input[start / rows..], columns), (run, rows), shape);
        });
        Ok(())
    }
}

/// Writes the transpose of a `rows`×`columns` matrix. Each side comes with the distance between its rows.
#[inline(never)]
pub(super) fn transpose<V: Pod>(input: (&[V], usize), output: (&mut [V], usize), shape: [usize; 2]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(crate::backend::cpu::simd::once(
            #[inline(always)]
            || {
                in_squares(
                    input,
                    output,
                    shape,
                    #[inline(always)]
                    |square| avx::transposed(simd, square),
                )
            },
        ));
    }
    in_squares(input, output, shape, transposed);
}

#[inline(always)]
fn in_squares<V: Pod>(
    (input, input_pitch): (&[V], usize),
    (output, output_pitch): (&mut [V], usize),
    [rows, columns]: [usize; 2],
    transposed: impl Fn(Square<V>) -> Square<V>,
) {
    let (whole_rows, whole_columns) = (rows - rows % SIDE, columns - columns % SIDE);
    for first in (0..whole_rows).step_by(BAND) {
        for column in (0..whole_columns).step_by(SIDE) {
            let [a, b, c, d] = four_rows(&mut output[column * output_pitch..], output_pitch, whole_rows);
            for at in first / SIDE..whole_rows.min(first + BAND) / SIDE {
                let corner = &input[SIDE * at * input_pitch + column..][..3 * input_pitch + SIDE];
                let row = |row: usize| *corner[row * input_pitch..].first_chunk().expect("the square is whole");
                [a[at], b[at], c[at], d[at]] = transposed([row(0), row(1), row(2), row(3)]);
            }
        }
    }
    for row in if whole_columns < columns { 0 } else { whole_rows }..rows {
        let first = if row < whole_rows { whole_columns } else { 0 };
        for column in first..columns {
            output[column * output_pitch + row] = input[row * input_pitch + column];
        }
    }
}

/// The first `len` entries of each, in sides of a square.
#[inline(always)]
fn four_rows<V>(matrix: &mut [V], pitch: usize, len: usize) -> [&mut [[V; SIDE]]; SIDE] {
    let (a, rest) = matrix.split_at_mut(pitch);
    let (b, rest) = rest.split_at_mut(pitch);
    let (c, d) = rest.split_at_mut(pitch);
    [a[..len].as_chunks_mut().0, b[..len].as_chunks_mut().0, c[..len].as_chunks_mut().0, d[..len].as_chunks_mut().0]
}

#[inline(always)]
fn transposed<V: Copy>([a, b, c, d]: Square<V>) -> Square<V> {
    [[a[0], b[0], c[0], d[0]], [a[1], b[1], c[1], d[1]], [a[2], b[2], c[2], d[2]], [a[3], b[3], c[3], d[3]]]
}

/// The compiler does not find these shuffles, and moves the entries one by one.
#[cfg(target_arch = "x86_64")]
mod avx {
    use crate::backend::cpu::operator::transpose::{self, Square};
    use bytemuck::{Pod, cast};
    use pulp::x86::V3;

    #[inline(always)]
    pub(super) fn transposed<V: Pod>(V3 { sse, avx, .. }: V3, square: Square<V>) -> Square<V> {
        match size_of::<V>() {
            4 => {
                let [a, b, c, d] = cast(square);
                let [p, q] = [sse._mm_unpacklo_ps(a, c), sse._mm_unpacklo_ps(b, d)];
                let [r, s] = [sse._mm_unpackhi_ps(a, c), sse._mm_unpackhi_ps(b, d)];
                cast([
                    sse._mm_unpacklo_ps(p, q),
                    sse._mm_unpackhi_ps(p, q),
                    sse._mm_unpacklo_ps(r, s),
                    sse._mm_unpackhi_ps(r, s),
                ])
            }
            8 => {
                const LOW_HALVES: i32 = 0x20;
                const HIGH_HALVES: i32 = 0x31;
                let [a, b, c, d] = cast(square);
                let [p, q] = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
                let [r, s] = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
                cast([
                    avx._mm256_permute2f128_pd::<LOW_HALVES>(p, q),
                    avx._mm256_permute2f128_pd::<LOW_HALVES>(r, s),
                    avx._mm256_permute2f128_pd::<HIGH_HALVES>(p, q),
                    avx._mm256_permute2f128_pd::<HIGH_HALVES>(r, s),
                ])
            }
            _ => transpose::transposed(square),
        }
    }
}
