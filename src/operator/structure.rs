//! An operator as a product of factors, and the questions that the solver asks about it.
//!
//! Nothing outside this folder looks at a factor by its position. A factor may hold products of its own, which makes
//! an operator a tree.

use super::basis::SubBands;
use super::chain::Chain;
use super::factor::{Factor, compose_selections, lower};
use super::grid::Grid;
use crate::array::Values;
use crate::error::Result;
use crate::sparse::SparseMatrix;
use num_complex::Complex64;
use std::sync::Arc;

/// Factors in the order in which they act on x. There is at least one.
#[derive(Clone)]
pub(crate) struct Product(Vec<Factor>);

/// A = S·Q, where Q has orthonormal rows and each row of S has at most one entry, so that AAᴴ is diagonal.
pub(crate) struct OrthogonalRows {
    /// Q.
    pub orthonormal: Product,
    /// For each row of S, the output of Q that it takes, and its gain.
    pub selected: Vec<(u32, Complex64)>,
    /// The last factor of Q if it is a DFT of something real, so that a real x gives it a Hermitian output.
    pub fourier_of_real: Option<Grid>,
}

/// A = Fᴴ·`spectral`, for a unitary F in which A's last factor is diagonal.
pub(crate) struct Eigenbasis {
    /// F.
    pub transform: Product,
    pub spectral: Product,
}

/// A = matrix·B, for a dense or sparse matrix.
pub(crate) struct StoredMatrix<'a> {
    pub matrix: &'a Factor,
    /// Whether there is no B, so that the matrix's columns are those of A.
    pub is_whole: bool,
    /// Whether B has orthonormal rows, so that AAᴴ is the matrix's own.
    pub has_orthonormal_input: bool,
}

impl From<Factor> for Product {
    fn from(factor: Factor) -> Self {
        Self(vec![factor])
    }
}

impl Product {
    /// This product, and then `later` on its output.
    pub fn then(&self, later: &Self) -> Self {
        Self([self.0.as_slice(), &later.0].concat())
    }

    /// These products one above another.
    pub fn stack<'a>(members: impl Iterator<Item = &'a Self>) -> Factor {
        Factor::Stack(members.map(|member| member.0.clone()).collect())
    }

    pub(super) fn of(factors: Vec<Factor>) -> Self {
        Self(factors)
    }

    pub(super) fn factors(&self) -> &[Factor] {
        &self.0
    }

    fn first(&self) -> &Factor {
        &self.0[0]
    }

    fn last(&self) -> (&Factor, &[Factor]) {
        self.0.split_last().expect("a product has a factor")
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.last().0.shape().0, self.first().shape().1)
    }

    /// The factors' names, as the product is written.
    pub fn names(&self) -> Vec<&'static str> {
        self.0.iter().rev().map(Factor::name).collect()
    }

    pub fn is_complex(&self) -> bool {
        self.0.iter().any(Factor::is_complex)
    }

    /// Whether it calls the caller's code.
    pub fn is_matrix_free(&self) -> bool {
        self.0.iter().any(Factor::is_matrix_free)
    }

    pub fn is_diagonal(&self) -> bool {
        self.0.iter().all(|factor| matches!(factor, Factor::Diagonal(_)))
    }

    /// A chain that equals the product times the scale returned, for a signal of `parts` planes.
    pub fn lower(&self, parts: usize) -> Result<(Chain, f64)> {
        lower(&self.0, parts)
    }

    /// The sub-bands of x, if it holds coefficients in a basis.
    pub fn sub_bands(&self) -> Option<SubBands> {
        let &Factor::Basis { basis, height, width } = self.first() else { return None };
        Some(SubBands::new(basis, height, width))
    }

    /// What follows the basis, if there is one and anything follows it.
    pub fn after_basis(&self) -> Option<Self> {
        (self.sub_bands().is_some() && self.0.len() > 1).then(|| Self(self.0[1..].to_vec()))
    }

    /// These rising rows alone. A stored matrix stays one.
    pub fn with_rows(&self, rows: &[usize]) -> Result<Self> {
        Ok(match self.last().0 {
            Factor::Dense(matrix) => {
                let columns: Vec<usize> = (0..matrix.columns).collect();
                self.with_stored_matrix(Factor::Dense(matrix.rebuilt(rows, &columns, |_, _, entry| entry)?))
            }
            Factor::Sparse(matrix) => {
                let entries = matrix.places().zip(matrix.values.iter());
                let kept =
                    entries.filter_map(|((row, column), value)| Some((rows.binary_search(&row).ok()?, column, value)));
                let (places, columns, values): (Vec<_>, Vec<_>, Vec<_>) = kept.collect();
                let values = Values::collect(matrix.values.is_complex(), values.into_iter());
                let matrix = SparseMatrix::from_triplets((rows.len(), matrix.columns), &places, &columns, values)?;
                self.with_stored_matrix(Factor::Sparse(Arc::new(matrix)))
            }
            last => {
                let indices = rows.iter().map(|&row| row as u32).collect();
                self.then(&Factor::Rows { from: last.shape().0, indices }.into())
            }
        })
    }

    /// If each output is a multiple of one entry of x, that entry and the gain.
    pub fn selection(&self) -> Option<Vec<(u32, Complex64)>> {
        self.0.iter().all(Factor::is_selection).then(|| compose_selections(&self.0, self.shape().1))
    }

    /// The paper's ΣΠF, and anything else of that form.
    pub fn orthogonal_rows(&self) -> Option<OrthogonalRows> {
        let last = self.0.iter().rposition(|factor| !factor.is_selection())?;
        let (head, tail) = self.0.split_at(last + 1);
        let transform = match &head[last] {
            Factor::Transform(transform, len) => Grid::new(transform.kernel(), &[*len], &[0], false).ok(),
            Factor::Grid(grid) => Some(grid.clone()),
            _ => None,
        };
        let is_input_real = !head[..last].iter().any(Factor::is_complex);
        head.iter().all(Factor::has_orthonormal_rows).then(|| OrthogonalRows {
            orthonormal: Self(head.to_vec()),
            selected: compose_selections(tail, head[last].shape().0),
            fourier_of_real: transform.filter(|transform| transform.kernel.is_fourier() && is_input_real),
        })
    }

    /// If the last factor is a convolution that a transform makes diagonal, the product in that transform's basis.
    pub fn eigenbasis(&self) -> Result<Option<Eigenbasis>> {
        let (Factor::Convolution(convolution), earlier) = self.last() else { return Ok(None) };
        let Some(grid) = convolution.eigenbasis() else { return Ok(None) };
        let (transform, gains) = (Factor::Grid(grid.clone()), Factor::Diagonal(Arc::new(convolution.response()?)));
        let spectral = Self([earlier, &[transform.clone(), gains]].concat());
        Ok(Some(Eigenbasis { transform: transform.into(), spectral }))
    }

    /// The matrix that gives y, if it is stored.
    pub fn stored_matrix(&self) -> Option<StoredMatrix<'_>> {
        let (matrix, earlier) = self.last();
        matches!(matrix, Factor::Dense(_) | Factor::Sparse(_)).then(|| StoredMatrix {
            matrix,
            is_whole: earlier.is_empty(),
            has_orthonormal_input: earlier.iter().all(Factor::has_orthonormal_rows),
        })
    }

    /// The same product with another [`stored_matrix`](Self::stored_matrix).
    pub fn with_stored_matrix(&self, matrix: Factor) -> Self {
        Self([self.last().1, &[matrix]].concat())
    }

    /// Whether x is transformed and later sent through a sparse matrix, as in multicarrier transmission.
    pub fn is_transform_before_sparse_channel(&self) -> bool {
        matches!(self.first(), Factor::Transform(..))
            && self.0.iter().any(|factor| matches!(factor, Factor::Sparse(_)))
            && !self.is_matrix_free()
    }
}
