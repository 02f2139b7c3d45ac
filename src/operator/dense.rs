//! Dense matrices whose entries are shared, so that a large one is never copied needlessly.

use crate::array::root_mean_square;
use crate::error::Result;
use crate::memory::reserve_check;
use num_complex::{Complex32, Complex64};
use std::sync::Arc;

pub(crate) type Shared<T> = Arc<dyn AsRef<[T]> + Send + Sync>;

/// The entries of a matrix, row by row.
#[derive(Clone)]
pub enum Entries {
    F32(Shared<f32>),
    F64(Shared<f64>),
    C32(Shared<Complex32>),
    C64(Shared<Complex64>),
}

#[derive(Clone)]
pub(crate) struct DenseMatrix {
    pub rows: usize,
    pub columns: usize,
    pub entries: Entries,
}

impl DenseMatrix {
    pub fn is_complex(&self) -> bool {
        matches!(self.entries, Entries::C32(_) | Entries::C64(_))
    }

    /// Calls `visit` with the column and value of each entry of a row.
    pub fn visit_row(&self, row: usize, visit: impl FnMut(usize, Complex64)) {
        let range = row * self.columns..(row + 1) * self.columns;
        fn each<T: Element>(entries: &[T], mut visit: impl FnMut(usize, Complex64)) {
            entries.iter().enumerate().for_each(|(column, entry)| visit(column, entry.widen()));
        }
        match &self.entries {
            Entries::F32(entries) => each(&(**entries).as_ref()[range], visit),
            Entries::F64(entries) => each(&(**entries).as_ref()[range], visit),
            Entries::C32(entries) => each(&(**entries).as_ref()[range], visit),
            Entries::C64(entries) => each(&(**entries).as_ref()[range], visit),
        }
    }

    pub fn root_mean_square(&self) -> f64 {
        match &self.entries {
            Entries::F32(entries) => root_mean_square_of((**entries).as_ref()),
            Entries::F64(entries) => root_mean_square_of((**entries).as_ref()),
            Entries::C32(entries) => root_mean_square_of((**entries).as_ref()),
            Entries::C64(entries) => root_mean_square_of((**entries).as_ref()),
        }
    }

    /// A copy of these rows and columns, in the same element type, with `entry(row, column, old)` at each place.
    /// Columns beyond the last are zero.
    pub fn rebuilt(
        &self,
        rows: &[usize],
        columns: &[usize],
        entry: impl Fn(usize, usize, Complex64) -> Complex64,
    ) -> Result<Self> {
        fn copy<T: Element>(
            old: &[T],
            width: usize,
            (rows, columns): (&[usize], &[usize]),
            entry: impl Fn(usize, usize, Complex64) -> Complex64,
        ) -> Result<Entries> {
            reserve_check((rows.len() * columns.len() * size_of::<T>()) as u128, "a prepared copy of the matrix")?;
            let mut new = Vec::with_capacity(rows.len() * columns.len());
            for &row in rows {
                let old = |at: usize| old[row * width..][..width].get(at).map_or(Complex64::ZERO, |old| old.widen());
                new.extend(columns.iter().map(|&at| T::narrow(entry(row, at, old(at)))));
            }
            Ok(T::wrap(Arc::new(new)))
        }
        let entries = match &self.entries {
            Entries::F32(old) => copy((**old).as_ref(), self.columns, (rows, columns), entry),
            Entries::F64(old) => copy((**old).as_ref(), self.columns, (rows, columns), entry),
            Entries::C32(old) => copy((**old).as_ref(), self.columns, (rows, columns), entry),
            Entries::C64(old) => copy((**old).as_ref(), self.columns, (rows, columns), entry),
        }?;
        Ok(Self { rows: rows.len(), columns: columns.len(), entries })
    }
}

fn root_mean_square_of<T: Element>(entries: &[T]) -> f64 {
    root_mean_square(|| entries.iter().map(|entry| entry.widen()))
}

/// An element of a dense matrix: `f32`, `f64`, `Complex32` or `Complex64`.
pub trait Element: sealed::Element {}

pub(crate) mod sealed {
    use crate::operator::dense::{Entries, Shared};
    use num_complex::Complex64;

    pub trait Element: Copy + Send + Sync + 'static {
        fn wrap(entries: Shared<Self>) -> Entries;
        fn widen(self) -> Complex64;
        fn narrow(value: Complex64) -> Self;
        fn is_finite(self) -> bool {
            self.widen().is_finite()
        }
    }
}

macro_rules! element {
    ($element:ty, $variant:ident, $widen:expr, $narrow:expr) => {
        impl Element for $element {}

        impl sealed::Element for $element {
            fn wrap(entries: Shared<Self>) -> Entries {
                Entries::$variant(entries)
            }

            fn widen(self) -> Complex64 {
                $widen(self)
            }

            fn narrow(value: Complex64) -> Self {
                $narrow(value)
            }
        }
    };
}
element!(f32, F32, |value| Complex64::from(f64::from(value)), |value: Complex64| value.re as f32);
element!(f64, F64, Complex64::from, |value: Complex64| value.re);
element!(Complex32, C32, |z: Self| Complex64::new(z.re.into(), z.im.into()), |z: Complex64| Self::new(
    z.re as f32,
    z.im as f32
));
element!(Complex64, C64, std::convert::identity, std::convert::identity);
