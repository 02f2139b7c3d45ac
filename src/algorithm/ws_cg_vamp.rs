//! VAMP with warm-started conjugate gradients for (σ² + vG)u = z.
//!
//! Skuratovs and Davies, "Compressed sensing with upscaled vector approximate message passing" (2022). Their
//! correction terms come from moments of G and need very long arithmetic. Here the ledger gives them instead.

use super::batch::{Batch, Common};
use super::column::Column;
use super::iteration::{Record, Setup, TakesCycles};
use super::lmmse::Lmmse;
use super::memory::descent::Descent;
use super::memory::memory_amp::{Memory, MemoryAmp};
use super::memory::window::Reference;
use super::momentum_mamp::{MOMENTUM_SHARE, heavy_ball_step};
use crate::backend::{Allocation, Measure::Dot, Vector};
use crate::error::Result;
use crate::recursion::rule::Rule;
use crate::recursion::spectrum::Spectrum;
use crate::recursion::step::Step;

pub(super) const RECORD: Record = Record::with_memory(
    |setup, vectors| MemoryAmp::new(WarmStart::new(setup, vectors), MEMORY, setup, vectors),
    |setup, vectors| Lmmse::by_descent(WarmStart::new(setup, vectors), setup, vectors),
    TakesCycles::IfDenseOrSlow,
);

/// The coming steps are not known ahead, so more of the past is kept than for the other algorithms.
const MEMORY: Memory = Memory { rank: 36, damping_length: 5, reference: Reference::Newest, looks_ahead: false };

/// Learning moves once an iteration, and gets this many however few the nodes or many the inner steps.
const LEAST_FOLLOWED: usize = 42;

/// A measurement vector m, with Aᴴm and Gm, all updated alike.
#[derive(Clone, Copy)]
struct Tracked {
    vector: Vector,
    back: Vector,
    gram: Vector,
}

impl Tracked {
    fn new(vectors: &mut Allocation) -> Self {
        Self { vector: vectors.measurement(), back: vectors.signal(), gram: vectors.measurement() }
    }

    /// self ← a·self + b·other, with (a, b) for each column.
    fn update(self, batch: &mut Batch<'_>, other: Self, weights: impl Fn(usize) -> [f64; 2]) {
        for (own, other) in [(self.vector, other.vector), (self.back, other.back), (self.gram, other.gram)] {
            batch.mix(own, [own, other], |at, _| weights(at));
        }
    }
}

struct WarmStart {
    z: Vector,
    gram_scratch: Vector,
    u: Tracked,
    /// The last change in u, which is the last search direction.
    direction: Tracked,
    inner_steps: usize,
    steps: Vec<Step>,
}

impl WarmStart {
    fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        Self {
            z: vectors.measurement(),
            gram_scratch: vectors.measurement(),
            u: Tracked::new(vectors),
            direction: Tracked::new(vectors),
            inner_steps: setup.inner_steps,
            steps: vec![Step::default(); setup.columns],
        }
    }

    /// e = z − (σ² + vG)u.
    fn remainder(&self, batch: &mut Batch<'_>) -> Tracked {
        let Common { signal_scratch, measurement_scratch, .. } = batch.vectors;
        let e = Tracked { vector: measurement_scratch, back: signal_scratch, gram: self.gram_scratch };
        batch.mix(e.vector, [self.z, self.u.vector, self.u.gram], |_, column| {
            [1.0, -column.noise.variance, -column.x_variance]
        });
        batch.adjoint(e.vector, e.back);
        batch.forward(&[(e.back, e.gram)]);
        e
    }

    /// Minimises the quadratic over the remainder e and the last direction d.
    fn inner_step(&mut self, batch: &mut Batch<'_>, record: &mut dyn FnMut(usize, Step)) -> Result<()> {
        let (e, d) = (self.remainder(batch), self.direction);
        let pairs = [(e, e), (e, d), (d, d)];
        let (plain, through) = (pairs.map(|(a, b)| Dot(a.vector, b.vector)), pairs.map(|(a, b)| Dot(a.vector, b.gram)));
        let ticket = batch.measure([plain, through].as_flattened())?;
        batch.read(ticket, |at, column, dots| {
            let [ee, ed, dd] =
                [0, 1, 2].map(|pair| column.noise.variance * dots[pair] + column.x_variance * dots[3 + pair]);
            let determinant = ee * dd - ed * ed;
            let (gain, momentum) = if determinant > 1e-5 * ee * dd {
                ((dots[0] * dd - dots[1] * ed) / determinant, (dots[1] * ee - dots[0] * ed) / determinant)
            } else {
                (if ee > 0.0 { dots[0] / ee } else { 1.0 / (column.noise.variance + column.x_variance) }, 0.0)
            };
            self.steps[at] =
                Step { keep: 1.0 - gain * column.noise.variance, slope: -gain * column.x_variance, momentum, gain };
            record(at, self.steps[at]);
        });
        self.direction.update(batch, e, |at| [self.steps[at].momentum, self.steps[at].gain]);
        self.u.update(batch, self.direction, |_| [1.0, 1.0]);
        Ok(())
    }
}

impl Descent for WarmStart {
    fn u(&self) -> Vector {
        self.u.vector
    }

    fn back_projection(&self) -> Vector {
        self.u.back
    }

    fn residual(&self) -> Option<Vector> {
        Some(self.z)
    }

    /// Its polynomials are small at the eigenvalues and can be anything between them, so a Gauss rule follows them only
    /// up to the degree that it is exact for.
    fn iterations_followed(&self, rule: &Rule) -> usize {
        (2 * rule.nodes.len() / self.inner_steps).max(LEAST_FOLLOWED)
    }

    fn advance(&mut self, batch: &mut Batch<'_>, _: Vector, record: &mut dyn FnMut(usize, Step)) -> Result<()> {
        (0..self.inner_steps).try_for_each(|_| self.inner_step(batch, record))
    }

    fn likely_step(&self, spectrum: &Spectrum, column: &Column) -> Step {
        heavy_ball_step(spectrum, column, MOMENTUM_SHARE)
    }
}
