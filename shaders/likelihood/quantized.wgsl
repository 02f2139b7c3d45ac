// z + n is in a cell. A datum is one of its ends, and the signed width from there.

fn update(values: vec2f, cell: vec2f, belief: Belief) -> Update {
    let within = interval(cell.x - belief.mean.x, cell.y, sqrt(belief.variance + belief.noise));
    return through_noise(belief, vec2f(within.mean, 0.0), within.variance);
}
