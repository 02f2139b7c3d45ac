// exp(−x), for an x that may be far beyond the range in which `exp` is specified.
fn decay(x: f32) -> f32 {
    return select(exp(-min(x, 87.0)), 0.0, x > 87.0);
}
