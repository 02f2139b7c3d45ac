//! A and y in the eigenvectors of AAᵀ, where the dense term is independent noise of variance τ²·d in each direction.

use super::kernels::PADDING;
use crate::error::{Result, invalid};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Col, ColRef, Mat, MatRef, Par, Side};

/// Eigenvalues of a Gram matrix mean nothing below this share of the largest.
const NEGLIGIBLE_EIGENVALUE: f64 = 1e-13;
/// Below this share of y's energy, what lies outside the range of A is the rounding of single precision.
const NEGLIGIBLE_ENERGY: f64 = 1e-10;

/// A real matrix with its columns divided by `scales`, as UZ with orthonormal U and ZZᵀ = diag(d).
///
/// An entry of x is `parts` reals that are zero together. Its real `part` is the column `part·entries + entry`.
pub(super) struct Design {
    pub parts: usize,
    pub scales: Vec<f64>,
    /// U.
    pub directions: Mat<f64>,
    /// Z, padded with rows of zeros.
    pub columns: Mat<f64>,
    /// d, without padding.
    pub eigenvalues: Vec<f64>,
}

/// y as a design sees it.
#[derive(Clone)]
pub(super) struct Response {
    /// Uᵀy, padded like a column.
    pub rotated: Vec<f64>,
    /// The energy of y outside the range of A, and the number of directions that hold it.
    pub outside_energy: f64,
    pub outside_count: f64,
}

impl Design {
    pub fn new(matrix: MatRef<'_, f64>, parts: usize, scales: Vec<f64>) -> Result<Self> {
        let (rows, reals) = matrix.shape();
        let scaled = Mat::from_fn(rows, reals, |row, at| matrix[(row, at)] / scales[at]);
        let wide = if rows <= reals { scaled.as_ref() } else { scaled.transpose() };
        let mut gram = Mat::<f64>::zeros(wide.nrows(), wide.nrows());
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        triangular::matmul(&mut gram, lower, Accum::Replace, wide, full, wide.transpose(), full, 1.0, Par::Seq);
        let eigen = gram.self_adjoint_eigen(Side::Lower);
        let eigen =
            eigen.map_err(|_| invalid!("the eigenvalues of A could not be found: it holds a NaN or an infinity"))?;

        let values: Vec<f64> = eigen.S().column_vector().iter().copied().collect();
        let zeros = values.partition_point(|&value| value <= NEGLIGIBLE_EIGENVALUE * values[values.len() - 1]);
        let (eigenvalues, rank) = (values[zeros..].to_vec(), values.len() - zeros);
        let vectors = eigen.U().subcols(zeros, rank);
        let mut columns = Mat::zeros(rank.next_multiple_of(PADDING), reals);
        let directions = if rows <= reals {
            matmul(columns.subrows_mut(0, rank), Accum::Replace, vectors.transpose(), &scaled, 1.0, Par::Seq);
            vectors.to_owned()
        } else {
            let stretched = Mat::from_fn(rank, reals, |k, at| vectors[(at, k)] * eigenvalues[k].sqrt());
            columns.subrows_mut(0, rank).copy_from(stretched);
            &scaled * Mat::from_fn(reals, rank, |at, k| vectors[(at, k)] / eigenvalues[k].sqrt())
        };
        Ok(Self { parts, scales, directions, columns, eigenvalues })
    }

    pub fn reals(&self) -> usize {
        self.columns.ncols()
    }

    pub fn entries(&self) -> usize {
        self.reals() / self.parts
    }

    pub fn reals_of(&self, entry: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        let entries = self.entries();
        (0..self.parts).map(move |part| part * entries + entry)
    }

    #[inline(always)]
    pub fn column(&self, at: usize) -> &[f64] {
        self.columns.col_as_slice(at)
    }

    pub fn respond(&self, y: &[f64]) -> Response {
        let (y, (rows, rank)) = (ColRef::from_slice(y), self.directions.shape());
        let inside: Col<f64> = self.directions.transpose() * y;
        let outside_energy = (y - &self.directions * &inside).squared_norm_l2();
        // Centring, or a repeated row, empties a direction of both A and y. That is no evidence of there being no
        // noise. Only where A has more rows than it can fit does an exact fit say so.
        let is_emptied = outside_energy <= NEGLIGIBLE_ENERGY * y.squared_norm_l2() && rows <= self.reals() + self.parts;
        let mut rotated: Vec<f64> = inside.iter().copied().collect();
        rotated.resize(self.columns.nrows(), 0.0);
        if is_emptied {
            return Response { rotated, outside_energy: 0.0, outside_count: 0.0 };
        }
        Response { rotated, outside_energy, outside_count: (rows - rank) as f64 }
    }
}

/// One scale for all columns, at which an x of unit variance gives a y of unit variance.
pub(super) fn common_scales(matrix: MatRef<'_, f64>) -> Vec<f64> {
    vec![matrix.norm_l2() / (matrix.nrows() as f64).sqrt(); matrix.ncols()]
}

/// The same with a scale for each column, or `None` if that is no different.
pub(super) fn standardising_scales(matrix: MatRef<'_, f64>) -> Option<Vec<f64>> {
    /// Norms count as equal within this share of the largest, and as zero below the other.
    const EQUAL: f64 = 0.01;
    const EMPTY: f64 = 1e-14;
    let norms: Vec<f64> = matrix.col_iter().map(|column| column.norm_l2()).collect();
    let largest = norms.iter().copied().fold(0.0, f64::max);
    let used = || norms.iter().filter(|&&norm| norm > EMPTY * largest);
    let factor = (used().count() as f64 / matrix.nrows() as f64).sqrt();
    let scale = |(at, &norm): (usize, &f64)| match matrix.col(at) {
        // An empty column says nothing at any scale.
        _ if norm <= EMPTY * largest => factor * largest,
        // An intercept may be as large as the effect of all other columns together.
        column if column.iter().all(|&entry| entry == column[0]) => column[0].abs(),
        _ => factor * norm,
    };
    used().any(|&norm| norm < (1.0 - EQUAL) * largest).then(|| norms.iter().enumerate().map(scale).collect())
}
