// A unit Gaussian restricted to an interval, accurate in narrow cells and far into the tails. Needs
// common/mills.wgsl.

// An interval is narrow if the log density changes by less than about this across it.
const NARROW = 2.0;
// Beyond this fall in log density, the far end of an interval has no effect.
const NEGLIGIBLE_FALL = 20.0;

struct Interval {
    // ln(mass/φ(near)), for the end nearer to zero. Unlike the mass, it cannot underflow.
    log_mass: f32,
    mean: f32,
    variance: f32,
}

// A one-sided interval. Its mean is also kept as the distance from its end, for differences far out.
struct Tail {
    whole: Interval,
    excess: f32,
}

fn above(low: f32) -> Tail {
    // The fraction's tails are ratios of successive moments of the piece beyond |low|, so nothing cancels.
    let tail = fraction_tail(abs(low));
    let excess = 1.0 / (abs(low) + tail);
    let mills = 1.0 / (abs(low) + excess);
    if low >= 0.0 {
        return Tail(Interval(log(mills), low + excess, excess * (tail - excess)), excess);
    }
    let exponent = 0.5 * low * low;
    let mass = SQRT_TAU - mills * decay(exponent);
    let mean = decay(exponent) / mass;
    return Tail(Interval(log(mass) + exponent, mean, 1.0 - mean * (mean - low)), mean - low);
}

// By six-point Gauss-Legendre quadrature about the middle, since the two tails would cancel.
fn narrow(low: f32, half: f32) -> Interval {
    let middle = low + half;
    let offsets = half * vec3f(0.238619186, 0.661209386, 0.932469514);
    let weights = vec3f(0.467913935, 0.360761573, 0.171324492) * exp(-0.5 * offsets * offsets);
    let outer = weights * exp(-middle * offsets);
    let inner = weights * exp(middle * offsets);
    let mass = dot(outer + inner, vec3f(1.0));
    let shift = dot(outer - inner, offsets) / mass;
    let variance = dot(outer + inner, offsets * offsets) / mass - shift * shift;
    return Interval(log(mass * half) - half * (low + 0.5 * half), middle + shift, variance);
}

// From `low`, which is the end nearer to zero, to `low + width`.
fn rising(low: f32, width: f32) -> Interval {
    let middle = low + 0.5 * width;
    if width * (1.0 + middle) < NARROW {
        return narrow(low, max(0.5 * width, 1e-30));
    }
    let near = above(low);
    let fall = width * middle;
    if fall > NEGLIGIBLE_FALL || low < -6.0 {
        return near.whole;
    }
    // The whole tail is a mixture of the interval and what lies beyond it.
    let far = above(low + width);
    let share = decay(near.whole.log_mass - far.whole.log_mass + fall);
    let odds = share / (1.0 - share);
    let gap = width + (far.excess - near.excess);
    let excess = near.whole.variance - far.whole.variance - (1.0 + odds) * gap * gap;
    let log_mass = near.whole.log_mass + log(1.0 - share);
    return Interval(log_mass, near.whole.mean - odds * gap, near.whole.variance + odds * excess);
}

// Between `end` and `end + width`, for a width of either sign, both in units of which `deviation` is one.
fn interval(end: f32, width: f32, deviation: f32) -> Interval {
    let is_nearer = abs(end) <= abs(end + width);
    let inward = select(-1.0, 1.0, (width > 0.0) == is_nearer);
    let near = inward * select(end + width, end, is_nearer);
    // Twice as wide a cut-off, so that the far end stays the farther.
    let found = rising(standardised(near, deviation), 2.0 * standardised(0.5 * abs(width), deviation));
    return Interval(found.log_mass, inward * found.mean, found.variance);
}
