//! The CPU back end.
//!
//! Each operation cuts its work into tasks whose bounds depend on the problem alone, and sums their results in task
//! order, so the number of threads changes no bit. Combinations wait for the next operation of another kind, and sums and
//! failures for a fetch. All else runs at once.

mod buffer;
mod combine;
mod denoise;
mod filter;
mod fold;
mod half;
mod half_vector;
mod lanewise;
mod measure;
mod observe;
mod operator;
mod picture;
mod real;
mod resolve;
mod shuffle;
mod simd;
mod store;
mod sweep;
#[cfg(test)]
mod tests;
mod workers;

use super::pending::Pending;
use super::{
    Allocation, Backend, Denoise, Filtering, Layout, MAX_MEASURES, MAX_PENDING, Measure, NO_ROTATION, Observe, Side,
    Ticket, Vector,
};
use crate::error::{Error, Result};
use crate::memory::reserve_check;
use buffer::Buffer;
use denoise::Denoiser;
use operator::{Batch, Operator, Update};
use picture::PatchDenoiser;
use real::Real;
use store::Store;
use sweep::Sweep;
use workers::Workers;

/// Builds a back end with f64 or f32 vectors, which runs on the rayon pool that it is called from.
pub(crate) fn build(layout: &Layout, double: bool) -> Result<Box<dyn Backend>> {
    Ok(if double { Box::new(Cpu::<f64>::new(layout)?) } else { Box::new(Cpu::<f32>::new(layout)?) })
}

/// A batch wider than the operator asks for would only push vectors out of the cache, so it is cut to this size.
const CACHED_BYTES: u128 = 16 << 20;
/// Reals per thread in each vector of a batch, enough for sharing an operation to pay.
const REALS_PER_THREAD: usize = 1 << 15;

struct Cpu<T: Real> {
    store: Store<T>,
    workers: Workers<T>,
    operator: Operator<T>,
    rotation: Option<Operator<T>>,
    denoiser: Denoiser,
    patches: Option<PatchDenoiser>,
    /// For each side.
    pending: [Pending; 2],
    eigenvalues: Vec<T>,
    /// 1/d for each real of a signal, or empty if there are no scales.
    inverse_scales: Vec<T>,
    /// Each task's share of the sums that an operation is taking.
    partial_sums: Vec<f64>,
    sums: Vec<f64>,
    failure: Option<Error>,
}

impl<T: Real> Cpu<T> {
    fn new(layout: &Layout) -> Result<Self> {
        let scales = std::iter::repeat_n(layout.scales.as_deref().unwrap_or_default(), layout.chain.signal.parts);
        Ok(Self {
            store: Store::new(layout.chain.signal.reals(), layout.chain.measurement().reals()),
            workers: Workers::default(),
            operator: operator::plan(&layout.chain)?,
            rotation: layout.rotation.as_ref().map(operator::plan).transpose()?,
            denoiser: Denoiser::new(layout),
            patches: None,
            pending: Default::default(),
            eigenvalues: real::narrowed(layout.eigenvalues.as_deref().unwrap_or_default()),
            inverse_scales: scales.flatten().map(|scale| T::of(scale.recip())).collect(),
            partial_sums: Vec::new(),
            sums: Vec::new(),
            failure: None,
        })
    }

    /// The reals of scratch that the threads need between them.
    fn worker_scratch(&self, allocation: Allocation, columns: usize) -> usize {
        let per_thread = fold::SCRATCH.max(denoise::scratch(allocation.components));
        let for_products = self.operators().map(|operator| operator.needs(columns).workers);
        (rayon::current_num_threads() * per_thread).max(for_products.max().unwrap_or(0))
    }

    fn operators(&self) -> impl Iterator<Item = &Operator<T>> {
        std::iter::once(&self.operator).chain(&self.rotation)
    }

    fn bytes(&self, allocation: Allocation, columns: usize) -> u128 {
        let shared: usize = self.operators().map(|operator| operator.needs(columns).shared).sum();
        let scratch = self.worker_scratch(allocation, columns) + shared;
        let patches = allocation.patches.map_or(0, |(canvas, _)| PatchDenoiser::bytes(canvas));
        (self.store.reals_for(allocation) * columns as u128 + scratch as u128) * size_of::<T>() as u128 + patches
    }

    /// Makes room for `width` sums per column, all zero.
    fn issue_ticket(&mut self, width: usize) -> Ticket {
        let offset = self.sums.len();
        self.sums.resize(offset + width * self.store.active.len(), 0.0);
        Ticket { offset, width }
    }

    /// One pass over a side, for its waiting combinations and then these measures.
    fn sweep(&mut self, side: Side, measures: &[Measure]) -> Ticket {
        let ticket = self.issue_ticket(measures.len());
        let sums = workers::Sums { partial: &mut self.partial_sums, totals: &mut self.sums[ticket.offset..] };
        let (combinations, inverse_scales) = (&self.pending[side as usize], &self.inverse_scales[..]);
        if !(combinations.is_empty() && measures.is_empty()) {
            Sweep { side, combinations, measures, inverse_scales }.run(&mut self.store, &mut self.workers, sums);
        }
        self.pending[side as usize].clear();
        ticket
    }

    /// Runs all the waiting combinations.
    fn settle(&mut self) {
        self.sweep(Side::Signal, &[]);
        self.sweep(Side::Measurement, &[]);
    }

    fn queue_combination(&mut self, output: Vector, terms: &[Vector], weights: impl Iterator<Item = f64>) {
        if self.pending[output.side as usize].is_full() {
            self.sweep(output.side, &[]);
        }
        self.pending[output.side as usize].push(output, terms, weights);
    }

    /// Keeps the first failure for the next wait.
    fn record(&mut self, outcome: Result<()>) {
        self.failure = self.failure.take().or(outcome.err());
    }

    fn report(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }
}

fn forward<T: Real>(
    operator: &mut Operator<T>,
    store: &mut Store<T>,
    workers: &mut Workers<T>,
    pairs: &[(Vector, Vector)],
) -> Result<()> {
    let pairs = [pairs.first(), pairs.get(1)];
    let mut outputs = pairs.map(|pair| pair.map_or_else(Buffer::default, |pair| store.take(pair.1)));
    let batch = Batch {
        inputs: pairs.map(|pair| pair.map_or(&[][..], |pair| store.block(pair.0))),
        outputs: outputs.each_mut().map(|output| &mut **output),
        active: &store.active,
    };
    let outcome = operator.forward(batch, workers);
    pairs.into_iter().flatten().zip(outputs).for_each(|(pair, output)| store.restore(pair.1, output));
    outcome
}

fn adjoint<T: Real>(
    operator: &mut Operator<T>,
    store: &mut Store<T>,
    workers: &mut Workers<T>,
    measurement: Vector,
    signal: Vector,
) -> Result<()> {
    let mut output = store.take(signal);
    let batch = Batch::single(store.block(measurement), &mut output, &store.active);
    let outcome = operator.adjoint(batch, workers);
    store.restore(signal, output);
    outcome
}

impl<T: Real> Backend for Cpu<T> {
    fn batch_width(&self, allocation: Allocation) -> Result<usize> {
        reserve_check(self.bytes(allocation, 1), "solving this problem")?;
        let column_bytes = (self.store.reals_for(allocation) * size_of::<T>() as u128).max(1);
        let threads = rayon::current_num_threads();
        let for_threads = (threads * REALS_PER_THREAD / self.store.reals(Side::Signal).max(1)).min(64 * threads);
        let cached = for_threads.min((CACHED_BYTES / column_bytes) as usize);
        let mut width = cached.max(self.operator.preferred_columns()).max(1);
        while width > 1 && reserve_check(2 * self.bytes(allocation, width), "a batch").is_err() {
            width /= 2;
        }
        Ok(width)
    }

    fn allocate(&mut self, allocation: Allocation, columns: usize) -> Result<()> {
        // Freed first, so that the check counts their memory as available.
        self.patches = None;
        self.store.keep_only(Allocation::default());
        self.pending = [(); 2].map(|()| Pending::new(columns));
        reserve_check(self.bytes(allocation, columns), "solving this problem")?;
        self.store.allocate(allocation, columns);
        self.patches = allocation.patches.map(|(canvas, _)| PatchDenoiser::new(canvas));
        self.workers.reserve(self.worker_scratch(allocation, columns));
        self.operator.allocate(columns);
        self.rotation.iter_mut().for_each(|rotation| rotation.allocate(columns));
        let (pieces, denoise_width) = self.denoiser.most_sums(allocation.components);
        let longest = self.store.reals(Side::Signal).max(self.store.reals(Side::Measurement));
        let pieces = pieces.max(observe::partial_sums(self.store.reals(Side::Measurement)));
        self.partial_sums = vec![0.0; columns * pieces.max(measure::partial_sums(longest))];
        self.sums = Vec::with_capacity(MAX_PENDING * columns * (MAX_MEASURES + denoise_width));
        self.failure = None;
        Ok(())
    }

    fn keep_only(&mut self, allocation: Allocation) {
        self.settle();
        self.patches.take_if(|_| allocation.patches.is_none());
        self.store.keep_only(allocation);
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) {
        self.settle();
        let mut block = self.store.take(vector);
        assert_eq!(values.len(), block.len());
        let reals = self.store.reals(vector.side);
        for (column, target) in store::active_columns(&mut block, &self.store.active) {
            target.iter_mut().zip(&values[column * reals..]).for_each(|(target, &value)| *target = T::of(value));
        }
        self.store.restore(vector, block);
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        self.settle();
        self.report()?;
        Ok(self.store.block(vector).iter().map(|value| value.wide()).collect())
    }

    fn set_active(&mut self, active: &[bool]) {
        self.settle();
        self.store.active.copy_from_slice(active);
    }

    fn forward(&mut self, pairs: &[(Vector, Vector)]) {
        self.settle();
        let outcome = forward(&mut self.operator, &mut self.store, &mut self.workers, pairs);
        self.record(outcome);
    }

    fn adjoint(&mut self, measurement: Vector, signal: Vector) {
        self.settle();
        let outcome = adjoint(&mut self.operator, &mut self.store, &mut self.workers, measurement, signal);
        self.record(outcome);
    }

    fn rotate(&mut self, pairs: &[(Vector, Vector)]) {
        self.settle();
        let outcome = forward(self.rotation.as_mut().expect(NO_ROTATION), &mut self.store, &mut self.workers, pairs);
        self.record(outcome);
    }

    fn rotate_back(&mut self, input: Vector, output: Vector) {
        self.settle();
        let rotation = self.rotation.as_mut().expect(NO_ROTATION);
        let outcome = adjoint(rotation, &mut self.store, &mut self.workers, input, output);
        self.record(outcome);
    }

    fn combine(&mut self, output: Vector, terms: &[Vector], weights: &[f64]) {
        self.queue_combination(output, terms, weights.iter().copied());
    }

    fn round_trip(&mut self, input: Vector, measurement: Vector, terms: &[Vector], weights: &[f64], output: Vector) {
        if !self.operator.fuses_round_trip() {
            self.forward(&[(input, terms[0])]);
            self.combine(measurement, terms, weights);
            return self.adjoint(measurement, output);
        }
        let without_product = weights.chunks(terms.len()).flat_map(|weights| &weights[1..]);
        self.queue_combination(measurement, &terms[1..], without_product.copied());
        self.settle();
        let (mut middle, mut result) = (self.store.take(measurement), self.store.take(output));
        let update = Update { measurement: &mut middle, weight: &|column| weights[column * terms.len()] };
        let input = (input != output).then(|| self.store.block(input));
        let outcome = self.operator.round_trip(input, update, &mut result, &self.store.active, &mut self.workers);
        self.store.restore(measurement, middle);
        self.store.restore(output, result);
        self.record(outcome);
    }

    fn fold(&mut self, vectors: &[Vector], kept: usize, matrices: &[f64]) {
        self.settle();
        fold::fold(&mut self.store, &mut self.workers, vectors, kept, matrices);
    }

    fn resolve(&mut self, output: Vector, input: Vector, coefficients: &[f64]) {
        self.settle();
        resolve::resolve(&mut self.store, &mut self.workers, &self.eigenvalues, output, input, coefficients);
    }

    fn measure(&mut self, measures: &[Measure]) -> Ticket {
        self.sweep(measures.first().map_or(Side::Signal, |measure| measure.side()), measures)
    }

    fn denoise(&mut self, request: &Denoise<'_>) -> Ticket {
        self.settle();
        let ticket = self.issue_ticket(self.denoiser.ticket_width(request));
        let sums = workers::Sums { partial: &mut self.partial_sums, totals: &mut self.sums[ticket.offset..] };
        let outcome = self.denoiser.denoise(&mut self.store, &mut self.workers, &self.inverse_scales, request, sums);
        self.record(outcome);
        let weights = self.denoiser.extrinsic_weights(request, &self.sums[ticket.offset..]);
        self.pending[Side::Signal as usize].push(request.extrinsic, &[request.estimate, request.input], weights);
        ticket
    }

    fn filter(&mut self, request: &Filtering<'_>) {
        self.settle();
        if self.failure.is_none() {
            let outcome = filter::filter(&mut self.store, &mut self.workers, &mut self.patches, request);
            self.record(outcome);
        }
    }

    fn observe(&mut self, request: &Observe<'_>) -> Ticket {
        self.settle();
        let ticket = self.issue_ticket(crate::likelihood::channel::sums::LEN);
        let sums = workers::Sums { partial: &mut self.partial_sums, totals: &mut self.sums[ticket.offset..] };
        observe::observe(&mut self.store, &mut self.workers, request, sums);
        ticket
    }

    fn fetch(&mut self, fetched: &mut Vec<f64>) -> Result<()> {
        self.settle();
        fetched.clear();
        fetched.append(&mut self.sums);
        self.report()
    }
}
