// A table with one value per entry, shared by a column's planes.

@group(0) @binding(2) var<storage> entrywise: array<f32>;

// The values for reals 4·chunk to 4·chunk + 3. The padding after a column gets some entry's value.
fn entrywise_chunk(chunk: u32, len: u32) -> vec4f {
    let reals = 4u * chunk + vec4u(0u, 1u, 2u, 3u);
    let at = min(select(reals, reals - len, reals >= vec4u(len)), vec4u(len - 1u));
    return vec4f(entrywise[at.x], entrywise[at.y], entrywise[at.z], entrywise[at.w]);
}
