// What the priors share: weighing two pieces of a posterior against each other.

// The posterior that is a or b, with these probabilities.
fn merge(a: Posterior, b: Posterior, shares: vec2f) -> Posterior {
    let gap = b.mean - a.mean;
    let mean = select(b.mean - shares.x * gap, a.mean + shares.y * gap, shares.x > shares.y);
    return Posterior(mean, shares.x * a.variance + shares.y * b.variance + dot(shares.x * gap, shares.y * gap));
}
