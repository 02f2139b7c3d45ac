//! Operators that the caller supplies as code.

use crate::error::CallbackError;
use num_complex::Complex64;
use std::sync::Arc;

/// A linear map over `f64` or `Complex64`, known only by its products. It runs on the CPU back end.
pub trait LinearOperator<T>: Send + Sync {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Writes A·x to `y`, which arrives zeroed.
    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), CallbackError>;

    /// Writes Aᴴ·y, the product with the conjugate transpose, to `x`, which arrives zeroed.
    fn apply_adjoint(&self, y: &[T], x: &mut [T]) -> Result<(), CallbackError>;
}

#[derive(Clone)]
pub enum MatrixFree {
    Real(Arc<dyn LinearOperator<f64>>),
    Complex(Arc<dyn LinearOperator<Complex64>>),
}

impl MatrixFree {
    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Real(operator) => operator.shape(),
            Self::Complex(operator) => operator.shape(),
        }
    }
}
