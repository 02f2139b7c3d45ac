//! An operator as the back ends run it: a list of stages, as plain data.

use super::dense::DenseMatrix;
use super::matrix_free::MatrixFree;
use crate::sparse::SparseMatrix;
use std::sync::Arc;

/// The shape of one column: `parts` planes (one if real, two if complex) of `len` reals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Space {
    pub len: usize,
    pub parts: usize,
}

impl Space {
    pub fn reals(self) -> usize {
        self.len * self.parts
    }
}

/// An orthonormal transform.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kernel {
    /// DCT-II: X_k = c_k Σ x_j cos(π(2j + 1)k/2n), with c_0 = √(1/n) and c_k = √(2/n).
    Dct,
    /// DCT-III, the transpose of DCT-II.
    InverseDct,
    /// X_k = Σ x_j exp(−2πi·jk/n)/√n. It takes complex columns only, as does its inverse.
    Dft,
    InverseDft,
    /// X_k = Σ x_j (−1)^popcount(j & k)/√n, for n a power of two.
    Hadamard,
}

/// One linear map. A real stage acts on each plane of a complex column; a complex one needs two planes.
#[derive(Clone)]
pub(crate) enum Stage {
    /// Transforms each consecutive run of `len` entries, then multiplies entry k of a run by `gains[k]`.
    Transform { kernel: Kernel, len: usize, gains: Option<Arc<[f64]>> },
    /// out_i = in\[indices\[i]], with distinct indices.
    Gather(Arc<[u32]>),
    /// out_i = diagonal_i · in_i.
    Diagonal(Arc<[f64]>),
    /// Gives a real column an imaginary plane of zeros. The adjoint takes the real part.
    Promote,
    /// out = scale · matrix · in. Entries and their products with the scale are well within f32's range.
    Dense { matrix: DenseMatrix, scale: f64 },
    /// As `Dense`.
    Sparse { matrix: Arc<SparseMatrix>, scale: f64 },
    /// Wavelet synthesis.
    Wavelet(Wavelet),
    /// The caller's own operator, times a scale. CPU only.
    MatrixFree { operator: MatrixFree, scale: f64 },
}

/// A periodic orthonormal wavelet transform of a row-major image, with coefficients in Mallat's layout.
///
/// Analysis, the stage's adjoint, works on the top-left h×w corner, at first the whole image. Each level splits
/// the corner's rows, then its columns, and goes on with ⌈h/2⌉×⌈w/2⌉. Splitting a line s of length n, with
/// m = ⌊n/2⌋ and L taps, puts Σ_j low\[j]·s\[(2k + j) mod 2m] at k and Σ_j (−1)^j low\[L−1−j]·s\[(2k + j) mod 2m]
/// at ⌈n/2⌉ + k, for k < m. If n is odd, s\[n−1] moves to place m unchanged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wavelet {
    /// The low-pass filter: two or eight taps.
    pub low: &'static [f64],
    pub height: usize,
    pub width: usize,
    pub levels: usize,
}

impl Wavelet {
    /// The corner that a level splits; level 0 is the whole image.
    pub fn corner(&self, level: usize) -> (usize, usize) {
        (self.height.div_ceil(1 << level), self.width.div_ceil(1 << level))
    }
}

impl Stage {
    pub fn is_complex(&self) -> bool {
        match self {
            Self::Transform { kernel, .. } => matches!(kernel, Kernel::Dft | Kernel::InverseDft),
            Self::Dense { matrix, .. } => matrix.is_complex(),
            Self::Sparse { matrix, .. } => matrix.values.is_complex(),
            Self::MatrixFree { operator, .. } => matches!(operator, MatrixFree::Complex(_)),
            Self::Gather(_) | Self::Diagonal(_) | Self::Promote | Self::Wavelet(_) => false,
        }
    }

    pub fn output(&self, input: Space) -> Space {
        match self {
            Self::Transform { .. } | Self::Diagonal(_) | Self::Wavelet(_) => input,
            Self::Promote => Space { parts: 2, ..input },
            Self::Gather(indices) => Space { len: indices.len(), ..input },
            Self::Dense { matrix, .. } => Space { len: matrix.rows, ..input },
            Self::Sparse { matrix, .. } => Space { len: matrix.rows, ..input },
            Self::MatrixFree { operator, .. } => Space { len: operator.shape().0, ..input },
        }
    }
}

/// A = the stages, of which there is at least one, applied in order to a column of `signal`.
#[derive(Clone)]
pub(crate) struct Chain {
    pub signal: Space,
    pub stages: Vec<Stage>,
}

impl Chain {
    pub fn measurement(&self) -> Space {
        self.stages.iter().fold(self.signal, |space, stage| stage.output(space))
    }
}
