// A Gaussian cut off below zero, accurate far into both tails.

struct Truncated {
    // With a = centre/deviation, Φ(a)/φ(a) = mass·exp(exponent). Kept apart, neither overflows or loses digits.
    mass: f32,
    exponent: f32,
    posterior: Posterior,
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
