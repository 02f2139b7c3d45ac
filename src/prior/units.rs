//! The solver works on an x of unit power. This is the way back to the caller's.

use num_complex::Complex64;

/// x = offset + unit·x′ for each real, where the solver works on x′.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    pub offset: Complex64,
    pub unit: f64,
    /// One for a real signal, two for a complex one.
    pub parts: usize,
}

impl Units {
    pub fn identity(parts: usize) -> Self {
        Self { offset: Complex64::ZERO, unit: 1.0, parts }
    }

    /// The caller's variance of an entry when ours of a real is one.
    pub fn entry_power(self) -> f64 {
        self.unit * self.unit * self.parts as f64
    }
}
