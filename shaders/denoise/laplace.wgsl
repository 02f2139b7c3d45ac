// The density exp(−|x|/scale)/(2·scale). A model is 1/scale.

fn posterior(model: u32, seen: Observation) -> Posterior {
    let pull = seen.v * scalar(model);
    let above = truncated(seen.r.x - pull, sqrt(seen.v));
    let below = truncated(-seen.r.x - pull, sqrt(seen.v));
    // At most one of the exponents is not zero.
    let masses = vec2f(above.mass * decay(below.exponent), below.mass * decay(above.exponent));
    let shares = masses / (masses.x + masses.y);
    if LEARN {
        statistics[0].x += dot(shares, vec2f(above.posterior.mean.x, below.posterior.mean.x));
    }
    return merge(above.posterior, Posterior(-below.posterior.mean, below.posterior.variance), shares);
}
