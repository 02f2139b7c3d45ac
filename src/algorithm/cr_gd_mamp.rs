//! CR-GD-MAMP, with two products an iteration: u ← θλ†u + ξy − A(θAᴴu + ξx).
//!
//! Huang, Liu and Kurkoski, "Overflow-Avoiding Memory AMP" (ISIT 2024), section IV.

use super::column::Column;
use super::iteration::{Iteration, Record, Setup, TakesCycles};
use super::lmmse::Lmmse;
use super::memory::memory_amp::{Memory, MemoryAmp};
use super::memory::polynomial::Polynomial;
use super::memory::window::Reference;
use crate::backend::Allocation;
use crate::recursion::gradient::gradient_step;
use crate::recursion::spectrum::Spectrum;
use crate::recursion::step::Step;

pub(super) const RECORD: Record = Record::with_memory(begin, lmmse, TakesCycles::IfDense);

/// L in the paper.
pub(super) const DAMPING_LENGTH: usize = 3;

/// The most folded vectors under gradient descent. The tolerance of f32 seldom asks for more than six.
pub(super) fn folded_rank(setup: Setup<'_>) -> usize {
    if setup.double { 20 } else { 8 }
}

/// With ξ = 1/(`eigenvalue`·v + σ²).
fn step(spectrum: &Spectrum, column: &Column, eigenvalue: f64) -> Step {
    let (noise, v) = (column.noise.variance, column.x_variance);
    gradient_step(spectrum, noise, v, 1.0 / (eigenvalue * v + noise))
}

/// The paper's ξ has w₀.
fn begin<'a>(setup: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
    let descent = Polynomial::new(|spectrum, column| step(spectrum, column, spectrum.mass), vectors);
    let memory = Memory {
        rank: folded_rank(setup),
        damping_length: DAMPING_LENGTH,
        reference: Reference::Own,
        looks_ahead: false,
    };
    MemoryAmp::new(descent, memory, setup, vectors)
}

/// With λ† in ξ, u nears (σ² + vG)⁻¹y.
pub(super) fn lmmse<'a>(setup: Setup<'a>, vectors: &mut Allocation) -> Box<dyn Iteration + 'a> {
    let descent = Polynomial::new(|spectrum, column| step(spectrum, column, spectrum.centre()), vectors);
    Lmmse::by_descent(descent, setup, vectors)
}
