//! Memory AMP with a heavy-ball linear step, and two products an iteration.
//!
//! Each iteration takes one step of u ← u + β(u − u_previous) + s(z/v − (ρ + G)u) towards VAMP's
//! u = (σ² + vG)⁻¹z, and never resets u. Here ρ = σ²/v.

use super::column::Column;
use super::iteration::{Record, Setup, TakesCycles};
use super::lmmse::Lmmse;
use super::memory::generalised::GeneralisedMemoryAmp;
use super::memory::memory_amp::{Memory, MemoryAmp};
use super::memory::polynomial::Polynomial;
use super::memory::window::Reference;
use crate::backend::Allocation;
use crate::recursion::spectrum::{MARGIN, Spectrum};
use crate::recursion::step::Step;

pub(super) const RECORD: Record = Record {
    generalised: Some(|setup, vectors| GeneralisedMemoryAmp::new(heavy_ball(setup, vectors), setup, vectors)),
    ..Record::with_memory(
        |setup, vectors| MemoryAmp::new(heavy_ball(setup, vectors), MEMORY, setup, vectors),
        |setup, vectors| Lmmse::by_descent(heavy_ball(setup, vectors), setup, vectors),
        TakesCycles::IfDenseOrSlow,
    )
};

const MEMORY: Memory = Memory { rank: 24, damping_length: 7, reference: Reference::Newest, looks_ahead: true };

/// The share of Polyak's momentum that is used. All of it would be best only if z stood still.
pub(super) const MOMENTUM_SHARE: f64 = 0.9;
const CAUTIOUS_MOMENTUM_SHARE: f64 = 0.7;

pub(super) fn heavy_ball_step(spectrum: &Spectrum, column: &Column, share: f64) -> Step {
    let rho = column.rho();
    let largest_node = spectrum.gauss().nodes.last().unwrap_or(&spectrum.max);
    let (high, low) = (spectrum.max.max(MARGIN * largest_node) + rho, spectrum.min + rho);
    let momentum = share * ((high.sqrt() - low.sqrt()) / (high.sqrt() + low.sqrt())).powi(2);
    let size = 2.0 * (1.0 + momentum) / (high + low);
    Step { keep: 1.0 - size * rho, slope: -size, momentum, gain: size / column.x_variance }
}

fn heavy_ball(setup: Setup<'_>, vectors: &mut Allocation) -> Polynomial {
    if setup.cautious {
        Polynomial::new(|spectrum, column| heavy_ball_step(spectrum, column, CAUTIOUS_MOMENTUM_SHARE), vectors)
    } else {
        Polynomial::new(|spectrum, column| heavy_ball_step(spectrum, column, MOMENTUM_SHARE), vectors)
    }
}
