// y = |z + n|. z + n lies on the circle of radius y, with a von Mises law about the belief's phase, or at ±y if real.

const FRACTION_DEPTH = 18u;

// 1 − I₁(k)/I₀(k), by Perron's continued fraction, in which nothing cancels however large k is.
fn bessel_shortfall(k: f32) -> f32 {
    var tail = 0.0;
    for (var term = FRACTION_DEPTH; term > 0u; term--) {
        let n = f32(term);
        tail = (2.0 * n + 1.0) * k / (n + 2.0 + 2.0 * k - tail);
    }
    return (2.0 - tail) / (k + 2.0 - tail);
}

fn update(values: vec2f, datum: vec2f, belief: Belief) -> Update {
    let deviation = sqrt(belief.variance + belief.noise);
    let size = length(belief.mean);
    let radius = datum.x / deviation;
    let concentration = radius * (size / deviation);
    let lesser = decay(2.0 * concentration);
    var shortfall = 2.0 * lesser / (1.0 + lesser);
    if belief.parts == 2.0 {
        shortfall = bessel_shortfall(concentration);
    }
    let outward = (datum.x - size) / deviation - radius * shortfall;
    let variance = radius * shortfall * radius * (2.0 - shortfall);
    return through_noise(belief, belief.mean / max(size, 1e-18) * outward, variance);
}
