//! Measures the variance v of an estimate, and the noise variance σ², from the estimate's residual z = y − Ax.
//!
//! Along an eigenvector of G, z has the variance σ² + vλ. Two weighted energies of z separate the two terms as far
//! as the eigenvalues differ, and the denoiser's prediction of v settles the rest.

use crate::recursion::spectrum::Mode;

/// How far the predicted v is trusted, as a relative standard error.
pub(super) const PREDICTION_ERROR: f64 = 0.25;
/// The range of a learned σ², relative to the value that would explain all of z.
const NOISE_RANGE: (f64, f64) = (1e-4, 0.98);

/// This many reals of pure noise give σ² by themselves.
const FEWEST_TO_SHOW_NOISE: f64 = 8.0;

/// Measurements that hold no signal at all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PureNoise {
    pub energy: f64,
    pub count: f64,
}

impl PureNoise {
    pub fn shows_noise(self) -> bool {
        self.count >= FEWEST_TO_SHOW_NOISE
    }
}

/// What is expected before the residual is seen.
#[derive(Clone, Copy)]
pub(super) struct Prediction {
    pub variance: f64,
    /// Its relative standard error.
    pub error: f64,
    pub noise: f64,
    /// Set if σ² is to be learned.
    pub pure_noise: Option<PureNoise>,
}

/// What a residual says.
#[derive(Clone, Copy)]
pub(crate) struct ResidualFit {
    pub variance: f64,
    pub noise: f64,
    /// A σ² that would fit as well. It is above `noise` only if that was hard to measure.
    pub plausible_noise: f64,
}

/// The σ² to allow for, given an estimate and its standard error. An estimate of four standard errors stands as it is.
pub(super) fn plausible_noise(estimate: f64, error: f64) -> f64 {
    (estimate.max(0.0) + 2.0 * error) / 1.5
}

/// v and σ² by generalised least squares, from two energies Σ weight·z²/N of a problem with N `reals`.
pub(super) fn fit(
    modes: impl Iterator<Item = Mode> + Clone,
    energies: [f64; 2],
    reals: f64,
    predicted: Prediction,
) -> ResidualFit {
    let unchanged =
        ResidualFit { variance: predicted.variance, noise: predicted.noise, plausible_noise: predicted.noise };
    let (mut on_v, mut on_noise) = ([0.0; 2], [0.0; 2]);
    for (node, count, weights) in modes.clone() {
        on_v = [0, 1].map(|a| on_v[a] + count * node * weights[a]);
        on_noise = [0, 1].map(|a| on_noise[a] + count * weights[a]);
    }
    // The prediction may be far off in scale, so the sampling errors are taken at the level seen.
    let level = energies[0] / (predicted.variance * on_v[0] + predicted.noise * on_noise[0]);
    if !level.is_normal() {
        return unchanged;
    }
    let (v_seen, noise_seen) = (level * predicted.variance, level * predicted.noise);
    let [c00, c01, c11] = modes.fold([0.0; 3], |[c00, c01, c11], (node, count, [a, b])| {
        let spread = 2.0 / reals * count * (noise_seen + v_seen * node).powi(2);
        [c00 + spread * a * a * (1.0 + 1e-5), c01 + spread * a * b, c11 + spread * b * b * (1.0 + 1e-5)]
    });
    let inner = |a: [f64; 2], b: [f64; 2]| {
        (a[0] * b[0] * c11 - (a[0] * b[1] + a[1] * b[0]) * c01 + a[1] * b[1] * c00) / (c00 * c11 - c01 * c01)
    };
    // The normal equations: [vv, vn; vn, nn]·(v, σ²) = (vz, nz).
    let (vv, vn, vz) = (inner(on_v, on_v), inner(on_v, on_noise), inner(on_v, energies));
    let (mut nn, mut nz) = (inner(on_noise, on_noise), inner(on_noise, energies));
    // The prediction's precision, given what the data alone say of v. It counts for less the more they contradict it.
    let trust = |precision: f64, pull: f64| {
        let excess = (pull / precision - predicted.variance).abs() - 2.0 / precision.sqrt();
        (predicted.error * predicted.variance).max(if precision > 1e-9 * vv { excess } else { 0.0 }).powi(-2)
    };

    let (mut noise, mut plausible) = (predicted.noise, predicted.noise);
    if let Some(pure) = predicted.pure_noise {
        let direct = pure.energy / pure.count;
        if pure.energy > 0.0 {
            (nn, nz) = (nn + 0.5 * pure.count / (direct * direct), nz + 0.5 * pure.count / direct);
        }
        let weight = trust(vv - vn * vn / nn, vz - vn * nz / nn);
        let precision = nn - vn * vn / (vv + weight);
        let fitted = (nz - vn * (vz + weight * predicted.variance) / (vv + weight)) / precision;
        // Too large a σ² stalls the iteration and too small a one does not, so only a clear estimate is taken whole.
        let clear = (1.0 - 2.0 / (fitted * fitted * precision)).max(0.0) * fitted;
        let ceiling = energies[0] / on_noise[0];
        plausible = plausible_noise(fitted, precision.powf(-0.5)).min(ceiling);
        noise = if pure.shows_noise() {
            clear.max(0.5 * direct)
        } else {
            clear.max(NOISE_RANGE.0 * ceiling).min(NOISE_RANGE.1 * ceiling)
        };
    }
    let weight = trust(vv, vz - vn * noise);
    let variance =
        ((vz - vn * noise + weight * predicted.variance) / (vv + weight)).max(0.1 * predicted.variance.min(v_seen));
    if variance.is_normal() && noise.is_normal() {
        ResidualFit { variance, noise, plausible_noise: plausible.max(noise) }
    } else {
        unchanged
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_relative_eq;

    fn read(eigenvalues: &[f64], (v, noise): (f64, f64), predicted: Prediction) -> ResidualFit {
        let modes = eigenvalues.iter().map(|&node| (node, 0.5 / eigenvalues.len() as f64, [1.0, node]));
        let energy =
            |a: usize| modes.clone().map(|(node, count, weights)| count * weights[a] * (noise + v * node)).sum();
        fit(modes.clone(), [energy(0), energy(1)], 1e6, predicted)
    }

    #[test]
    fn spread_eigenvalues_overrule_a_wrong_prediction() {
        let eigenvalues: Vec<f64> = (1..=500).map(|j| f64::from(j) / 125.0).collect();
        let predicted =
            Prediction { variance: 0.1, error: PREDICTION_ERROR, noise: 1e-4, pure_noise: Some(PureNoise::default()) };
        let ResidualFit { variance: v, noise, plausible_noise } = read(&eigenvalues, (0.01, 0.02), predicted);
        assert_relative_eq!(v, 0.01, max_relative = 0.01);
        assert_relative_eq!(noise, 0.02, max_relative = 0.01);
        assert_eq!(plausible_noise, noise);
    }

    #[test]
    fn a_flat_spectrum_leans_on_the_predicted_variance() {
        let predicted =
            Prediction { variance: 0.001, error: PREDICTION_ERROR, noise: 1.0, pure_noise: Some(PureNoise::default()) };
        assert_relative_eq!(read(&[2.0; 10], (0.001, 0.02), predicted).noise, 0.02, max_relative = 0.01);
    }
}
