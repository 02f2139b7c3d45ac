//! Dense matrices whose entries are shared, so that a large one is never copied needlessly.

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
    pub fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, Complex64)) {
        let range = row * self.columns..(row + 1) * self.columns;
        macro_rules! each {
            ($entries:expr, $widen:expr) => {
                (**$entries).as_ref()[range].iter().map($widen).enumerate().for_each(|(at, value)| visit(at, value))
            };
        }
        match &self.entries {
            Entries::F32(entries) => each!(entries, |&value| Complex64::from(f64::from(value))),
            Entries::F64(entries) => each!(entries, |&value| Complex64::from(value)),
            Entries::C32(entries) => each!(entries, |value| Complex64::new(value.re.into(), value.im.into())),
            Entries::C64(entries) => each!(entries, |&value| value),
        }
    }
}
