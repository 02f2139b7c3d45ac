// What the priors share: weighing two pieces of a posterior against each other.

// exp(−x), for an x that may be far beyond the range in which `exp` is specified.
fn decay(x: f32) -> f32 {
    return select(exp(-min(x, 87.0)), 0.0, x > 87.0);
}

// The posterior that is a or b, with these probabilities.
fn merge(a: Posterior, b: Posterior, shares: vec2f) -> Posterior {
    let gap = b.mean - a.mean;
    let mean = select(b.mean - shares.x * gap, a.mean + shares.y * gap, shares.x > shares.y);
    return Posterior(mean, shares.x * a.variance + shares.y * b.variance + dot(shares.x * gap, shares.y * gap));
}
