// Zero, or the size of a zero-mean Gaussian. A model is √(2/π)·density/(1 − density), and the variance.

fn posterior(model: u32, seen: Observation) -> Posterior {
    let variance = scalar(model + 1u);
    let gain = variance / (variance + seen.v);
    let loss = seen.v / (variance + seen.v);
    let slab = truncated(select(gain * seen.r.x, seen.r.x - loss * seen.r.x, gain > 0.5), sqrt(gain * seen.v));
    let masses = vec2f(scalar(model) * sqrt(loss) * slab.mass, decay(slab.exponent));
    let shares = masses / (masses.x + masses.y);
    if LEARN {
        let mean = slab.posterior.mean.x;
        statistics[0] += shares.x * vec4f(1.0, mean * mean + slab.posterior.variance, 0.0, 0.0);
    }
    return merge(slab.posterior, Posterior(), shares);
}
