//! From a real column to a complex one, and back.

use super::batch::Batch;
use super::map::{Context, Direction, Map};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::workers::Load;
use crate::error::Result;

pub(super) struct Promote {
    pub len: usize,
}

impl<T: Real> Map<T> for Promote {
    fn apply(&mut self, _: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        context.workers.run(Load::of(2 * self.len * batch.count()), batch.columns(), |(input, output), _| {
            let (real, imaginary) = output.split_at_mut(self.len);
            real.copy_from_slice(&input[..self.len]);
            imaginary.fill(T::ZERO);
        });
        Ok(())
    }
}
