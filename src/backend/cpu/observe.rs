//! The likelihood's posterior for each measurement. It is worked out in f64 whatever the vectors hold.

use super::real::Real;
use super::store::{Store, active_columns, split_each};
use super::workers::{Load, Sums, Workers, add_to};
use crate::backend::{Observe, Side};
use crate::likelihood::channel::sums;

/// The most entries in one task.
const PIECE: usize = 1024;
/// A posterior takes about as long as streaming this many reals through a sum.
const COST: usize = 100;

/// The most partial sums for a column of this many reals.
pub(super) fn partial_sums(reals: usize) -> usize {
    reals.div_ceil(PIECE) * sums::LEN
}

pub(super) fn observe<T: Real>(store: &mut Store<T>, workers: &mut Workers<T>, request: &Observe, sums: Sums) {
    let parts = request.channels[0].parts;
    let (entries, mut shifts) = (store.reals(Side::Measurement) / parts, store.take(request.shift));
    let partial = &mut sums.partial[..store.active.len() * partial_sums(entries)];
    let columns = active_columns(&mut shifts, &store.active).zip(active_columns(partial, &store.active));
    let tasks = columns.flat_map(|((column, shifts), (_, shares))| {
        let mut rest: [_; 2] = shifts.split_at_mut(entries).into();
        let pieces = shares.chunks_mut(sums::LEN).enumerate();
        pieces.map(move |(piece, shares)| (column, piece * PIECE, split_each(&mut rest, PIECE), shares))
    });
    workers.run(
        Load::of(COST * store.active_reals(Side::Measurement)),
        tasks,
        |(column, start, mut shifts, shares), _| {
            let (channel, variance) = (&request.channels[column], request.variances[column]);
            let tables = request.tables.map(|&vector| store.column(vector, column));
            let (means, mut totals) = (store.column(request.belief, column), [0.0; sums::LEN]);
            for at in 0..shifts[0].len() {
                let update = channel.update(tables.entry(start + at, parts, means, T::wide), variance);
                (0..parts).for_each(|part| shifts[part][at] = T::of(variance * update.slope[part]));
                channel.add(&update, variance, &mut totals);
            }
            shares.copy_from_slice(&totals);
        },
    );
    for (column, shares) in active_columns(partial, &store.active) {
        shares.chunks(sums::LEN).for_each(|shares| add_to(&mut sums.totals[column * sums::LEN..], shares));
    }
    store.restore(request.shift, shifts);
}
