//! Descriptions of A, as plain data.

pub(crate) mod basis;
mod blocks;
pub(crate) mod chain;
pub(crate) mod convolution;
pub(crate) mod dense;
pub(crate) mod factor;
pub(crate) mod grid;
pub(crate) mod matrix_free;
mod pictures;
pub(crate) mod places;
pub(crate) mod rows;
pub(crate) mod sense;
pub(crate) mod structure;
mod transform;

use crate::array::{Array, Values, ensure_finite};
use crate::error::{Result, ensure, invalid};
use crate::sparse::SparseMatrix;
use basis::Basis;
use dense::{DenseMatrix, Element};
use factor::Factor;
use matrix_free::{Field, LinearOperator};
use places::{checked_len, text};
use std::sync::Arc;
use structure::Product;
pub use transform::Transform;

/// The most rows or columns of any factor. Indices are 32 bits wide on every back end.
const MAX_SIDE: usize = 1 << 31;

/// The linear map A, as a product of factors. Cloning one shares its data.
///
/// ```
/// use mamp::{Operator, Transform};
///
/// // Rows 0 and 3 of the DCT of length 4, each with a gain: the ΣΠF of the paper.
/// let a = Operator::diagonal(vec![2.0, 0.5])?
///     .times(&Operator::rows(4, &[0, 3])?)?
///     .times(&Operator::transform(Transform::Dct, 4)?)?;
/// assert_eq!(a.shape(), (2, 4));
/// # Ok::<(), mamp::Error>(())
/// ```
#[derive(Clone)]
pub struct Operator {
    pub(crate) product: Product,
    /// The extents of x and of Ax, which are flattened row by row.
    signal_shape: Vec<usize>,
    output_shape: Vec<usize>,
}

impl Operator {
    pub(crate) fn single(factor: Factor) -> Result<Self> {
        let (rows, columns) = factor.shape();
        ensure!(rows > 0 && columns > 0, "an operator cannot be empty, but this one is {rows}×{columns}");
        ensure!(rows.max(columns) <= MAX_SIDE, "a {rows}×{columns} operator is too large: the limit is 2^31 a side");
        Ok(Self { product: factor.into(), signal_shape: vec![columns], output_shape: vec![rows] })
    }

    /// A dense matrix from its entries, row by row: a `Vec`, an `Arc<[T]>` or any other owner, which is not copied.
    pub fn dense<T: Element>(
        (rows, columns): (usize, usize),
        entries: impl AsRef<[T]> + Send + Sync + 'static,
    ) -> Result<Self> {
        let count = entries.as_ref().len();
        ensure!(rows.checked_mul(columns) == Some(count), "a {rows}×{columns} matrix cannot have {count} entries");
        if let Some(at) = entries.as_ref().iter().position(|entry| !entry.is_finite()) {
            let (row, column) = (at / columns, at % columns);
            return Err(invalid!("the matrix has a NaN or an infinity at row {row}, column {column} (zero-based)"));
        }
        Self::single(Factor::Dense(DenseMatrix { rows, columns, entries: T::wrap(Arc::new(entries)) }))
    }

    /// A sparse matrix.
    pub fn sparse(matrix: SparseMatrix) -> Result<Self> {
        let stray = matrix.values.iter().position(|value| !value.is_finite());
        if let Some((row, column)) = stray.and_then(|at| matrix.places().nth(at)) {
            return Err(invalid!("the matrix has a NaN or an infinity at row {row}, column {column} (zero-based)"));
        }
        Self::single(Factor::Sparse(Arc::new(matrix)))
    }

    /// The transform F of length `n`.
    pub fn transform(transform: Transform, n: usize) -> Result<Self> {
        ensure!(
            transform != Transform::Hadamard || n.is_power_of_two(),
            "the Hadamard transform needs a length that is a power of two, not {n}"
        );
        Self::single(Factor::Transform(transform, n))
    }

    /// Π: keeps these distinct, zero-based entries of a vector of length `n`, in this order.
    pub fn rows(n: usize, rows: &[usize]) -> Result<Self> {
        ensure!(n <= MAX_SIDE, "a length of {n} is too large: the limit is 2^31");
        let mut seen = vec![false; n];
        for (place, &row) in rows.iter().enumerate() {
            ensure!(row < n, "row {row}, at place {place}, is out of range: rows are zero-based and below {n}");
            ensure!(!std::mem::replace(&mut seen[row], true), "row {row} is repeated, at place {place}");
        }
        Self::single(Factor::Rows { from: n, indices: rows.iter().map(|&row| row as u32).collect() })
    }

    /// Σ: multiplies each entry by its gain.
    pub fn diagonal(gains: impl Into<Values>) -> Result<Self> {
        let gains = gains.into();
        ensure_finite(&gains, "the gains")?;
        Self::single(Factor::Diagonal(Arc::new(gains)))
    }

    /// Ψ: builds a row-major image of this (height, width) from its coefficients, which run from the coarsest
    /// sub-band to the finest. A signal of length n has the shape (1, n).
    pub fn basis(basis: Basis, (height, width): (usize, usize)) -> Result<Self> {
        ensure!(height.checked_mul(width).is_some(), "a shape of {height}×{width} is too large");
        Ok(Self { output_shape: vec![height, width], ..Self::single(Factor::Basis { basis, height, width })? })
    }

    /// Your own operator, for the CPU back end. A few products on random vectors check its adjoint.
    pub fn matrix_free<T: Field>(operator: impl LinearOperator<T> + 'static) -> Result<Self> {
        let operator = <T as matrix_free::sealed::Field>::wrap(Arc::new(operator));
        Self::single(Factor::MatrixFree { operator: operator.clone(), gain: 1.0 })?;
        let gain = operator.checked_gain()?;
        Self::single(Factor::MatrixFree { operator, gain })
    }

    /// The product self·right, in which `right` acts first.
    pub fn times(&self, right: &Self) -> Result<Self> {
        let ((rows, inner), (right_rows, columns)) = (self.shape(), right.shape());
        ensure!(inner == right_rows, "a {rows}×{inner} operator cannot multiply a {right_rows}×{columns} one");
        let (taken, given) = (&self.signal_shape, &right.output_shape);
        // Other libraries compose their operators as flat ones, whatever shapes they declare.
        let is_flat = self.product.is_matrix_free() || right.product.is_matrix_free();
        let has_axes = |shape: &[usize]| shape.iter().filter(|&&side| side > 1).count() > 1;
        ensure!(
            taken == given || taken.len() != given.len() || is_flat || !has_axes(taken) || !has_axes(given),
            "an operator that takes a {} array cannot follow one that gives {}",
            text(taken),
            text(given)
        );
        // Gains leave an array in its shape.
        let keeps_shape = |operator: &Self| operator.signal_shape.len() == 1 && operator.product.is_diagonal();
        Ok(Self {
            product: right.product.then(&self.product),
            signal_shape: if keeps_shape(right) { taken } else { &right.signal_shape }.clone(),
            output_shape: if keeps_shape(self) { given } else { &self.output_shape }.clone(),
        })
    }

    /// The same operator, with x and y as arrays of these shapes.
    pub fn reshaped(&self, signal: &[usize], output: &[usize]) -> Result<Self> {
        let (rows, columns) = self.shape();
        ensure!(
            (checked_len(output, "the output")?, checked_len(signal, "the signal")?) == (rows, columns),
            "a {rows}×{columns} operator cannot map a {} array to a {} one",
            text(signal),
            text(output)
        );
        Ok(Self { product: self.product.clone(), signal_shape: signal.into(), output_shape: output.into() })
    }

    /// The shape of x as a row-major array: (N) unless the operator knows better.
    pub fn signal_shape(&self) -> &[usize] {
        &self.signal_shape
    }

    /// The shape of y as a row-major array: (M) unless the operator knows better.
    pub fn output_shape(&self) -> &[usize] {
        &self.output_shape
    }

    /// The same operator with rows of zeros below it, `rows` in all: the paper's Σ when M exceeds N.
    pub fn padded(&self, rows: usize) -> Result<Self> {
        let from = self.shape().0;
        ensure!(rows >= from, "an operator of {from} rows cannot be padded to {rows}");
        if rows == from { Ok(self.clone()) } else { Self::single(Factor::Padding { from, to: rows })?.times(self) }
    }

    /// These rising rows alone.
    pub(crate) fn with_rows(&self, rows: &[usize]) -> Result<Self> {
        Ok(Self { product: self.product.with_rows(rows)?, output_shape: vec![rows.len()], ..self.clone() })
    }

    /// The operator on the picture, if this one takes its coefficients in a basis.
    pub(crate) fn after_basis(&self) -> Option<Self> {
        self.product.after_basis().map(|product| Self { product, ..self.clone() })
    }

    /// Another product for the same x.
    pub(crate) fn with_product(&self, product: Product) -> Self {
        Self { output_shape: vec![product.shape().0], product, ..self.clone() }
    }

    /// The numbers of rows and of columns, M and N.
    pub fn shape(&self) -> (usize, usize) {
        (self.output_shape.iter().product(), self.signal_shape.iter().product())
    }

    /// Whether any factor is complex.
    pub fn is_complex(&self) -> bool {
        self.product.is_complex()
    }
}

impl TryFrom<Array> for Operator {
    type Error = crate::Error;

    /// A two-dimensional array as a dense matrix.
    fn try_from(array: Array) -> Result<Self> {
        let &[rows, columns] = array.shape() else {
            return Err(invalid!("a matrix has two dimensions, but this array's shape is {:?}", array.shape()));
        };
        match array.into_values() {
            Values::F32(entries) => Self::dense((rows, columns), entries),
            Values::F64(entries) => Self::dense((rows, columns), entries),
            Values::C32(entries) => Self::dense((rows, columns), entries),
            Values::C64(entries) => Self::dense((rows, columns), entries),
        }
    }
}

impl std::fmt::Debug for Operator {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let names = self.product.names();
        let (rows, columns) = self.shape();
        write!(formatter, "Operator({rows}×{columns}: {})", names.join(" · "))
    }
}
