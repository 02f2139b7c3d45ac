//! One pass over a side's vectors: each run of entries goes through the waiting combinations, and then the measures.

use super::buffer::Buffer;
use super::combine::{weighted_sum, weighted_sum_of_halves};
use super::half_vector::store_rounded;
use super::measure;
use super::real::Real;
use super::store::{Store, active_columns, room};
use super::workers::{Load, RUN, Sums, Workers, add_to};
use crate::backend::pending::{Combination, MAX_WAITING, Pending};
use crate::backend::{Measure, Side, Vector};

/// What one pass does.
pub(super) struct Sweep<'a, T> {
    pub side: Side,
    pub combinations: &'a Pending,
    pub measures: &'a [Measure],
    pub inverse_scales: &'a [T],
}

/// One task's part of every vector. Those that are written have been taken out of the store.
struct Runs<'a, T> {
    store: &'a Store<T>,
    column: usize,
    start: usize,
    len: usize,
    outputs: &'a [Option<Vector>; MAX_WAITING],
    written: [&'a mut [T]; MAX_WAITING],
}

impl<T: Real> Sweep<'_, T> {
    pub fn run(&self, store: &mut Store<T>, workers: &mut Workers<T>, sums: Sums) {
        let (reals, width, columns) = (store.reals(self.side), self.measures.len(), store.active.len());
        let outputs = &self.distinct_outputs();
        let mut blocks = outputs.map(|output| output.map_or_else(Buffer::default, |output| store.take(output)));
        let partial = &mut sums.partial[..columns * reals.div_ceil(RUN) * width];

        let (mut rest, mut shares, shared) = (blocks.each_mut().map(|block| &mut **block), &mut *partial, &*store);
        let starts = (0..columns).flat_map(|column| (0..reals).step_by(RUN).map(move |start| (column, start)));
        let tasks = starts.filter_map(|(column, start)| {
            let len = RUN.min(reals - start);
            let written = std::array::from_fn(|at| {
                let len = outputs[at].map_or(0, |output| room(len, output.is_half));
                rest[at].split_off_mut(..len).unwrap_or_default()
            });
            let shares = shares.split_off_mut(..width).unwrap_or_default();
            shared.active[column].then_some((Runs { store: shared, column, start, len, outputs, written }, shares))
        });
        let streams = self.combinations.iter().map(|sum| sum.terms.len() + 1).sum::<usize>() + width + width.min(1);
        let load = Load { work: store.active_reals(self.side) * streams, scratch: RUN };
        workers.run(load, tasks, |(mut runs, shares), scratch| {
            self.combinations.iter().for_each(|combination| runs.combine(combination, scratch));
            let inverse_scales = self.inverse_scales.get(runs.start..runs.start + runs.len);
            for (&measure, share) in self.measures.iter().zip(shares) {
                *share = measure::of_run(measure, |vector| runs.of(vector), inverse_scales);
            }
        });

        outputs.iter().flatten().zip(blocks).for_each(|(&output, block)| store.restore(output, block));
        for (column, shares) in active_columns(partial, &store.active) {
            shares.chunks(width).for_each(|shares| add_to(&mut sums.totals[column * width..], shares));
        }
    }

    fn distinct_outputs(&self) -> [Option<Vector>; MAX_WAITING] {
        let mut outputs = [None; MAX_WAITING];
        for Combination { output, .. } in self.combinations.iter() {
            let place = outputs.iter_mut().find(|place| place.is_none_or(|other| other == output));
            *place.expect("each waiting combination has a place") = Some(output);
        }
        outputs
    }
}

impl<T: Real> Runs<'_, T> {
    fn place_of(&self, vector: Vector) -> Option<usize> {
        self.outputs.iter().position(|&output| output == Some(vector))
    }

    fn of(&self, vector: Vector) -> &[T] {
        match self.place_of(vector) {
            Some(at) => self.written[at],
            None => {
                let [start, len] = [self.start, self.len].map(|reals| room(reals, vector.is_half));
                &self.store.column(vector, self.column)[start..][..len]
            }
        }
    }

    fn combine(&mut self, combination: Combination<'_>, scratch: &mut [T]) {
        if combination.is_idle(self.column) {
            return;
        }
        let (output, terms) = (combination.output, combination.terms_of(self.column));
        let at = self.place_of(output).expect("every output was taken");
        if output.is_half {
            self.sum(&mut scratch[..self.len], 0.0, terms);
            return store_rounded(&scratch[..self.len], self.written[at]);
        }
        let own = terms.clone().filter(|term| term.0 == output).map(|term| term.1).sum();
        let run = std::mem::take(&mut self.written[at]);
        self.sum(run, own, terms.filter(|term| term.0 != output));
        self.written[at] = run;
    }

    /// run ← own·run + Σ weight·term.
    fn sum(&self, run: &mut [T], own: f64, terms: impl Iterator<Item = (Vector, f64)> + Clone) {
        let of_width = |is_half: bool| {
            let chosen = terms.clone().filter(move |term| term.0.is_half == is_half);
            chosen.map(|(term, weight)| (self.of(term), T::of(weight)))
        };
        weighted_sum(run, T::of(own), of_width(false));
        weighted_sum_of_halves(run, T::ONE, of_width(true));
    }
}
