//! What each stage of an operator provides, and what it is given.

use super::batch::Batch;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::workers::Workers;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Adjoint,
}

impl Direction {
    /// Turns something of the (signal, measurement) sides into that of the (input, output), or back.
    pub fn order<V>(self, [signal, measurement]: [V; 2]) -> [V; 2] {
        match self {
            Self::Forward => [signal, measurement],
            Self::Adjoint => [measurement, signal],
        }
    }
}

/// Reals of scratch.
#[derive(Clone, Copy, Default)]
pub(in crate::backend::cpu) struct Needs {
    /// For [`Context::shared`].
    pub shared: usize,
    /// For all the threads' own.
    pub workers: usize,
}

/// What a stage works with.
pub(super) struct Context<'a, T> {
    pub workers: &'a mut Workers<T>,
    /// Scratch that lasts from one of the stage's passes to the next.
    pub shared: &'a mut [T],
}

/// One stage, ready to run.
pub(super) trait Map<T: Real>: Send {
    /// For two pairs of blocks of this many columns.
    fn needs(&self, _columns: usize) -> Needs {
        Needs::default()
    }

    /// The reals that [`Self::allocate`] takes.
    fn held(&self, _columns: usize) -> usize {
        0
    }

    /// Makes room for what the stage keeps to itself.
    fn allocate(&mut self, _columns: usize) {}

    /// The width of batch beyond which a column gets no cheaper.
    fn preferred_columns(&self) -> usize {
        1
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()>;

    /// The stage as a matrix that makes a round trip with this many columns in one pass.
    fn as_fused(&self, _columns: usize) -> Option<&dyn Fused<T>> {
        None
    }
}

/// The middle of a round trip: measurement += weight(column) · A·input.
pub(in crate::backend::cpu) struct Update<'a, T> {
    pub measurement: &'a mut [T],
    pub weight: &'a (dyn Fn(usize) -> f64 + Sync),
}

/// A stage that can apply itself and then its adjoint in one pass over its data.
pub(super) trait Fused<T> {
    /// Updates the measurement by A·input, and writes Aᴴ·measurement to the output. No input means the output.
    fn round_trip(
        &self,
        input: Option<&[T]>,
        update: Update<T>,
        output: &mut [T],
        active: &[bool],
        context: Context<T>,
    );
}
