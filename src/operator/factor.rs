//! The factors of an operator, and how they become stages of about unit gain.

use super::Transform;
use super::basis::{Basis, SubBands};
use super::chain::{Chain, Kernel, Space, Stage};
use super::dense::DenseMatrix;
use super::matrix_free::MatrixFree;
use crate::array::{Values, root_mean_square};
use crate::error::Result;
use crate::sparse::SparseMatrix;
use num_complex::Complex64;
use std::sync::Arc;

/// Stored entries beyond this, or below its reciprocal, are copied to unit size so that f32 can hold their products.
const LARGEST_STORED: f64 = 1e12;

#[derive(Clone)]
pub(crate) enum Factor {
    Dense(DenseMatrix),
    Sparse(Arc<SparseMatrix>),
    Transform(Transform, usize),
    Rows {
        from: usize,
        indices: Arc<[u32]>,
    },
    Padding {
        from: usize,
        to: usize,
    },
    Diagonal(Arc<Values>),
    Basis {
        basis: Basis,
        height: usize,
        width: usize,
    },
    /// `gain` is the measured root mean square of the column norms.
    MatrixFree {
        operator: MatrixFree,
        gain: f64,
    },
}

impl Factor {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(matrix) => (matrix.rows, matrix.columns),
            Self::Sparse(matrix) => matrix.shape(),
            Self::Transform(_, n) => (*n, *n),
            Self::Rows { from, indices } => (indices.len(), *from),
            Self::Padding { from, to } => (*to, *from),
            Self::Diagonal(gains) => (gains.len(), gains.len()),
            Self::Basis { height, width, .. } => (height * width, height * width),
            Self::MatrixFree { operator, .. } => operator.shape(),
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Dense(_) => "dense",
            Self::Sparse(_) => "sparse",
            Self::Transform(transform, _) => transform.name(),
            Self::Rows { .. } => "rows",
            Self::Padding { .. } => "padding",
            Self::Diagonal(_) => "diagonal",
            Self::Basis { basis, .. } => basis.name(),
            Self::MatrixFree { .. } => "matrix-free",
        }
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::Dense(matrix) => matrix.is_complex(),
            Self::Sparse(matrix) => matrix.values.is_complex(),
            Self::Transform(transform, _) => matches!(transform, Transform::Dft | Transform::Idft),
            Self::Diagonal(gains) => gains.is_complex(),
            Self::MatrixFree { operator, .. } => matches!(operator, MatrixFree::Complex(_)),
            Self::Rows { .. } | Self::Padding { .. } | Self::Basis { .. } => false,
        }
    }

    /// Whether the factor times its own adjoint is the identity.
    pub fn has_orthonormal_rows(&self) -> bool {
        match self {
            Self::Transform(..) | Self::Rows { .. } | Self::Basis { .. } => true,
            Self::Diagonal(gains) => gains.iter().all(|gain| (gain.norm_sqr() - 1.0).abs() < 1e-14),
            _ => false,
        }
    }

    /// Whether each output depends on at most one input.
    pub fn is_selection(&self) -> bool {
        matches!(self, Self::Rows { .. } | Self::Padding { .. } | Self::Diagonal(_))
    }

    /// Appends stages that equal the factor times the scale returned. That scale gives a factor that is not
    /// orthonormal columns of unit mean square.
    fn lower(&self, stages: &mut Vec<Stage>) -> Result<f64> {
        let inverse = |size: f64| if size > 0.0 { 1.0 / size } else { 1.0 };
        let is_tame = |size: f64| size == 0.0 || (1.0 / LARGEST_STORED..LARGEST_STORED).contains(&size);
        let diagonal_matrix = |shape, values: Values| {
            let places: Vec<usize> = (0..values.len()).collect();
            SparseMatrix::from_triplets(shape, &places, &places, values).map(|matrix| Self::Sparse(Arc::new(matrix)))
        };
        let (stage, scale) = match self {
            Self::Dense(matrix) => {
                let size = matrix.root_mean_square();
                let scale = inverse(size * (matrix.rows as f64).sqrt());
                if is_tame(size) {
                    (Stage::Dense { matrix: matrix.clone(), scale }, scale)
                } else {
                    let (rows, columns) =
                        ((0..matrix.rows).collect::<Vec<_>>(), (0..matrix.columns).collect::<Vec<_>>());
                    let matrix = matrix.rebuilt(&rows, &columns, |_, _, entry| entry * scale)?;
                    (Stage::Dense { matrix, scale: 1.0 }, scale)
                }
            }
            Self::Sparse(matrix) => {
                let size = root_mean_square(|| matrix.values.iter());
                let scale = inverse(size * (matrix.values.len() as f64 / matrix.columns as f64).sqrt());
                if is_tame(size) {
                    (Stage::Sparse { matrix: matrix.clone(), scale }, scale)
                } else {
                    let values = Values::collect(matrix.values.is_complex(), matrix.values.iter().map(|v| v * scale));
                    (
                        Stage::Sparse { matrix: Arc::new(SparseMatrix { values, ..(**matrix).clone() }), scale: 1.0 },
                        scale,
                    )
                }
            }
            Self::Transform(transform, len) => {
                let kernel = match transform {
                    Transform::Dct => Kernel::Dct,
                    Transform::Dft => Kernel::Dft,
                    Transform::Idft => Kernel::InverseDft,
                    Transform::Hadamard => Kernel::Hadamard,
                };
                (Stage::Transform { kernel, len: *len, gains: None }, 1.0)
            }
            Self::Rows { indices, .. } => (Stage::Gather(indices.clone()), 1.0),
            Self::Padding { from, .. } => return diagonal_matrix(self.shape(), vec![1.0; *from].into())?.lower(stages),
            Self::Diagonal(gains) if gains.is_complex() => {
                return diagonal_matrix(self.shape(), (**gains).clone())?.lower(stages);
            }
            Self::Diagonal(gains) => {
                let scale = inverse(root_mean_square(|| gains.iter()));
                (Stage::Diagonal(gains.iter().map(|gain| gain.re * scale).collect()), scale)
            }
            Self::Basis { basis, height, width } => {
                stages.extend(SubBands::new(*basis, *height, *width).stages());
                return Ok(1.0);
            }
            Self::MatrixFree { operator, gain } => {
                (Stage::MatrixFree { operator: operator.clone(), scale: inverse(*gain) }, inverse(*gain))
            }
        };
        stages.push(stage);
        Ok(scale)
    }
}

/// A chain that equals the factors times the scale returned, for a signal of `parts` planes.
pub(super) fn lower(factors: &[Factor], parts: usize) -> Result<(Chain, f64)> {
    let (mut stages, mut scale, mut is_complex) = (Vec::new(), 1.0, parts == 2);
    for factor in factors {
        if factor.is_complex() && !std::mem::replace(&mut is_complex, true) {
            stages.push(Stage::Promote);
        }
        scale *= factor.lower(&mut stages)?;
    }
    Ok((Chain { signal: Space { len: factors[0].shape().1, parts }, stages }, scale))
}

/// For a product of selections with `inputs` inputs, the input and the gain of each output.
pub(super) fn compose_selections(factors: &[Factor], inputs: usize) -> Vec<(u32, Complex64)> {
    let mut outputs: Vec<_> = (0..inputs as u32).map(|input| (input, Complex64::ONE)).collect();
    for factor in factors {
        match factor {
            Factor::Rows { indices, .. } => outputs = indices.iter().map(|&at| outputs[at as usize]).collect(),
            Factor::Padding { to, .. } => outputs.resize(*to, (0, Complex64::ZERO)),
            Factor::Diagonal(gains) => outputs.iter_mut().zip(gains.iter()).for_each(|(output, gain)| output.1 *= gain),
            _ => unreachable!("only selections are composed"),
        }
    }
    outputs
}
