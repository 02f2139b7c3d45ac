// y = z + n, where a share of the n are outliers. The values are that share and their variance.

fn update(values: vec2f, y: vec2f, belief: Belief) -> Update {
    let miss = select(vec2f(), y - belief.mean, vec2(true, belief.parts == 2.0));
    let size = dot(miss, miss);
    // Each pair is for an ordinary measurement and for an outlier.
    let noises = vec2f(belief.noise, values.y);
    let spreads = belief.variance + noises;
    let precisions = 1.0 / spreads;
    let gap = precisions.x - precisions.y;
    let widening = log(spreads.y) - log(spreads.x);
    let log_odds = log(values.x / (1.0 - values.x)) + 0.5 * (size * gap - belief.parts * widening);
    let lesser = decay(abs(log_odds));
    let shares = select(vec2f(1.0, lesser), vec2f(lesser, 1.0), log_odds > 0.0) / (1.0 + lesser);

    let noise_shares = shares * noises * precisions;
    let disagreement = (shares.x * size * gap) * (shares.y * belief.variance * gap);
    let energies = noise_shares * size * precisions;
    let freedoms = noise_shares * belief.parts;
    return Update(
        miss * dot(shares, precisions),
        freedoms.x + freedoms.y + disagreement,
        vec2f(energies.x, freedoms.x),
        vec4f(shares.y, energies.y, freedoms.y, 0.0),
    );
}
