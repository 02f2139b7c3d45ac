//! The caller's own operator, which is called on one column at a time, in f64.

use super::batch::Batch;
use super::map::{Context, Direction, Map};
use crate::backend::cpu::real::Real;
use crate::error::{Error, Result};
use crate::operator::matrix_free::{LinearOperator, MatrixFree};

pub(super) struct Callbacks {
    operator: MatrixFree,
    scale: f64,
    /// The arguments on the signal and measurement sides, with complex numbers as pairs.
    arguments: [Vec<f64>; 2],
    parts: usize,
}

impl Callbacks {
    pub fn new(operator: MatrixFree, scale: f64) -> Self {
        let (rows, columns) = operator.shape();
        let parts = if matches!(operator, MatrixFree::Complex(_)) { 2 } else { 1 };
        Self { operator, scale, arguments: [columns, rows].map(|len| vec![0.0; parts * len]), parts }
    }
}

impl<T: Real> Map<T> for Callbacks {
    fn apply(&mut self, direction: Direction, batch: Batch<T>, _: Context<T>) -> Result<()> {
        let ([argument, result], parts) = (direction.order(self.arguments.each_mut()), self.parts);
        for (input, output) in batch.planes([argument.len(), result.len()]) {
            for (part, plane) in input.chunks(input.len() / parts).enumerate() {
                argument[part..].iter_mut().step_by(parts).zip(plane).for_each(|(to, from)| *to = from.wide());
            }
            result.fill(0.0);
            match &self.operator {
                MatrixFree::Real(operator) => call(&**operator, direction, argument, result)?,
                MatrixFree::Complex(operator) => call(&**operator, direction, argument, result)?,
            }
            for (part, plane) in output.chunks_mut(result.len() / parts).enumerate() {
                plane
                    .iter_mut()
                    .zip(result[part..].iter().step_by(parts))
                    .for_each(|(to, from)| *to = T::of(self.scale * from));
            }
        }
        Ok(())
    }
}

fn call<V: bytemuck::Pod>(
    operator: &dyn LinearOperator<V>,
    direction: Direction,
    input: &[f64],
    output: &mut [f64],
) -> Result<()> {
    let (input, output) = (bytemuck::cast_slice(input), bytemuck::cast_slice_mut(output));
    match direction {
        Direction::Forward => operator.apply(input, output),
        Direction::Adjoint => operator.apply_adjoint(input, output),
    }
    .map_err(Error::Callback)
}
