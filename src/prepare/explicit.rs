//! An operator written out as a dense matrix.

use super::host_products::HostProducts;
use crate::columns::entry;
use crate::error::Result;
use crate::memory::reserve_check;
use crate::operator::chain::{Chain, Space, Stage};
use crate::operator::dense::Element;
use faer::Mat;
use faer::traits::ComplexField;
use num_complex::Complex64;

/// How many columns are handled at once. It is fixed, so that results do not depend on the number of threads.
pub(super) const BLOCK: usize = 128;

pub(crate) trait Number: ComplexField<Real = f64> + Element {}
impl Number for f64 {}
impl Number for Complex64 {}

/// The shape and number type of the smallest dense matrix that represents a chain.
#[derive(Clone, Copy)]
pub(crate) struct Explicit {
    pub rows: usize,
    pub columns: usize,
    pub complex: bool,
    /// The real numbers in each entry of the vectors with which the matrix is computed: 1 or 2.
    parts: usize,
}

impl Explicit {
    pub fn of(chain: &Chain) -> Self {
        let complex = chain.signal.parts == 2 && chain.stages.iter().any(Stage::is_complex);
        let measurement = chain.measurement();
        let rows = if chain.signal.parts == 1 { measurement.reals() } else { measurement.len };
        Self { rows, columns: chain.signal.len, complex, parts: 1 + usize::from(complex) }
    }

    /// The chain as a real matrix that acts on the real parts of x and then any imaginary ones.
    pub fn in_reals(chain: &Chain) -> Self {
        Self {
            rows: chain.measurement().reals(),
            columns: chain.signal.reals(),
            complex: false,
            parts: chain.signal.parts,
        }
    }

    pub fn real(rows: usize, columns: usize) -> Self {
        Self { rows, columns, complex: false, parts: 1 }
    }

    /// About how many real multiply-adds its decomposition takes.
    pub fn cost(self) -> f64 {
        let (short, long) = (self.rows.min(self.columns) as f64, self.rows.max(self.columns) as f64);
        short * short * (1.5 * long + 8.0 * short) * if self.complex { 4.0 } else { 1.0 }
    }

    pub fn matrix<T: Number>(self, chain: &Chain) -> Result<Mat<T>> {
        let Self { rows, columns, .. } = self;
        let what = format!("the decomposition of a {rows}×{columns} operator");
        reserve_check(4 * rows as u128 * columns as u128 * size_of::<T>() as u128, &what)?;
        let chain = Chain { signal: Space { parts: self.parts, ..chain.signal }, stages: chain.stages.clone() };
        let mut matrix = Mat::<T>::zeros(rows, columns);
        if let ([Stage::Dense { matrix: dense, scale }], true) = (chain.stages.as_slice(), columns == chain.signal.len)
        {
            (0..rows)
                .for_each(|row| dense.visit_row(row, |column, entry| matrix[(row, column)] = T::narrow(entry * scale)));
            return Ok(matrix);
        }
        // Products with the identity, from whichever side is shorter.
        let mut products = HostProducts::with_precision(&chain, true)?;
        let (signal, measurement) = (chain.signal.reals(), chain.measurement().reals());
        let by_rows = rows < columns;
        let (count, input, output) = if by_rows { (rows, measurement, signal) } else { (columns, signal, measurement) };
        for start in (0..count).step_by(BLOCK) {
            let width = BLOCK.min(count - start);
            let mut identity = vec![0.0; width * input];
            (0..width).for_each(|line| identity[line * input + start + line] = 1.0);
            let lines = if by_rows { products.adjoint(&identity) } else { products.forward(&identity) }?;
            for (line, values) in (start..).zip(lines.chunks_exact(output)) {
                if by_rows {
                    (0..columns).for_each(|at| matrix[(line, at)] = T::narrow(entry(values, columns, at).conj()));
                } else {
                    (0..rows).for_each(|at| matrix[(at, line)] = T::narrow(entry(values, rows, at)));
                }
            }
        }
        Ok(matrix)
    }
}
