// y = clip(z) + n. The values are the levels. A datum is y and the factor on the levels in its row.
// The posterior has three pieces, which are the lanes of a vec3: below, above and between the levels.

fn update(values: vec2f, datum: vec2f, belief: Belief) -> Update {
    let levels = values * datum.y;
    let spread = belief.variance + belief.noise;
    let noise_share = belief.noise / spread;
    let prior_deviation = sqrt(belief.variance);
    let slope = (datum.x - belief.mean.x) / spread;

    // The posterior if nothing were clipped, and how far each level lies from its mean.
    let narrowing = sqrt(noise_share);
    let deviation = prior_deviation * narrowing;
    let gaps = noise_share * (levels - belief.mean.x) + belief.variance / spread * (levels - datum.x);
    let ends = vec2f(standardised(gaps.x, deviation), standardised(gaps.y, deviation));
    let is_low_nearer = abs(gaps.x) <= abs(gaps.y);
    let near = select(ends.y, ends.x, is_low_nearer);
    let width = select(levels.x - levels.y, levels.y - levels.x, is_low_nearer);
    let between = interval(select(gaps.y, gaps.x, is_low_nearer), width, deviation);
    let under = above(standardised(belief.mean.x - levels.x, prior_deviation)).whole;
    let over = above(standardised(levels.y - belief.mean.x, prior_deviation)).whole;

    // Masses are relative to the joint density at the nearer level.
    let falls = vec3f(0.5 * (ends - near) * (ends + near), -log(narrowing));
    let logs = vec3f(under.log_mass, over.log_mass, between.log_mass) - falls;
    let drops = max(logs.x, max(logs.y, logs.z)) - logs;
    let masses = vec3f(decay(drops.x), decay(drops.y), decay(drops.z));
    let shares = masses / dot(masses, vec3f(1.0));

    // z in standard deviations of the belief, and n in those of the noise.
    let shifts = vec3f(-under.mean, over.mean, prior_deviation * slope + narrowing * between.mean);
    let variances = vec3f(under.variance, over.variance, noise_share * between.variance);
    let misses = vec3f(datum.x - levels, belief.noise * slope - deviation * between.mean);
    let noises = misses / sqrt(belief.noise);
    let noise = dot(shares, noises);
    let noise_variance = shares.z * belief.variance / spread * between.variance + disagreement(shares, noises);
    let counts = shares.xy * datum.y;
    return Update(
        vec2f(dot(shares, shifts) / prior_deviation, 0.0),
        dot(shares, variances) + disagreement(shares, shifts),
        vec2f(noise * noise, 1.0 - noise_variance),
        vec4f(counts.x * datum.y, counts.x * misses.x, counts.y * datum.y, counts.y * misses.y),
    );
}

// The variance of three means, from their differences, so that a piece with no share adds no rounding error.
fn disagreement(shares: vec3f, means: vec3f) -> f32 {
    let gaps = means - means.yzx;
    return dot(shares * gaps, shares.yzx * gaps);
}
