//! Operators that the caller supplies as code.

use crate::error::{CallbackError, Error, ensure};
use crate::random::{Stream, generator, normal};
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
    /// ‖Ax‖/‖x‖ for a random x, once the adjoint has passed its check.
    pub(crate) fn checked_gain(&self) -> crate::Result<f64> {
        match self {
            Self::Real(operator) => checked_gain(&**operator),
            Self::Complex(operator) => checked_gain(&**operator),
        }
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Real(operator) => operator.shape(),
            Self::Complex(operator) => operator.shape(),
        }
    }
}

/// What a [`LinearOperator`] works on: `f64` or `Complex64`.
pub trait Field: sealed::Field {}

pub(crate) mod sealed {
    use crate::operator::matrix_free::{LinearOperator, MatrixFree};
    use std::sync::Arc;

    pub trait Field: crate::operator::dense::Element + Default {
        fn wrap(operator: Arc<dyn LinearOperator<Self>>) -> MatrixFree;
    }
}

impl Field for f64 {}
impl Field for Complex64 {}

impl sealed::Field for f64 {
    fn wrap(operator: Arc<dyn LinearOperator<Self>>) -> MatrixFree {
        MatrixFree::Real(operator)
    }
}

impl sealed::Field for Complex64 {
    fn wrap(operator: Arc<dyn LinearOperator<Self>>) -> MatrixFree {
        MatrixFree::Complex(operator)
    }
}

/// Loose enough for an operator that computes in single precision.
const ADJOINT_TOLERANCE: f64 = 1e-4;

fn checked_gain<T: Field>(operator: &dyn LinearOperator<T>) -> crate::Result<f64> {
    let (rows, columns) = operator.shape();
    let mut random = generator(0, Stream::Probe);
    let mut draw =
        |len| (0..len).map(|_| T::narrow(Complex64::new(normal(&mut random), normal(&mut random)))).collect();
    let (x, y): (Vec<T>, Vec<T>) = (draw(columns), draw(rows));
    let adjoint = |y: &[T]| {
        let mut x = vec![T::default(); columns];
        operator.apply_adjoint(y, &mut x).map(|()| x).map_err(Error::Callback)
    };
    let mut ax = vec![T::default(); rows];
    operator.apply(&x, &mut ax).map_err(Error::Callback)?;
    let ahy = adjoint(&y)?;
    ensure!(ax.iter().all(|entry| entry.is_finite()), "the operator's product holds a NaN or an infinity");
    ensure!(ahy.iter().all(|entry| entry.is_finite()), "the operator's adjoint product holds a NaN or an infinity");

    let dot = |a: &[T], b: &[T]| a.iter().zip(b).map(|(a, b)| a.widen().conj() * b.widen()).sum::<Complex64>();
    let norm = |a: &[T]| dot(a, a).re.sqrt();
    let (forward, backward) = (dot(&y, &ax), dot(&ahy, &x));
    if (forward - backward).norm() > ADJOINT_TOLERANCE * (norm(&ax) + norm(&ahy)) {
        // A second pair tells a constant factor, which scales both alike, from other faults.
        let ratio = backward / forward;
        let second_ratio = dot(&adjoint(&ax)?, &x) / dot(&ax, &ax);
        let conjugated: Vec<T> = y.iter().map(|entry| T::narrow(entry.widen().conj())).collect();
        let transposed: Vec<T> = adjoint(&conjugated)?.iter().map(|entry| T::narrow(entry.widen().conj())).collect();
        let cause = if (ratio - second_ratio).norm() < 1e-3 * ratio.norm() {
            format!("it is {:.4} times the true adjoint", ratio.re)
        } else if (dot(&transposed, &x) - forward).norm() < 1e-3 * forward.norm() {
            "it is the transpose, without the complex conjugate".into()
        } else {
            "it is a different linear map".into()
        };
        return Err(crate::error::invalid!(
            "the operator's adjoint does not match: ⟨y, Ax⟩ = {forward:.4e} but ⟨Aᴴy, x⟩ = {backward:.4e}; {cause}"
        ));
    }
    Ok(norm(&ax) / norm(&x))
}
