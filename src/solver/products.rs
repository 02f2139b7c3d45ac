//! Products with an operator on the host, outside any iteration.

use crate::array::{Array, Values, ensure_finite};
use crate::backend::{Allocation, Backend, Layout, Vector, cpu};
use crate::error::{Result, ensure};
use crate::operator::Operator;
use crate::operator::chain::{Chain, Stage};
use crate::operator::dense::Entries;
use crate::operator::factor::lower;
use num_complex::Complex64;

/// A chain on the CPU, in f64 unless that would mean widening a copy of a dense matrix.
pub(crate) struct Products {
    backend: Box<dyn Backend>,
    signal: Vector,
    measurement: Vector,
    vectors: Allocation,
    lengths: (usize, usize),
}

impl Products {
    pub fn new(chain: &Chain) -> Result<Self> {
        let is_single = |stage: &Stage| matches!(stage, Stage::Dense { matrix, .. } if matches!(matrix.entries, Entries::F32(_) | Entries::C32(_)));
        Self::with_precision(chain, !chain.stages.iter().any(is_single))
    }

    pub fn with_precision(chain: &Chain, double: bool) -> Result<Self> {
        let layout = Layout { chain: chain.clone(), eigenvalues: None, scales: None, bands: vec![0, chain.signal.len] };
        let mut vectors = Allocation::default();
        let (signal, measurement) = (vectors.signal(), vectors.measurement());
        let lengths = (chain.signal.reals(), chain.measurement().reals());
        Ok(Self { backend: cpu::build(&layout, double)?, signal, measurement, vectors, lengths })
    }

    /// A·x for each column of `x` in turn.
    pub fn forward(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        self.backend.allocate(self.vectors, x.len() / self.lengths.0)?;
        self.backend.upload(self.signal, x);
        self.backend.forward(&[(self.signal, self.measurement)]);
        self.backend.download(self.measurement)
    }

    /// Aᴴ·y for each column of `y` in turn.
    pub fn adjoint(&mut self, y: &[f64]) -> Result<Vec<f64>> {
        self.backend.allocate(self.vectors, y.len() / self.lengths.1)?;
        self.backend.upload(self.measurement, y);
        self.backend.adjoint(self.measurement, self.signal);
        self.backend.download(self.signal)
    }
}

/// An array of shape (len) or (len, B), seen as columns.
#[derive(Clone, Copy)]
pub(crate) struct Columns<'a> {
    pub values: &'a Values,
    pub len: usize,
    pub count: usize,
    pub is_vector: bool,
}

impl<'a> Columns<'a> {
    /// `expected` is the length of a column, and `role` says why.
    pub fn of(array: &'a Array, what: &str, expected: usize, role: &str) -> Result<Self> {
        let shape = array.shape();
        ensure!(
            matches!(shape.len(), 1 | 2),
            "{what} must be a vector or a matrix of columns, but its shape is {shape:?}"
        );
        let (len, count) = (shape[0], shape.get(1).copied().unwrap_or(1));
        let hint = if count == expected && shape.len() == 2 { ": it looks transposed" } else { "" };
        ensure!(len == expected, "{what} has {len} rows, but the operator has {expected} {role}{hint}");
        ensure!(count > 0, "{what} has no columns");
        ensure_finite(array.values(), what)?;
        Ok(Self { values: array.values(), len, count, is_vector: shape.len() == 1 })
    }

    pub fn entries(self, column: usize) -> impl ExactSizeIterator<Item = Complex64> + Clone + 'a {
        (0..self.len).map(move |row| self.values.at(row * self.count + column))
    }
}

/// The planes of a column: its real parts, and if `parts` is two its imaginary parts after them.
pub(crate) fn planar(entries: impl ExactSizeIterator<Item = Complex64> + Clone, parts: usize) -> Vec<f64> {
    let mut planes = Vec::with_capacity(entries.len() * parts);
    planes.extend(entries.clone().map(|entry| entry.re));
    if parts == 2 {
        planes.extend(entries.map(|entry| entry.im));
    }
    planes
}

/// Entry `at` of a planar column of `len` entries.
pub(crate) fn entry(planes: &[f64], len: usize, at: usize) -> Complex64 {
    Complex64::new(planes[at], planes.get(len + at).copied().unwrap_or(0.0))
}

/// Planar columns of `len` entries as an array of shape (len) or (len, B).
pub(crate) fn assemble(mut columns: Vec<Vec<f64>>, len: usize, is_vector: bool) -> Result<Array> {
    let (count, is_complex) = (columns.len(), columns[0].len() > len);
    let shape = if is_vector { vec![len] } else { vec![len, count] };
    if count == 1 && !is_complex {
        return Array::new(shape, columns.swap_remove(0));
    }
    let entries = (0..len * count).map(|place| entry(&columns[place % count], len, place / count));
    Array::new(shape, Values::collect(is_complex, entries))
}

impl Operator {
    /// A·x, for x of shape (N) or (N, B). The result is in double precision.
    pub fn apply(&self, x: &Array) -> Result<Array> {
        self.product(Columns::of(x, "x", self.shape().1, "columns")?, false)
    }

    /// Aᴴ·y, for y of shape (M) or (M, B). The result is in double precision.
    pub fn apply_adjoint(&self, y: &Array) -> Result<Array> {
        self.product(Columns::of(y, "y", self.shape().0, "rows")?, true)
    }

    fn product(&self, input: Columns<'_>, adjoint: bool) -> Result<Array> {
        let parts = 1 + usize::from(self.is_complex() || input.values.is_complex());
        let (chain, scale) = lower(&self.factors, parts)?;
        let size = crate::array::root_mean_square(|| input.values.iter()).max(f64::MIN_POSITIVE);
        let scaled = |column| planar(input.entries(column).map(move |entry| entry / size), parts);
        let planes: Vec<f64> = (0..input.count).flat_map(scaled).collect();
        let len = if adjoint { self.shape().1 } else { self.shape().0 };
        let output = super::run_on(&super::pool(None, len.max(input.len) * input.count)?, || {
            let mut products = Products::new(&chain)?;
            if adjoint { products.adjoint(&planes) } else { products.forward(&planes) }
        })?;
        let columns = output.chunks_exact(len * parts).map(|column| column.iter().map(|v| v * size / scale).collect());
        assemble(columns.collect(), len, input.is_vector)
    }
}
