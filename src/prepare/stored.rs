//! The entries of a dense or sparse matrix, one by one.

use crate::array::root_mean_square;
use crate::operator::factor::Factor;
use num_complex::Complex64;

/// A stored matrix, read with its entries divided by their typical size so that no square overflows.
pub(super) struct Stored<'a> {
    factor: &'a Factor,
    pub size: f64,
}

impl<'a> Stored<'a> {
    pub fn of(factor: &'a Factor) -> Option<Self> {
        let size = match factor {
            Factor::Dense(matrix) => matrix.root_mean_square(),
            Factor::Sparse(matrix) => root_mean_square(|| matrix.values.iter()),
            _ => return None,
        };
        Some(Self { factor, size })
    }

    pub fn visit(&self, mut visit: impl FnMut(usize, usize, Complex64)) {
        let shrink = 1.0 / self.size;
        match self.factor {
            Factor::Dense(matrix) => {
                (0..matrix.rows)
                    .for_each(|row| matrix.visit_row(row, |column, entry| visit(row, column, entry * shrink)));
            }
            Factor::Sparse(matrix) => {
                matrix
                    .places()
                    .zip(matrix.values.iter())
                    .for_each(|((row, column), entry)| visit(row, column, entry * shrink));
            }
            _ => unreachable!("only matrices are stored"),
        }
    }
}
