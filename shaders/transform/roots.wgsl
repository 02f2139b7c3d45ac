// Complex arithmetic, and roots of unity from tables made in f64: a GPU's own sin and cos may be off by 2^-11.

// Where the powers of ω = exp(−2πi/order) start in `tables`: ω^k for k below FINE_ROOTS, and ω^(k·FINE_ROOTS).
struct Circle {
    fine: u32,
    coarse: u32,
    padding: vec2u,
}

@group(0) @binding(6) var<storage> tables: array<vec2u>;

fn table(at: u32) -> vec2f {
    return bitcast<vec2f>(tables[at]);
}

fn times(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn conjugate(a: vec2f) -> vec2f {
    return vec2f(a.x, -a.y);
}

fn times_minus_i(a: vec2f) -> vec2f {
    return vec2f(a.y, -a.x);
}

fn root(circle: Circle, power: u32) -> vec2f {
    return times(table(circle.fine + power % FINE_ROOTS), table(circle.coarse + power / FINE_ROOTS));
}

// The quotient and remainder. GPUs have no integer divider, so powers of two get a variant that shifts.
fn divide(a: u32, b: u32) -> vec2u {
    var result = vec2u(a >> firstTrailingBit(b), a & (b - 1u));
    if !POWER_OF_TWO {
        let quotient = a / b;
        result = vec2u(quotient, a - quotient * b);
    }
    return result;
}
