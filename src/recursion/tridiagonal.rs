//! The eigenvalues of a symmetric tridiagonal matrix, with the two ends of each eigenvector (Golub and Welsch, 1969).
//!
//! That is all that a Gauss rule needs, and takes O(n²) operations. A library's solver forms whole eigenvectors in
//! O(n³), which for 128 nodes takes milliseconds, as long as many iterations.

/// Wilkinson's shift finds an eigenvalue in about two sweeps. Only a NaN takes this many.
const MOST_SWEEPS: usize = 60;

#[derive(Clone, Copy)]
pub(super) struct Eigenpair {
    pub value: f64,
    /// The first and the last entry of its unit eigenvector.
    pub ends: [f64; 2],
}

/// In rising order, by implicit QR steps. `None` if they do not converge.
pub(super) fn eigenpairs(diagonal: &[f64], off_diagonal: &[f64]) -> Option<Vec<Eigenpair>> {
    let last = diagonal.len() - 1;
    let pair = |(at, &value): (usize, &f64)| Eigenpair { value, ends: [f64::from(at == 0), f64::from(at == last)] };
    let mut pairs: Vec<Eigenpair> = diagonal.iter().enumerate().map(pair).collect();
    let mut couplings = off_diagonal[..last].to_vec();
    for end in (1..=last).rev() {
        for sweeps in 0.. {
            let is_cut =
                |&at: &usize| couplings[at].abs() <= f64::EPSILON * (pairs[at].value.abs() + pairs[at + 1].value.abs());
            let start = (0..end).rev().find(is_cut).map_or(0, |cut| cut + 1);
            if start == end {
                break;
            } else if sweeps == MOST_SWEEPS {
                return None;
            }
            chase_bulge(&mut pairs[start..=end], &mut couplings[start..end]);
        }
    }
    pairs.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
    Some(pairs)
}

/// One QR step on a block without zero couplings, shifted by the eigenvalue of its last 2×2 that is nearer its corner.
fn chase_bulge(pairs: &mut [Eigenpair], couplings: &mut [f64]) {
    let last = couplings.len();
    let (half_gap, corner) = (0.5 * (pairs[last - 1].value - pairs[last].value), couplings[last - 1]);
    let shift = pairs[last].value - corner * corner / (half_gap + half_gap.hypot(corner).copysign(half_gap));
    let (mut above, mut bulge) = (pairs[0].value - shift, couplings[0]);
    for at in 0..last {
        let size = (above * above + bulge * bulge).sqrt();
        let (cos, sin) = if size > 0.0 { (above / size, bulge / size) } else { (1.0, 0.0) };
        if at > 0 {
            couplings[at - 1] = size;
        }
        let (upper, lower) = (pairs[at], pairs[at + 1]);
        let turned = sin * (lower.value - upper.value) + 2.0 * cos * couplings[at];
        let ends = |on_upper: f64, on_lower: f64| {
            [on_upper * upper.ends[0] + on_lower * lower.ends[0], on_upper * upper.ends[1] + on_lower * lower.ends[1]]
        };
        pairs[at] = Eigenpair { value: upper.value + sin * turned, ends: ends(cos, sin) };
        pairs[at + 1] = Eigenpair { value: lower.value - sin * turned, ends: ends(-sin, cos) };
        couplings[at] = cos * turned - couplings[at];
        if at + 1 < last {
            (above, bulge) = (couplings[at], sin * couplings[at + 1]);
            couplings[at + 1] *= cos;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Stream, generator, uniform};
    use faer::{Mat, Side};

    #[test]
    fn it_agrees_with_a_dense_solver() {
        let random = &mut generator(1, Stream::Probe);
        for (len, decades) in [(1, 0.0), (2, 0.0), (3, 1.0), (24, 0.0), (128, 0.0), (128, 4.0)] {
            let mut entries = || -> Vec<f64> {
                (0..len).map(|at| uniform(random) * 10f64.powf(-decades * at as f64 / len as f64)).collect()
            };
            let (diagonal, mut off_diagonal) = (entries(), entries());
            if len == 24 {
                off_diagonal[9] = 0.0;
            }
            let entry = |row: usize, column: usize| match row.abs_diff(column) {
                0 => diagonal[row],
                1 => off_diagonal[row.min(column)],
                _ => 0.0,
            };
            let dense = Mat::from_fn(len, len, entry).self_adjoint_eigen(Side::Lower).unwrap();
            for (at, pair) in eigenpairs(&diagonal, &off_diagonal).unwrap().into_iter().enumerate() {
                assert!((pair.value - dense.S()[at]).abs() < 1e-13, "{len}: {} at {at}", pair.value);
                for (end, row) in pair.ends.into_iter().zip([0, len - 1]) {
                    assert!((end.abs() - dense.U()[(row, at)].abs()).abs() < 1e-9, "{len}: {end} at {at}");
                }
            }
        }
        assert!(eigenpairs(&[1.0, f64::NAN], &[1.0]).is_none());
    }
}
