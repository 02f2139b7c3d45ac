//! Seeded data and operators. Every number drawn is exact in f32, so that uploading it loses nothing.

use crate::array::Values;
use crate::backend::Layout;
use crate::operator::chain::{Chain, Kernel, Space, Stage, Wavelet};
use crate::operator::dense::{DenseMatrix, Entries};
use crate::sparse::SparseMatrix;
use num_complex::{Complex32, Complex64};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;
use std::sync::Arc;

pub(crate) const HAAR: &[f64] = &[FRAC_1_SQRT_2, FRAC_1_SQRT_2];
pub(crate) const DB4: &[f64] = &[
    0.230_377_813_308_896_5,
    0.714_846_570_552_915_7,
    0.630_880_767_929_858_9,
    -0.027_983_769_416_859_854,
    -0.187_034_811_719_093_09,
    0.030_841_381_835_560_764,
    0.032_883_011_666_885_2,
    -0.010_597_401_785_069_032,
];

pub(crate) const SIGNED: Range<f32> = -1.0..1.0;
pub(crate) const POSITIVE: Range<f32> = 0.5..1.5;

/// The type of a matrix's entries.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Element {
    F32,
    F64,
    C32,
    C64,
}

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: usize) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed as u64))
    }

    pub fn values(&mut self, count: usize, range: Range<f32>) -> Vec<f64> {
        (0..count).map(|_| self.0.random_range(range.clone()).into()).collect()
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    pub fn transform(&mut self, kernel: Kernel, len: usize) -> Stage {
        Stage::Transform { kernel, len, gains: Some(self.values(len, POSITIVE).into()) }
    }

    pub fn gather(&mut self, kept: usize, len: usize) -> Stage {
        let mut indices: Vec<u32> = (0..len as u32).collect();
        indices.shuffle(&mut self.0);
        Stage::Gather(indices[..kept].into())
    }

    pub fn diagonal(&mut self, len: usize) -> Stage {
        Stage::Diagonal(self.values(len, SIGNED).into())
    }

    pub fn dense(&mut self, (rows, columns): (usize, usize), element: Element, range: Range<f32>) -> Stage {
        let entries = match self.entries(rows * columns, element, range) {
            Values::F32(values) => Entries::F32(Arc::new(values)),
            Values::F64(values) => Entries::F64(Arc::new(values)),
            Values::C32(values) => Entries::C32(Arc::new(values)),
            Values::C64(values) => Entries::C64(Arc::new(values)),
        };
        Stage::Dense { matrix: DenseMatrix { rows, columns, entries }, scale: 1.5 / (rows.max(columns) as f64).sqrt() }
    }

    /// Rows hold from none to twice `per_row` entries.
    pub fn sparse(&mut self, shape: (usize, usize), per_row: usize, element: Element) -> Stage {
        let mut places = Vec::new();
        for row in 0..shape.0 {
            let count = self.below(2 * per_row + 1);
            places.extend((0..count).map(|_| (row, self.below(shape.1))));
        }
        self.sparse_at(shape, &places, element, SIGNED)
    }

    pub fn sparse_at(
        &mut self,
        shape: (usize, usize),
        places: &[(usize, usize)],
        element: Element,
        range: Range<f32>,
    ) -> Stage {
        let (rows, columns): (Vec<_>, Vec<_>) = places.iter().copied().unzip();
        let matrix = SparseMatrix::from_triplets(shape, &rows, &columns, self.entries(places.len(), element, range));
        Stage::Sparse { matrix: Arc::new(matrix.unwrap()), scale: 0.3 }
    }

    fn entries(&mut self, count: usize, element: Element, range: Range<f32>) -> Values {
        let (re, im) = (self.values(count, range.clone()), self.values(count, range));
        let pairs = re.iter().zip(&im);
        match element {
            Element::F32 => Values::F32(re.iter().map(|&re| re as f32).collect()),
            Element::F64 => Values::F64(re),
            Element::C32 => Values::C32(pairs.map(|(&re, &im)| Complex32::new(re as f32, im as f32)).collect()),
            Element::C64 => Values::C64(pairs.map(|(&re, &im)| Complex64::new(re, im)).collect()),
        }
    }
}

pub(crate) fn plain(kernel: Kernel, len: usize) -> Stage {
    Stage::Transform { kernel, len, gains: None }
}

pub(crate) fn wavelet(low: &'static [f64], (height, width): (usize, usize), levels: usize) -> Stage {
    Stage::Wavelet(Wavelet { low, height, width, levels })
}

pub(crate) fn chain(len: usize, parts: usize, stages: impl Into<Vec<Stage>>) -> Chain {
    Chain { signal: Space { len, parts }, stages: stages.into() }
}

/// One band, and neither eigenvalues nor scales.
pub(crate) fn layout(chain: &Chain) -> Layout {
    Layout { chain: chain.clone(), eigenvalues: None, rotation: None, scales: None, bands: vec![0, chain.signal.len] }
}

/// For tests that make no product. The two sides differ in length, so that mixing them up shows.
pub(crate) fn vector_layout(len: usize, parts: usize) -> Layout {
    layout(&chain(len, parts, [Stage::Gather((0..(len - len / 3) as u32).collect())]))
}
