//! The taps of CAMP's convolution.

use super::spectrum::Spectrum;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Later taps are multiplied by so many of the denoiser's derivatives that they no longer count.
pub(crate) const TAPS: usize = 24;

/// g₁, g₂, … of the series G(z) = z·w(z)/(1 − z), where w solves (1/N) tr G(w + G)⁻¹ = z and tr G/N is taken as 1.
///
/// Reverting the series term by term is ill-conditioned. Instead w is found on a circle, and Cauchy's formula
/// gives the coefficients.
pub(crate) fn taps(spectrum: &Spectrum) -> [f64; TAPS] {
    const SAMPLES: usize = 256;
    let radius = (0.4 * spectrum.ratio.min(1.0)).min(spectrum.mass / spectrum.max);
    let points = || spectrum.gauss().points().map(|(node, weight)| (node / spectrum.mass, weight / spectrum.mass));
    let mut taps = [0.0; TAPS];
    let mut w = Complex64::from(1.0 / radius);
    for sample in 0..SAMPLES {
        let z = Complex64::from_polar(radius, TAU * sample as f64 / SAMPLES as f64);
        // Newton's method on the reciprocal, which is nearly linear in w, from the last sample's root.
        for _ in 0..8 {
            let value: Complex64 = points().map(|(node, weight)| weight / (w + node)).sum();
            let slope: Complex64 = points().map(|(node, weight)| weight / (w + node).powi(2)).sum();
            w -= (value.inv() - z.inv()) * value * value / slope;
        }
        for (lag, tap) in (1..).zip(&mut taps) {
            *tap += (z * w / (1.0 - z) / z.powi(lag)).re / SAMPLES as f64;
        }
    }
    taps
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_abs_diff_eq;

    #[test]
    fn a_flat_spectrum_has_the_closed_form() {
        // (1/N) tr G(w + G)⁻¹ = 1/(w + 1/δ), so G(z) = (1 − z/δ)/(1 − z) and every tap is 1 − 1/δ.
        for tap in &taps(&Spectrum::exact(&[2.0; 50], 0.01, 0.5))[..8] {
            assert_abs_diff_eq!(*tap, -1.0, epsilon = 1e-8);
        }
    }
}
