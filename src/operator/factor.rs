//! The factors of an operator, and how they become stages of about unit gain.

use super::basis::{Basis, SubBands};
use super::blocks::Blocks;
use super::chain::{Branch, Chain, Space, Stage};
use super::convolution::Convolution;
use super::dense::DenseMatrix;
use super::grid::Grid;
use super::matrix_free::MatrixFree;
use super::sense::Sense;
use super::transform::Transform;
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
    Grid(Grid),
    Convolution(Arc<Convolution>),
    Blocks(Arc<Blocks>),
    Sense(Sense),
    /// Products of factors, one above another.
    Stack(Arc<[Vec<Factor>]>),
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
            Self::Grid(grid) => (grid.len(), grid.len()),
            Self::Convolution(convolution) => (convolution.len(), convolution.len()),
            Self::Blocks(blocks) => (blocks.output_shape().iter().product(), blocks.shape.iter().product()),
            Self::Sense(Sense { coils, .. }) => (coils.count * coils.samples.len(), coils.pixels()),
            Self::Stack(members) => {
                let rows = members.iter().map(|member| member[member.len() - 1].shape().0);
                (rows.sum(), members[0][0].shape().1)
            }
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
            Self::Grid(grid) => {
                let transform = Transform::ALL.iter().find(|transform| transform.kernel() == grid.kernel);
                transform.map_or("transform", |transform| transform.name())
            }
            Self::Convolution(_) => "convolution",
            Self::Blocks(_) => "blocks",
            Self::Sense(_) => "sense",
            Self::Stack(_) => "stack",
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
            Self::Transform(transform, _) => transform.kernel().is_fourier(),
            Self::Grid(grid) => grid.kernel.is_fourier(),
            Self::Convolution(convolution) => convolution.is_complex(),
            Self::Blocks(blocks) => blocks.is_complex(),
            Self::Sense(_) => true,
            Self::Stack(members) => members.iter().flatten().any(Self::is_complex),
            Self::Diagonal(gains) => gains.is_complex(),
            Self::MatrixFree { operator, .. } => matches!(operator, MatrixFree::Complex(_)),
            Self::Rows { .. } | Self::Padding { .. } | Self::Basis { .. } => false,
        }
    }

    /// Whether it calls the caller's code.
    pub fn is_matrix_free(&self) -> bool {
        match self {
            Self::Stack(members) => members.iter().flatten().any(Self::is_matrix_free),
            factor => matches!(factor, Self::MatrixFree { .. }),
        }
    }

    /// Whether the factor times its own adjoint is the identity.
    pub fn has_orthonormal_rows(&self) -> bool {
        match self {
            Self::Transform(..) | Self::Grid(_) | Self::Rows { .. } | Self::Basis { .. } => true,
            Self::Diagonal(gains) => gains.iter().all(|gain| (gain.norm_sqr() - 1.0).abs() < 1e-14),
            _ => false,
        }
    }

    /// Whether each output depends on at most one input.
    pub fn is_selection(&self) -> bool {
        matches!(self, Self::Rows { .. } | Self::Padding { .. } | Self::Diagonal(_))
    }

    /// Appends stages that equal the factor times the scale returned. That scale gives a factor that is not
    /// orthonormal columns of unit mean square. A column has `parts` planes here.
    fn lower(&self, parts: usize, stages: &mut Vec<Stage>) -> Result<f64> {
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
                (Stage::Transform { kernel: transform.kernel(), len: *len, gains: None }, 1.0)
            }
            Self::Grid(grid) => {
                stages.extend(grid.stages());
                return Ok(1.0);
            }
            Self::Convolution(convolution) => return convolution.lower(parts, stages),
            Self::Blocks(blocks) => return blocks.lower(stages),
            Self::Sense(sense) => return sense.lower(stages),
            Self::Stack(members) => lower_stack(members, parts)?,
            Self::Rows { indices, .. } => (Stage::Gather(indices.clone()), 1.0),
            Self::Padding { from, .. } => {
                return diagonal_matrix(self.shape(), vec![1.0; *from].into())?.lower(parts, stages);
            }
            Self::Diagonal(gains) if gains.is_complex() => {
                return diagonal_matrix(self.shape(), (**gains).clone())?.lower(parts, stages);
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
        scale *= factor.lower(1 + usize::from(is_complex), &mut stages)?;
    }
    Ok((Chain { signal: Space { len: factors[0].shape().1, parts }, stages }, scale))
}

/// The members' columns each have about unit mean square once they are lowered, and so have those of the stack.
fn lower_stack(members: &[Vec<Factor>], parts: usize) -> Result<(Stage, f64)> {
    let lowered = members.iter().map(|member| lower(member, parts)).collect::<Result<Vec<_>>>()?;
    let scale = lowered.iter().map(|(_, scale)| scale.recip()).fold(0.0, f64::hypot).recip();
    let branches = lowered.into_iter().map(|(chain, own)| Branch { stages: chain.stages, weight: scale / own });
    Ok((Stage::Stack(branches.collect()), scale))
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
