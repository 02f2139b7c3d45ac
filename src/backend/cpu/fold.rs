//! Many linear combinations of the same vectors, in place and in one pass over them.

use super::buffer::Buffer;
use super::combine::weighted_sum;
use super::real::Real;
use super::store::{Store, split_each};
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
    let (count, reals) = (vectors.len(), store.reals(vectors[0].side));
    let mut blocks: [_; MAX_FOLDED] =
        std::array::from_fn(|at| vectors.get(at).map_or_else(Buffer::default, |&vector| store.take(vector)));
    let mut rest = blocks.each_mut().map(|block| &mut **block);
    let starts = (0..store.active.len()).flat_map(|column| (0..reals).step_by(RUN).map(move |start| (column, start)));
    let tasks = starts
        .map(|(column, start)| (column, split_each(&mut rest, RUN.min(reals - start))))
        .filter(|(column, _)| store.active[*column]);
    let load = Load { work: store.active_reals(vectors[0].side) * count * kept / 4, scratch: SCRATCH };
    workers.run(load, tasks, |(column, mut runs), scratch| {
        fold_runs(&mut runs[..count], &matrices[column * kept * count..][..kept * count], scratch);
    });
    vectors.iter().zip(blocks).for_each(|(&vector, block)| store.restore(vector, block));
}

fn fold_runs<T: Real>(runs: &mut [&mut [T]], matrix: &[f64], scratch: &mut [T]) {
    let (count, len) = (runs.len(), runs[0].len());
    let rows = || matrix.chunks_exact(count).enumerate();
    // A vector that no other row reads is updated where it lies. The others' results wait in the scratch.
    let in_place: [bool; MAX_FOLDED] =
        std::array::from_fn(|term| term < count && rows().all(|(row, weights)| row == term || weights[term] == 0.0));
    for start in (0..len).step_by(TILE) {
        let tile = TILE.min(len - start);
        for ((row, weights), waiting) in rows().zip(scratch.chunks_exact_mut(tile)) {
            if in_place[row] {
                let own = std::mem::take(&mut runs[row]);
                weighted_sum(&mut own[start..][..tile], T::of(weights[row]), terms(runs, weights, start));
                runs[row] = own;
            } else {
                weighted_sum(waiting, T::ZERO, terms(runs, weights, start));
            }
        }
        for ((row, _), waiting) in rows().zip(scratch.chunks_exact(tile)).filter(|((row, _), _)| !in_place[*row]) {
            runs[row][start..][..tile].copy_from_slice(waiting);
        }
    }
}

/// Leaves out a run that has been taken to be written.
fn terms<'a, T: Real>(runs: &'a [&mut [T]], weights: &'a [f64], start: usize) -> impl Iterator<Item = (&'a [T], T)> {
    let used = runs.iter().zip(weights).filter(|(run, weight)| **weight != 0.0 && !run.is_empty());
    used.map(move |(run, &weight)| (&run[start..], T::of(weight)))
}
