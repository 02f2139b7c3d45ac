//! Many linear combinations of the same vectors of half width, in place and in one pass over them.

use super::buffer::Buffer;
use super::combine::weighted_sum_of_halves;
use super::half_vector::store_rounded;
use super::real::Real;
use super::store::{Store, room, split_each};
use super::workers::{Load, RUN, Workers};
use crate::backend::{MAX_FOLDED, Vector};

/// Reals of each vector that are folded at a time, few enough for all the vectors' to stay in the cache.
const TILE: usize = 512;
pub(super) const SCRATCH: usize = MAX_FOLDED * TILE;

pub(super) fn fold<T: Real>(
    store: &mut Store<T>,
    workers: &mut Workers<T>,
    vectors: &[Vector],
    kept: usize,
    matrices: &[f64],
) {
    assert!(vectors.iter().all(|vector| vector.is_half));
    let (count, len) = (vectors.len(), room(store.reals(vectors[0].side), true));
    let mut blocks: [_; MAX_FOLDED] =
        std::array::from_fn(|at| vectors.get(at).map_or_else(Buffer::default, |&vector| store.take(vector)));
    let mut rest = blocks.each_mut().map(|block| &mut **block);
    let starts = (0..store.active.len()).flat_map(|column| (0..len).step_by(RUN).map(move |start| (column, start)));
    let tasks = starts
        .map(|(column, start)| (column, split_each(&mut rest, RUN.min(len - start))))
        .filter(|(column, _)| store.active[*column]);
    let load = Load { work: store.active_reals(vectors[0].side) * count * kept / 4, scratch: SCRATCH };
    workers.run(load, tasks, |(column, mut runs), scratch| {
        fold_runs(&mut runs[..count], &matrices[column * kept * count..][..kept * count], scratch);
    });
    vectors.iter().zip(blocks).for_each(|(&vector, block)| store.restore(vector, block));
}

/// Each tile's results wait in the scratch until all of them are known.
fn fold_runs<T: Real>(runs: &mut [&mut [T]], matrix: &[f64], scratch: &mut [T]) {
    let (count, len) = (runs.len(), runs[0].len());
    for start in (0..len).step_by(TILE / 2) {
        let reals = TILE.min(2 * (len - start));
        for (weights, sum) in matrix.chunks_exact(count).zip(scratch.chunks_exact_mut(reals)) {
            let terms = runs.iter().zip(weights).map(|(run, &weight)| (&run[start..], T::of(weight)));
            weighted_sum_of_halves(sum, T::ZERO, terms);
        }
        for (run, sum) in runs.iter_mut().zip(scratch.chunks_exact(reals)).take(matrix.len() / count) {
            store_rounded(sum, &mut run[start..]);
        }
    }
}
