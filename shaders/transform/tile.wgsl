// The FFT of every lane of the tile, by decimation in frequency. A butterfly writes the cells that it read, so a
// stage needs one barrier and no second tile. Outputs end in digit-reversed rows, which the store looks up.

var<workgroup> tile: array<vec2f, TILE_VALUES>;

// Shuffles each 16 cells, so that power-of-two strides do not all fall in one memory bank.
fn cell(at: u32) -> u32 {
    return at ^ (((at >> 4u) ^ (at >> 8u)) & 15u);
}

struct Butterfly {
    first: u32,
    stride: u32,
    // Output k is turned by this power of the tile's root, k times.
    turns: u32,
}

fn take(butterfly: Butterfly, k: u32) -> vec2f {
    return tile[cell(butterfly.first + k * butterfly.stride)];
}

fn put(butterfly: Butterfly, k: u32, value: vec2f) {
    var turned = value;
    if TWIDDLED && k != 0u {
        turned = times(value, table(args.roots + k * butterfly.turns));
    }
    tile[cell(butterfly.first + k * butterfly.stride)] = turned;
}

fn radix_two(butterfly: Butterfly) {
    let a = take(butterfly, 0u);
    let b = take(butterfly, 1u);
    put(butterfly, 0u, a + b);
    put(butterfly, 1u, a - b);
}

fn radix_four(butterfly: Butterfly) {
    let a = take(butterfly, 0u);
    let b = take(butterfly, 1u);
    let c = take(butterfly, 2u);
    let d = take(butterfly, 3u);
    if TWIDDLED {
        put(butterfly, 1u, (a - c) + times_minus_i(b - d));
        put(butterfly, 2u, (a + c) - (b + d));
        put(butterfly, 3u, (a - c) - times_minus_i(b - d));
    } else {
        put(butterfly, 1u, (a + c) - (b + d));
        put(butterfly, 2u, (a - c) + (b - d));
        put(butterfly, 3u, (a - c) - (b - d));
    }
    put(butterfly, 0u, (a + c) + (b + d));
}

// The sum and difference of inputs j and (factor − j), or zeros beyond the middle.
fn mirrored_inputs(butterfly: Butterfly, factor: u32, j: u32) -> vec4f {
    if 2u * j > factor {
        return vec4f();
    }
    let a = take(butterfly, j);
    let b = take(butterfly, factor - j);
    return vec4f(a + b, a - b);
}

// Radix 3, 5 or 7. Outputs k and (factor − k) share their cosine and sine sums.
fn radix_odd(butterfly: Butterfly, factor: u32) {
    let zeroth = take(butterfly, 0u);
    let first = mirrored_inputs(butterfly, factor, 1u);
    let second = mirrored_inputs(butterfly, factor, 2u);
    let third = mirrored_inputs(butterfly, factor, 3u);
    put(butterfly, 0u, zeroth + first.xy + second.xy + third.xy);
    let spacing = args.radix / factor;
    for (var k = 1u; 2u * k < factor; k++) {
        let at = args.roots + k * vec3u(1u, 2u, 3u) % factor * spacing;
        let sums = first * table(at.x).xxyy + second * table(at.y).xxyy + third * table(at.z).xxyy;
        put(butterfly, k, zeroth + sums.xy - times_minus_i(sums.zw));
        put(butterfly, factor - k, zeroth + sums.xy + times_minus_i(sums.zw));
    }
}

// The host's table of output rows follows the same order. This decides how many barriers follow, so it has one exit:
// FXC takes the result of an early return for one that may differ between threads.
fn next_factor(span: u32) -> u32 {
    let odd = select(select(7u, 5u, span % 5u == 0u), 3u, span % 3u == 0u);
    return select(select(odd, 2u, POWER_OF_TWO || span % 2u == 0u), 4u, span % 4u == 0u);
}

fn transform_tile(thread: u32) {
    var span = args.radix;
    var blocks = 1u;
    while span > 1u {
        let factor = next_factor(span);
        span = divide(span, factor).x;
        let stride = span << args.lane_bits;
        for (var at = thread; at < blocks * stride; at += THREADS) {
            let block = divide(at, stride);
            let turns = (block.y >> args.lane_bits) * blocks;
            let butterfly = Butterfly(block.x * factor * stride + block.y, stride, turns);
            if factor == 4u {
                radix_four(butterfly);
            } else if POWER_OF_TWO || factor == 2u {
                radix_two(butterfly);
            } else {
                radix_odd(butterfly, factor);
            }
        }
        blocks *= factor;
        workgroupBarrier();
    }
}
