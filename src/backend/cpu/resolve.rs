//! (a + bG)⁻¹ for a diagonal G.

use super::real::Real;
use super::simd::vectorize;
use super::store::{Store, active_columns};
use super::workers::{Load, RUN, Workers};
use crate::backend::Vector;

pub(super) fn resolve<T: Real>(
    store: &mut Store<T>,
    workers: &mut Workers<T>,
    eigenvalues: &[T],
    output: Vector,
    input: Vector,
    coefficients: &[f64],
) {
    let (mut block, len) = (store.take(output), eigenvalues.len());
    let tasks = active_columns(&mut block, &store.active).flat_map(|(column, values)| {
        values.chunks_mut(len).enumerate().flat_map(move |(part, plane)| {
            plane.chunks_mut(RUN).enumerate().map(move |(at, run)| (column, part, at * RUN, run))
        })
    });
    workers.run(Load::of(4 * store.active_reals(output.side)), tasks, |(column, part, start, run), _| {
        if input != output {
            run.copy_from_slice(&store.column(input, column)[part * len + start..][..run.len()]);
        }
        let (a, b) = (T::of(coefficients[2 * column]), T::of(coefficients[2 * column + 1]));
        vectorize!(|_| divide(run, &eigenvalues[start..], a, b));
    });
    store.restore(output, block);
}

#[inline(always)]
fn divide<T: Real>(values: &mut [T], eigenvalues: &[T], a: T, b: T) {
    for (value, &eigenvalue) in values.iter_mut().zip(eigenvalues) {
        *value = *value / (a + b * eigenvalue);
    }
}
