// Chunks of half width: four bfloat16, the upper halves of f32, in two words. They are rounded here, since
// `pack2x16float` may round towards zero, and would then shrink a vector at every fold.

fn widened(halves: vec2u) -> vec4f {
    return bitcast<vec4f>(vec4u(halves.x << 16u, halves.x & 0xffff0000u, halves.y << 16u, halves.y & 0xffff0000u));
}

// To the nearest, with ties to the even neighbour.
fn halved(values: vec4f) -> vec2u {
    let bits = bitcast<vec4u>(values);
    let carry = 0x7fffu + ((bits >> vec4u(16u)) & vec4u(1u));
    // A NaN is cut short instead: the carry would turn one with all its bits set into zero.
    let rounded = bits + select(carry, vec4u(), (bits & vec4u(0x7fffffffu)) > vec4u(0x7f800000u));
    return (rounded.xz >> vec2u(16u)) | (rounded.yw & vec2u(0xffff0000u));
}
