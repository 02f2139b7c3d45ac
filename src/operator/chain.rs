//! An operator as the back ends run it: a list of stages, as plain data.

use super::dense::DenseMatrix;
use super::matrix_free::MatrixFree;
use crate::array::Values;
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

impl Kernel {
    pub fn is_fourier(self) -> bool {
        matches!(self, Self::Dft | Self::InverseDft)
    }

    pub fn inverse(self) -> Self {
        match self {
            Self::Dct => Self::InverseDct,
            Self::InverseDct => Self::Dct,
            Self::Dft => Self::InverseDft,
            Self::InverseDft => Self::Dft,
            Self::Hadamard => Self::Hadamard,
        }
    }
}

/// One linear map. A real stage acts on each plane of a complex column; a complex one needs two planes.
#[derive(Clone)]
pub(crate) enum Stage {
    /// Transforms each consecutive run of `len` entries, then multiplies entry k of a run by `gains[k]`.
    Transform { kernel: Kernel, len: usize, gains: Option<Arc<[f64]>> },
    /// out_i = in\[indices\[i]], with distinct indices.
    Gather(Arc<[u32]>),
    /// Transposes a row-major matrix of this shape.
    Transpose { rows: usize, columns: usize },
    /// out_i = diagonal_i · in_i.
    Diagonal(Arc<[f64]>),
    /// Gives a real column an imaginary plane of zeros. The adjoint takes the real part.
    Promote,
    /// Drops the imaginary plane: the adjoint of `Promote`.
    RealPart,
    /// out = scale · matrix · in. Entries and their products with the scale are well within f32's range.
    Dense { matrix: DenseMatrix, scale: f64 },
    /// As `Dense`.
    Sparse { matrix: Arc<SparseMatrix>, scale: f64 },
    /// out_i = Σ weight · in\[i + offset], where the input is zero beyond its end. There is at least one tap.
    Filter(Arc<[Tap]>),
    /// Multiplies each consecutive run of entries by a real matrix.
    Tiled(DenseMatrix),
    /// For each coil in turn, samples of the centred unitary DFT of a picture times the coil's map. In two dimensions.
    Sense(Arc<Coils>),
    /// The outputs of each branch in turn. A branch leaves the number of planes as it is.
    Stack(Vec<Branch>),
    /// Wavelet synthesis.
    Wavelet(Wavelet),
    /// The caller's own operator, times a scale. CPU only.
    MatrixFree { operator: MatrixFree, scale: f64 },
}

#[derive(Clone, Copy)]
pub(crate) struct Tap {
    pub offset: usize,
    pub weight: f64,
}

/// The coils of an MRI scan, and where they sample k-space.
pub(crate) struct Coils {
    pub count: usize,
    /// Of the picture, of each map and of k-space.
    pub shape: Vec<usize>,
    pub maps: Values,
    /// Places in centred k-space.
    pub samples: Vec<u32>,
}

impl Coils {
    pub fn pixels(&self) -> usize {
        self.shape.iter().product()
    }
}

/// One operator of a stack: `weight` times the stages.
#[derive(Clone)]
pub(crate) struct Branch {
    pub stages: Vec<Stage>,
    pub weight: f64,
}

impl Branch {
    pub fn output(&self, input: Space) -> Space {
        self.stages.iter().fold(input, |space, stage| stage.output(space))
    }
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
    /// The stage itself, or for a stack those that it holds.
    pub fn leaves(&self) -> Vec<&Self> {
        match self {
            Self::Stack(branches) => branches.iter().flat_map(|branch| &branch.stages).flat_map(Self::leaves).collect(),
            stage => vec![stage],
        }
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::Transform { kernel, .. } => kernel.is_fourier(),
            Self::Dense { matrix, .. } => matrix.is_complex(),
            Self::Sparse { matrix, .. } => matrix.values.is_complex(),
            Self::MatrixFree { operator, .. } => matches!(operator, MatrixFree::Complex(_)),
            Self::Sense(_) => true,
            Self::Stack(_) => self.leaves().into_iter().any(Self::is_complex),
            Self::Gather(_) | Self::Transpose { .. } | Self::Diagonal(_) | Self::Promote | Self::RealPart => false,
            Self::Filter(_) | Self::Tiled(_) | Self::Wavelet(_) => false,
        }
    }

    pub fn output(&self, input: Space) -> Space {
        match self {
            Self::Transform { .. } | Self::Transpose { .. } | Self::Diagonal(_) => input,
            Self::Filter(_) | Self::Wavelet(_) => input,
            Self::RealPart => Space { parts: 1, ..input },
            Self::Promote => Space { parts: 2, ..input },
            Self::Gather(indices) => Space { len: indices.len(), ..input },
            Self::Dense { matrix, .. } => Space { len: matrix.rows, ..input },
            Self::Sparse { matrix, .. } => Space { len: matrix.rows, ..input },
            Self::Tiled(matrix) => Space { len: input.len / matrix.columns * matrix.rows, ..input },
            Self::Sense(coils) => Space { len: coils.count * coils.samples.len(), ..input },
            Self::Stack(branches) => {
                Space { len: branches.iter().map(|branch| branch.output(input).len).sum(), ..input }
            }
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
