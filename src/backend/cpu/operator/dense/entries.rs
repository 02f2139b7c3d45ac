//! A dense matrix as rows of reals in the vectors' precision.

use crate::backend::cpu::real::Real;
use crate::error::Result;
use crate::memory::reserve_check;
use crate::operator::dense::{DenseMatrix, Entries, Shared};
use bytemuck::cast_slice;
use num_complex::Complex;
use std::sync::Arc;

pub(super) struct RealMatrix<T> {
    entries: Shared<T>,
    pub height: usize,
    /// Twice the columns of a complex matrix.
    pub width: usize,
}

impl<T: Real> RealMatrix<T> {
    /// Shares the entries if they have the right precision, and converts them if not.
    pub fn new(matrix: &DenseMatrix) -> Result<Self> {
        let (height, width) = (matrix.rows, matrix.columns << u8::from(matrix.is_complex()));
        let parts = T::complex_entries(&matrix.entries).map(|entries| Arc::new(Parts(entries)) as Shared<T>);
        let entries = match T::real_entries(&matrix.entries).or(parts) {
            Some(entries) => entries,
            None => {
                reserve_check(
                    height as u128 * width as u128 * size_of::<T>() as u128,
                    "converting the matrix's precision",
                )?;
                Arc::new(match &matrix.entries {
                    Entries::F32(entries) => converted::<f32, T>((**entries).as_ref()),
                    Entries::F64(entries) => converted::<f64, T>((**entries).as_ref()),
                    Entries::C32(entries) => converted::<f32, T>(cast_slice((**entries).as_ref())),
                    Entries::C64(entries) => converted::<f64, T>(cast_slice((**entries).as_ref())),
                })
            }
        };
        Ok(Self { entries, height, width })
    }

    pub fn entries(&self) -> &[T] {
        &(*self.entries).as_ref()[..self.height * self.width]
    }
}

fn converted<From: Real, To: Real>(values: &[From]) -> Vec<To> {
    values.iter().map(|value| To::of(value.wide())).collect()
}

/// Complex numbers seen as their parts in turn.
struct Parts<T>(Shared<Complex<T>>);

impl<T: Real> AsRef<[T]> for Parts<T> {
    fn as_ref(&self) -> &[T] {
        cast_slice((*self.0).as_ref())
    }
}
