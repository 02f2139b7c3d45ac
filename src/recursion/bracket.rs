//! Bounds from both sides on the share of a white error that the LMMSE step leaves: mean ρ/(ρ + λ), over the eigenvalues
//! of AᴴA and for ρ = σ²/v.
//!
//! A probe's bidiagonalisation gives that mean as a continued fraction, whose convergents lie in turn below it (the Gauss
//! rule) and above it (the Gauss-Radau rule, with a node at zero). Golub and Meurant, "Matrices, Moments and Quadrature
//! with Applications" (2010).

/// Bounds count as narrow once they fix the variance of r to this share. A solve then goes by the upper one, and
/// ends within 0.4 dB of one that has the eigenvalues.
const SLACK: f64 = 0.05;

#[derive(Clone, Debug)]
pub(crate) struct Bracket {
    /// For each probe, the entries of its bidiagonal matrix: one for each product, from the diagonal and beside it in
    /// turn.
    pub chains: Vec<Vec<f64>>,
    /// The reals of a probe, over N. The other eigenvalues of AᴴA are zero.
    pub share: f64,
    /// M/N.
    pub ratio: f64,
}

impl Bracket {
    /// The steps of the longest probe, at two products each.
    pub fn depth(&self) -> usize {
        self.chains.iter().map(|chain| chain.len() / 2).max().unwrap_or(0)
    }

    /// The lower and the upper bound.
    pub fn left(&self, rho: f64) -> [f64; 2] {
        let of_chains = self.chains.iter().map(|chain| convergents(chain, rho));
        let sums = of_chains.fold([0.0; 2], |[lower, upper], [below, above]| [lower + below, upper + above]);
        sums.map(|sum| (1.0 - self.share + self.share * sum / self.chains.len() as f64).max(1.0 - self.ratio))
    }
}

/// r has the variance v·left/(1 − left).
pub(crate) fn is_narrow([lower, upper]: [f64; 2]) -> bool {
    upper - lower <= SLACK * lower * (1.0 - lower)
}

/// The last two. This is the LDLᵀ factorisation of BᵀB + ρ, in a form with no subtraction.
fn convergents(chain: &[f64], rho: f64) -> [f64; 2] {
    let (mut total, mut weight, mut rest, mut upper) = (0.0, 1.0, rho, 1.0);
    for row in chain.chunks(2) {
        let pivot = row[0] * row[0] + rest;
        total += weight / pivot;
        if let Some(beside) = row.get(1) {
            weight *= (row[0] * beside / pivot).powi(2);
            rest = rho + beside * beside * rest / pivot;
            upper = rho * (total + weight / rest);
        }
        // Subnormal numbers are slow, and the two have long met.
        if weight < 1e-100 {
            break;
        }
    }
    [rho * total, upper]
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// The bidiagonalisation of a diagonal matrix, from equal entries.
    pub fn chain(eigenvalues: &[f64], len: usize) -> Vec<f64> {
        let mut current = vec![(eigenvalues.len() as f64).powf(-0.5); eigenvalues.len()];
        let (mut other, mut last) = (vec![0.0; eigenvalues.len()], 0.0);
        let mut entry = || {
            other.iter_mut().zip(&current).zip(eigenvalues).for_each(|((a, b), l)| *a = l.sqrt() * b - last * *a);
            last = other.iter().map(|a| a * a).sum::<f64>().sqrt();
            other.iter_mut().for_each(|a| *a /= last);
            std::mem::swap(&mut current, &mut other);
            last
        };
        (0..len).map(|_| entry()).collect()
    }

    #[test]
    fn the_bounds_enclose_the_sum_and_close_in_on_it() {
        let eigenvalues: Vec<f64> = (0..1000).map(|j| 14.0 * 1e6f64.powf(-f64::from(j) / 1000.0)).collect();
        let whole = chain(&eigenvalues, 12000);
        for (rho, ratio) in [(1e-1, 0.5), (1e-4, 0.5), (1e-4, 1.0), (1e-9, 1.0)] {
            let left = 1.0 - ratio + ratio * eigenvalues.iter().map(|value| rho / (rho + value)).sum::<f64>() / 1000.0;
            let bounds = |len: usize| Bracket { chains: vec![whole[..len].into()], share: ratio, ratio }.left(rho);
            let mut width = 1.0;
            for len in [2, 7, 40, 301, 2000, 12000] {
                let [lower, upper] = bounds(len);
                assert!(lower <= left * (1.0 + 1e-9) && left <= upper * (1.0 + 1e-9), "{rho} {len}: {lower} {upper}");
                assert!(upper - lower <= width + 1e-12);
                width = upper - lower;
            }
            assert!(is_narrow(bounds(12000)) && is_narrow(bounds(40)) == (rho > 1e-2), "{rho}");
        }
    }
}
