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

/// The best weights once `ridge` is added to each member's variance, and the variance that they really give.
pub(crate) fn ridged(
    len: usize,
    covariance: impl Fn(usize, usize) -> f64,
    ridge: impl Fn(usize) -> f64,
) -> Option<(Weights, f64)> {
    let (weights, _) = optimal(len, |i, j| covariance(i, j) + if i == j { ridge(i) } else { 0.0 })?;
    let row = |i: usize| (0..len).map(|j| weights[j] * covariance(i, j)).sum::<f64>();
    Some((weights, (0..len).map(|i| weights[i] * row(i)).sum()))
}

/// An iteration counts as having caught up once r's variance is within this factor of an exact linear step's.
pub(crate) const CAUGHT_UP: f64 = 2.0;

/// A ridge for variances of about `energy` that are measured over `reals` numbers, when r's variance is `lag` times
/// an exact linear step's. Once the members agree, their differences lie in a few ambiguous entries, and weights
/// that are fitted to those steer the iteration away from its fixed point.
pub(crate) fn sampling_ridge(energy: f64, reals: f64, lag: f64) -> f64 {
    if lag < CAUGHT_UP { 100.0 * energy / reals } else { 0.0 }
}

/// The ridge doubles with each iteration of age, so that a tie goes to the newest member.
pub(crate) fn aged(ridge: f64, age: usize) -> f64 {
    ridge * f64::from(1 << age)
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
