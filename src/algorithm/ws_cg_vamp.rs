//! VAMP with warm-started conjugate gradients for (σ² + vG)u = z.
//!
//! Skuratovs and Davies, "Compressed sensing with upscaled vector approximate message passing" (2022). Their
//! correction terms come from moments of G and need very long arithmetic. Here the ledger gives them instead.

use super::context::{Column, Common, Context};
use super::memory_output::{MemoryOutput, Reference};
use super::momentum_mamp::{MOMENTUM_SHARE, heavy_ball_step};
use super::{Iteration, Setup};
use crate::backend::{Allocation, Measure::Dot, Vector};
use crate::error::Result;
use crate::recursion::ledger::Step;

const DAMPING_LENGTH: usize = 5;
/// The coming steps are not known ahead, so more of the past is kept than for the other algorithms.
const FOLDED_RANK: usize = 36;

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
    fn update(self, context: &mut Context<'_>, other: Self, weights: impl Fn(usize) -> [f64; 2]) {
        for (own, other) in [(self.vector, other.vector), (self.back, other.back), (self.gram, other.gram)] {
            context.mix(own, [own, other], |at, _| weights(at));
        }
    }
}

pub(super) struct WsCgVamp {
    output: MemoryOutput,
    z: Vector,
    gram_scratch: Vector,
    u: Tracked,
    /// The last change in u, which is the last search direction.
    direction: Tracked,
    inner_steps: usize,
    steps: Vec<Step>,
}

impl WsCgVamp {
    pub fn new(setup: Setup<'_>, vectors: &mut Allocation) -> Self {
        Self {
            output: MemoryOutput::new(setup, vectors, FOLDED_RANK, DAMPING_LENGTH, Reference::Newest),
            z: vectors.measurement(),
            gram_scratch: vectors.measurement(),
            u: Tracked::new(vectors),
            direction: Tracked::new(vectors),
            inner_steps: setup.inner_steps,
            steps: vec![Step::default(); setup.columns],
        }
    }

    /// Minimises the quadratic over the remainder e = z − (σ² + vG)u and the last direction d.
    fn inner_step(&mut self, context: &mut Context<'_>) -> Result<()> {
        let Common { signal_scratch, measurement_scratch, .. } = context.vectors;
        let rule = context.shared.spectrum.gauss();
        let (e, d) =
            (Tracked { vector: measurement_scratch, back: signal_scratch, gram: self.gram_scratch }, self.direction);
        context.mix(e.vector, [self.z, self.u.vector, self.u.gram], |_, column| [1.0, -column.noise, -column.variance]);
        context.adjoint(e.vector, e.back);
        context.forward(&[(e.back, e.gram)]);
        let pairs = [(e, e), (e, d), (d, d)];
        let (plain, through) = (pairs.map(|(a, b)| Dot(a.vector, b.vector)), pairs.map(|(a, b)| Dot(a.vector, b.gram)));
        let ticket = context.measure([plain, through].as_flattened())?;
        context.read(ticket, |at, column, dots| {
            let [ee, ed, dd] = [0, 1, 2].map(|pair| column.noise * dots[pair] + column.variance * dots[3 + pair]);
            let determinant = ee * dd - ed * ed;
            let (gain, momentum) = if determinant > 1e-5 * ee * dd {
                ((dots[0] * dd - dots[1] * ed) / determinant, (dots[1] * ee - dots[0] * ed) / determinant)
            } else {
                (if ee > 0.0 { dots[0] / ee } else { 1.0 / (column.noise + column.variance) }, 0.0)
            };
            self.steps[at] = Step { keep: 1.0 - gain * column.noise, slope: -gain * column.variance, momentum, gain };
            self.output.history.ledgers[at].apply(rule, self.steps[at]);
        });
        d.update(context, e, |at| [self.steps[at].momentum, self.steps[at].gain]);
        self.u.update(context, d, |_| [1.0, 1.0]);
        Ok(())
    }
}

impl Iteration for WsCgVamp {
    fn step(&mut self, context: &mut Context<'_>) -> Result<()> {
        self.output.begin(context, Some(self.z))?;
        for _ in 0..self.inner_steps {
            self.inner_step(context)?;
        }
        let spectrum = context.shared.spectrum;
        self.output.conclude(context, (self.u.vector, self.u.back), |column: &Column| {
            heavy_ball_step(spectrum, column, MOMENTUM_SHARE)
        })
    }
}
