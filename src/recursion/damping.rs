//! The combination of a few estimates that has the least variance.

/// The longest damping window.
pub(crate) const MAX_WINDOW: usize = 8;

pub(crate) type Weights = [f64; MAX_WINDOW];

/// ζ = V⁻¹1/(1ᵀV⁻¹1) and the variance 1/(1ᵀV⁻¹1), or `None` unless V is positive definite.
pub(crate) fn optimal(len: usize, covariance: impl Fn(usize, usize) -> f64) -> Option<(Weights, f64)> {
    let mut factor = [[0.0; MAX_WINDOW]; MAX_WINDOW];
    let mut weights = [0.0; MAX_WINDOW];
    for row in 0..len {
        for column in 0..=row {
            let rest = covariance(row, column) - (0..column).map(|k| factor[row][k] * factor[column][k]).sum::<f64>();
            factor[row][column] = if column < row { rest / factor[column][column] } else { rest.sqrt() };
        }
        if !factor[row][row].is_normal() {
            return None;
        }
        weights[row] = (1.0 - (0..row).map(|k| factor[row][k] * weights[k]).sum::<f64>()) / factor[row][row];
    }
    let precision: f64 = weights.iter().map(|weight| weight * weight).sum();
    for row in (0..len).rev() {
        weights[row] =
            (weights[row] - (row + 1..len).map(|k| factor[k][row] * weights[k]).sum::<f64>()) / factor[row][row];
    }
    Some((weights.map(|weight| weight / precision), 1.0 / precision))
}

/// All the weight on one member of the window.
pub(crate) fn only(member: usize) -> Weights {
    std::array::from_fn(|at| f64::from(at == member))
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_relative_eq;

    #[test]
    fn two_estimates_follow_the_closed_form() {
        let (a, b, c) = (2.0, 3.0, 1.5);
        let (weights, variance) = optimal(2, |i, j| [[a, c], [c, b]][i][j]).unwrap();
        assert_relative_eq!(weights[0], (b - c) / (a + b - 2.0 * c), max_relative = 1e-12);
        assert_relative_eq!(weights[0] + weights[1], 1.0, max_relative = 1e-12);
        assert_relative_eq!(variance, (a * b - c * c) / (a + b - 2.0 * c), max_relative = 1e-12);
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_is_refused() {
        for matrix in
            [[[1.0, 2.0], [2.0, 1.0]], [[-1.0, 0.0], [0.0, 1.0]], [[1.0, 1.0], [1.0, 1.0]], [[f64::NAN; 2]; 2]]
        {
            assert!(optimal(2, |i, j| matrix[i][j]).is_none());
        }
    }
}
