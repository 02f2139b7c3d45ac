// A Gaussian cut off below zero, accurate far into both tails.

const SQRT_TAU = 2.50662827463100050;

struct Truncated {
    // With a = centre/deviation, Φ(a)/φ(a) = mass·exp(exponent). Kept apart, neither overflows or loses digits.
    mass: f32,
    exponent: f32,
    posterior: Posterior,
}

// The tail 2/(b + 3/(b + …)) of Laplace's continued fraction, for b ≥ 0. The polynomial interpolates
// (b + 4)·tail at 14 Chebyshev nodes in u, to a relative error of 5e-08.
fn fraction_tail(b: f32) -> f32 {
    let u = (b - 4.0) / (b + 4.0);
    var p = -6.33017634e-04;
    p = p * u - 2.01925771e-03;
    p = p * u + 3.88707928e-03;
    p = p * u + 1.15652969e-02;
    p = p * u - 1.36813173e-02;
    p = p * u - 3.51347643e-02;
    p = p * u + 4.16073981e-02;
    p = p * u + 8.13686450e-02;
    p = p * u - 1.29956228e-01;
    p = p * u - 1.58513144e-01;
    p = p * u + 4.45739936e-01;
    p = p * u + 1.49491380e-01;
    p = p * u - 1.85359215e+00;
    p = p * u + 3.45987004e+00;
    return p / (b + 4.0);
}

fn truncated(centre: f32, deviation: f32) -> Truncated {
    let a = centre / deviation;
    // The fraction's tails are ratios of successive moments of the piece centred at −|a|, so nothing cancels.
    let tail = fraction_tail(abs(a));
    let mean = 1.0 / (abs(a) + tail);
    let mills = 1.0 / (abs(a) + mean);
    if a <= 0.0 {
        let variance = (deviation * mean) * (deviation * (tail - mean));
        return Truncated(mills, 0.0, Posterior(vec2f(deviation * mean, 0.0), variance));
    }
    let capped = min(a, 1e9);
    let exponent = 0.5 * capped * capped;
    let mass = SQRT_TAU - mills * decay(exponent);
    let hazard = decay(exponent) / mass;
    let variance = deviation * deviation * (1.0 - hazard * (a + hazard));
    return Truncated(mass, exponent, Posterior(vec2f(centre + deviation * hazard, 0.0), variance));
}
