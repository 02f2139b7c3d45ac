// y is a count of mean z + background, which is the first value. The posterior is ∝ zʸ e⁻ᶻ N(z; p, v) on z > 0.

// The trapezoid rule in ln z, in widths of the peak. The left tail is the longer one.
const FIRST_NODE = -13.8;
const NODE_STEP = 0.6;
const NODES = 34u;

// eᵗ − 1 − t, by its series where the terms would cancel.
fn curvature(t: f32) -> f32 {
    let rest = 1.0 / 24.0 + t * (1.0 / 120.0 + t * (1.0 / 720.0 + t * (1.0 / 5040.0 + t / 40320.0)));
    return select(exp(t) - 1.0 - t, t * t * (0.5 + t * (1.0 / 6.0 + t * rest)), abs(t) < 0.5);
}

fn update(values: vec2f, datum: vec2f, belief: Belief) -> Update {
    let p = belief.mean.x + values.x;
    let v = belief.variance;
    let deviation = sqrt(v);
    let centre = clamp(p / deviation - deviation, -1e18, 1e18);
    if datum.x == 0.0 {
        let tail = above(-centre);
        let slope = select(tail.whole.mean / deviation - 1.0, (tail.excess - p / deviation) / deviation, centre < 0.0);
        return Update(vec2f(slope, 0.0), tail.whole.variance, vec2f(), vec4f());
    }
    // The mode and the offsets from it are in standard deviations of the belief.
    let order = datum.x + 1.0;
    let root = sqrt(centre * centre + 4.0 * order) + abs(centre);
    let mode = select(2.0 * order / root, 0.5 * root, centre > 0.0);
    let width = inverseSqrt(order + mode * mode);
    var moments = vec3f();
    for (var node = 0u; node < NODES; node++) {
        // With z = mode·eᵗ, the terms of first order in t cancel at the mode, and are left out.
        let t = width * (FIRST_NODE + NODE_STEP * f32(node));
        let bend = curvature(t);
        let offset = mode * (t + bend);
        moments += decay(order * bend + 0.5 * offset * offset) * vec3f(1.0, offset, offset * offset);
    }
    let shift = moments.y / moments.x;
    let to_mode = select(mode - p / deviation, (order - mode * deviation) / mode, deviation < mode);
    return Update(vec2f((to_mode + shift) / deviation, 0.0), moments.z / moments.x - shift * shift, vec2f(), vec4f());
}
