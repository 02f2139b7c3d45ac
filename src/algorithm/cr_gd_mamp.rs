//! CR-GD-MAMP, with two products an iteration.
//!
//! Huang, Liu and Kurkoski, "Overflow-Avoiding Memory AMP" (ISIT 2024), section IV.

use super::batch::{Batch, Common};
use super::column::Column;
use super::iteration::{Iteration, Record, Setup};
use super::lmmse::Lmmse;
use super::memory::descent::Descent;
use super::memory::memory_amp::{Memory, MemoryAmp, Reference};
use crate::backend::{Allocation, Vector};
use crate::error::Result;
use crate::recursion::gradient::gradient_step;
use crate::recursion::spectrum::Spectrum;
use crate::recursion::step::Step;

pub(super) const RECORD: Record = Record::with_memory(begin, lmmse);

/// L in the paper.
pub(super) const DAMPING_LENGTH: usize = 3;

/// The most folded vectors under gradient descent. The smaller number leaves an error that only f64 would show.
pub(super) fn folded_rank(setup: Setup<'_>) -> usize {
    if setup.is_long && !setup.double { 11 } else { 20 }
}

/// With the paper's ξ = 1/(w₀v + σ²).
fn begin<'a>(setup: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
    let memory = Memory { rank: folded_rank(setup), damping_length: DAMPING_LENGTH, reference: Reference::Own };
    MemoryAmp::new(GradientDescent::new(setup.spectrum.mass, vectors), memory, setup, vectors)
}

/// With ξ = 1/(λ†v + σ²), under which u nears (σ² + vG)⁻¹y.
pub(super) fn lmmse<'a>(setup: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
    Lmmse::by_descent(GradientDescent::new(setup.spectrum.centre(), vectors), setup, vectors)
}

struct GradientDescent {
    u: Vector,
    /// r̂ = Aᴴu.
    back_projection: Vector,
    /// The λ in ξ = 1/(λv + σ²).
    eigenvalue: f64,
}

impl GradientDescent {
    fn new(eigenvalue: f64, vectors: &mut Allocation) -> Self {
        Self { u: vectors.measurement(), back_projection: vectors.signal(), eigenvalue }
    }
}

impl Descent for GradientDescent {
    fn u(&self) -> Vector {
        self.u
    }

    fn back_projection(&self) -> Vector {
        self.back_projection
    }

    /// u ← θλ†u + ξy − A(θr̂ + ξx), in which Gu and Ax share one product.
    fn advance(&mut self, batch: &mut Batch<'_>, x: Vector, record: &mut dyn FnMut(usize, Step)) -> Result<()> {
        let Common { y, measurement_scratch: product, .. } = batch.vectors;
        let (spectrum, back) = (batch.shared.spectrum, self.back_projection);
        batch.mix(back, [back, x], |_, column| {
            let step = self.likely_step(spectrum, column);
            [step.slope, -step.gain]
        });
        batch.round_trip((back, self.u, back), [product, self.u, y], |at, column| {
            let step = self.likely_step(spectrum, column);
            record(at, step);
            [1.0, step.keep, step.gain]
        });
        Ok(())
    }

    fn likely_step(&self, spectrum: &Spectrum, column: &Column) -> Step {
        let (noise, v) = (column.noise.variance, column.x_variance);
        gradient_step(spectrum, noise, v, 1.0 / (self.eigenvalue * v + noise))
    }
}
