//! Vector algebra on a batch of right-hand sides, each with its own scalars.

use super::column::{Column, Shared};
use crate::backend::{Allocation, Backend, MAX_FOLDED, MAX_MEASURES, Measure, Ticket, Vector};
use crate::error::Result;
use crate::estimator::{Belief, Estimator, Outputs};

/// The vectors that every algorithm has.
#[derive(Clone, Copy)]
pub(crate) struct Common {
    pub y: Vector,
    /// The denoiser's input.
    pub r: Vector,
    /// The denoiser's posterior mean x̂.
    pub estimate: Vector,
    /// Free for any use within one function.
    pub signal_scratch: Vector,
    pub measurement_scratch: Vector,
}

impl Common {
    pub fn new(vectors: &mut Allocation) -> Self {
        Self {
            y: vectors.measurement(),
            r: vectors.signal(),
            estimate: vectors.signal(),
            signal_scratch: vectors.signal(),
            measurement_scratch: vectors.measurement(),
        }
    }
}

pub(crate) struct Batch<'a> {
    pub backend: &'a mut dyn Backend,
    pub shared: Shared<'a>,
    pub vectors: Common,
    pub columns: Vec<Column>,
    /// Iterations completed.
    pub iteration: usize,
    weights: Vec<f64>,
    fetched: Vec<f64>,
    /// The columns that are paused, the latest last.
    paused: Vec<usize>,
    is_active: Vec<bool>,
}

/// Columns that [`Batch::pause`] has made inactive.
#[must_use]
pub(crate) struct Paused(usize);

impl<'a> Batch<'a> {
    pub fn new(backend: &'a mut dyn Backend, shared: Shared<'a>, vectors: Common, columns: Vec<Column>) -> Self {
        let weights = Vec::with_capacity(columns.len() * 2 * MAX_FOLDED);
        let fetched = Vec::with_capacity(columns.len() * 2 * MAX_MEASURES);
        let (paused, is_active) = (Vec::with_capacity(columns.len()), Vec::with_capacity(columns.len()));
        let mut batch = Self { backend, shared, vectors, columns, iteration: 0, weights, fetched, paused, is_active };
        if batch.columns.iter().any(|column| !column.active) {
            batch.tell_active();
        }
        batch
    }

    /// Whether σ² is learned, which is the same for every column.
    pub fn learns_noise(&self) -> bool {
        self.columns[0].noise.is_learned
    }

    /// Whether the variance of x_t has to be measured, because the denoiser's prediction may not be relied on.
    pub fn measures_variance(&self) -> bool {
        let Shared { distrusts_denoiser, unknowns, has_likelihood, .. } = self.shared;
        self.learns_noise() || distrusts_denoiser || (unknowns.has_shape() && !has_likelihood)
    }

    /// Makes these columns inactive, if they are active, until they are resumed. Pauses nest.
    pub fn pause(&mut self, is_paused: impl Fn(usize) -> bool) -> Paused {
        let earlier = self.paused.len();
        for (at, column) in self.columns.iter_mut().enumerate().filter(|(at, column)| column.active && is_paused(*at)) {
            column.active = false;
            self.paused.push(at);
        }
        if self.paused.len() > earlier {
            self.tell_active();
        }
        Paused(earlier)
    }

    pub fn resume(&mut self, Paused(earlier): Paused) {
        if self.paused.len() > earlier {
            self.paused.drain(earlier..).for_each(|at| self.columns[at].active = true);
            self.tell_active();
        }
    }

    /// Runs a job on those active columns that are selected, unless there are none.
    pub fn only(
        &mut self,
        is_selected: impl Fn(usize) -> bool,
        job: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if !self.active().any(|(at, _)| is_selected(at)) {
            return Ok(());
        }
        let paused = self.pause(|at| !is_selected(at));
        let outcome = job(self);
        self.resume(paused);
        outcome
    }

    /// Makes these columns inactive for good.
    pub fn finish(&mut self, is_finished: impl Fn(usize) -> bool) {
        let Paused(earlier) = self.pause(is_finished);
        self.paused.truncate(earlier);
    }

    fn tell_active(&mut self) {
        self.is_active.clear();
        self.is_active.extend(self.columns.iter().map(|column| column.active));
        if self.is_active.contains(&true) {
            self.backend.set_active(&self.is_active);
        }
    }

    fn count_products(&mut self, count: usize) {
        self.active().for_each(|(_, column)| column.products += count);
    }

    /// Lays out `width` scalars for each column, from `fill` for the active ones and zero for the others.
    fn scalars(&mut self, width: usize, mut fill: impl FnMut(usize, &mut Column, &mut [f64])) {
        self.weights.clear();
        self.weights.resize(width * self.columns.len(), 0.0);
        for (at, (column, weights)) in self.columns.iter_mut().zip(self.weights.chunks_exact_mut(width)).enumerate() {
            if column.active {
                fill(at, column, weights);
            }
        }
    }

    /// The columns that are still iterating, with their places.
    pub fn active(&mut self) -> impl Iterator<Item = (usize, &mut Column)> {
        self.columns.iter_mut().enumerate().filter(|(_, column)| column.active)
    }

    /// output ← Σ weight·term, with each column's weights written by `fill`.
    pub fn combine(&mut self, output: Vector, terms: &[Vector], fill: impl FnMut(usize, &mut Column, &mut [f64])) {
        self.scalars(terms.len(), fill);
        self.backend.combine(output, terms, &self.weights);
    }

    /// As `combine`, for a fixed number of terms.
    pub fn mix<const N: usize>(
        &mut self,
        output: Vector,
        terms: [Vector; N],
        mut weights: impl FnMut(usize, &mut Column) -> [f64; N],
    ) {
        self.combine(output, &terms, |at, column, out| out.copy_from_slice(&weights(at, column)));
    }

    pub fn forward(&mut self, pairs: &[(Vector, Vector)]) {
        self.count_products(pairs.len());
        self.backend.forward(pairs);
    }

    pub fn adjoint(&mut self, measurement: Vector, signal: Vector) {
        self.count_products(1);
        self.backend.adjoint(measurement, signal);
    }

    /// z ← y − Ax.
    pub fn residual(&mut self, x: Vector, z: Vector) {
        self.forward(&[(x, z)]);
        self.mix(z, [self.vectors.y, z], |_, _| [1.0, -1.0]);
    }

    /// [`Backend::round_trip`], where `terms[0]` stands for A·input.
    pub fn round_trip<const N: usize>(
        &mut self,
        (input, measurement, output): (Vector, Vector, Vector),
        terms: [Vector; N],
        mut weights: impl FnMut(usize, &mut Column) -> [f64; N],
    ) {
        self.count_products(2);
        self.scalars(N, |at, column, out| out.copy_from_slice(&weights(at, column)));
        self.backend.round_trip(input, measurement, &terms, &self.weights, output);
    }

    /// output ← (σ² + vG)⁻¹ input, for a diagonal G, with each column's v.
    pub fn resolve(&mut self, output: Vector, input: Vector, variance: impl Fn(&Column) -> f64) {
        self.scalars(2, |_, column, out| out.copy_from_slice(&[column.noise.variance, variance(column)]));
        self.backend.resolve(output, input, &self.weights);
    }

    pub fn fetch(&mut self) -> Result<()> {
        self.backend.fetch(&mut self.fetched)
    }

    /// Measures and waits.
    pub fn measure(&mut self, measures: &[Measure]) -> Result<Ticket> {
        let ticket = self.backend.measure(measures);
        self.fetch().map(|()| ticket)
    }

    /// Visits each active column with its fetched sums, each divided by N.
    pub fn read(&mut self, ticket: Ticket, mut visit: impl FnMut(usize, &mut Column, &[f64])) {
        let mut means = [0.0; MAX_MEASURES];
        for (at, column) in self.columns.iter_mut().enumerate().filter(|(_, column)| column.active) {
            let sums = ticket.column(&self.fetched, at);
            means.iter_mut().zip(sums).for_each(|(mean, sum)| *mean = sum / self.shared.reals);
            visit(at, column, &means[..sums.len().min(means.len())]);
        }
    }

    /// As `read`, for the first sum of each of two tickets.
    pub fn read_pair(&mut self, tickets: [Ticket; 2], mut visit: impl FnMut(usize, &mut Column, [f64; 2])) {
        for (at, column) in self.columns.iter_mut().enumerate().filter(|(_, column)| column.active) {
            visit(at, column, tickets.map(|ticket| ticket.column(&self.fetched, at)[0] / self.shared.reals));
        }
    }

    /// Visits each active column with all that was fetched.
    pub fn visit_fetched(&mut self, mut visit: impl FnMut(usize, &mut Column, &[f64])) {
        for (at, column) in self.columns.iter_mut().enumerate().filter(|(_, column)| column.active) {
            visit(at, column, &self.fetched);
        }
    }

    /// Queues one end's estimate, for the belief `mean` with each column's `variance`.
    pub fn estimate<E: Estimator + ?Sized>(
        &mut self,
        end: &mut E,
        mean: Vector,
        variance: impl Fn(&Column) -> f64,
        outputs: Outputs,
    ) -> Result<()> {
        // A column that has diverged is stopped by the loop. Until then it must not upset the kernels.
        let usable = |v: f64| if v.is_normal() && v > 0.0 { v } else { 1.0 };
        self.weights.clear();
        self.weights.extend(self.columns.iter().map(|column| usable(variance(column))));
        end.estimate(self.backend, Belief { mean, variances: &self.weights }, outputs)
    }
}
