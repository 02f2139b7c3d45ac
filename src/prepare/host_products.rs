//! Products with an operator on the host, outside any iteration.

use crate::array::Array;
use crate::backend::{Allocation, Backend, Layout, Vector, cpu};
use crate::columns::{Columns, assemble, planar};
use crate::error::Result;
use crate::operator::Operator;
use crate::operator::chain::{Chain, Stage};
use crate::operator::dense::Entries;
use crate::threads::{pool, run_on};

/// A chain on the CPU, in f64 unless that would mean widening a copy of a dense matrix.
pub(crate) struct HostProducts {
    backend: Box<dyn Backend>,
    signal: Vector,
    measurement: Vector,
    vectors: Allocation,
    lengths: (usize, usize),
}

impl HostProducts {
    pub fn new(chain: &Chain) -> Result<Self> {
        let is_single = |stage: &Stage| match stage {
            Stage::Dense { matrix, .. } => matches!(matrix.entries, Entries::F32(_) | Entries::C32(_)),
            _ => false,
        };
        Self::with_precision(chain, !chain.stages.iter().any(is_single))
    }

    pub fn with_precision(chain: &Chain, double: bool) -> Result<Self> {
        let layout = Layout {
            chain: chain.clone(),
            eigenvalues: None,
            rotation: None,
            scales: None,
            bands: vec![0, chain.signal.len],
        };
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

impl Operator {
    /// A·x in double precision, for x of shape (N) or (N, B). If x has the operator's signal shape, the result has its
    /// output shape.
    pub fn apply(&self, x: &Array) -> Result<Array> {
        self.product(Columns::shaped(x, "x", self.signal_shape(), "columns")?, false)
    }

    /// Aᴴ·y in double precision, for y of shape (M) or (M, B). If y has the operator's output shape, the result has its
    /// signal shape.
    pub fn apply_adjoint(&self, y: &Array) -> Result<Array> {
        self.product(Columns::shaped(y, "y", self.output_shape(), "rows")?, true)
    }

    fn product(&self, input: Columns<'_>, adjoint: bool) -> Result<Array> {
        let parts = 1 + usize::from(self.is_complex() || input.values.is_complex());
        let (chain, scale) = self.product.lower(parts)?;
        let size = crate::array::root_mean_square(|| input.values.iter()).max(f64::MIN_POSITIVE);
        let scaled = |column| planar(input.entries(column).map(move |entry| entry / size), parts);
        let planes: Vec<f64> = (0..input.count).flat_map(scaled).collect();
        let len = if adjoint { self.shape().1 } else { self.shape().0 };
        let output = run_on(&pool(None, len.max(input.len) * input.count)?, || {
            let mut products = HostProducts::new(&chain)?;
            if adjoint { products.adjoint(&planes) } else { products.forward(&planes) }
        })?;
        let columns = output.chunks_exact(len * parts).map(|column| column.iter().map(|v| v * size / scale).collect());
        let result = assemble(columns.collect(), len, input.is_vector)?;
        if !input.is_shaped {
            return Ok(result);
        }
        let shape = if adjoint { self.signal_shape() } else { self.output_shape() };
        Array::new([shape, &result.shape()[1..]].concat(), result.into_values())
    }
}
