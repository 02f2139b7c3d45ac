//! The transforms that a user can name.

use super::chain::Kernel;

named_enum! {
    /// An orthonormal transform.
    Transform, "transform" {
        /// The DCT-II.
        Dct = "dct",
        /// The unitary DFT, with the negative exponent.
        Dft = "dft",
        /// The unitary inverse DFT.
        Idft = "idft",
        /// The Walsh-Hadamard transform in natural (Sylvester) order, for lengths that are powers of two.
        Hadamard = "hadamard",
    }
}

impl Transform {
    pub(crate) fn kernel(self) -> Kernel {
        match self {
            Self::Dct => Kernel::Dct,
            Self::Dft => Kernel::Dft,
            Self::Idft => Kernel::InverseDft,
            Self::Hadamard => Kernel::Hadamard,
        }
    }
}
