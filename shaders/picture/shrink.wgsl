// One stage of a picture denoiser. A workgroup takes GROUP patches: a group that was matched if SIMILAR, and otherwise
// those at STEP × STEP neighbouring pixels. It adds their weighted noise to the sums. Layer z is a channel.

@group(0) @binding(2) var<storage> noisy: array<f32>;
@group(0) @binding(3) var<storage> pilot: array<f32>;
@group(0) @binding(4) var<storage> groups: array<u32>;
@group(0) @binding(10) var<storage, read_write> sums: array<atomic<i32>>;

// The side of the square that STEP × STEP neighbouring patches cover.
const COVER = PATCH + STEP - 1u;
// Odds beyond the fourth power of this leave no noise that f32 could show, and would overflow.
const CERTAIN = 1e4;

// Σ gain² for each thread's line, and then for each patch.
var<workgroup> kept_in_line: array<f32, LINES>;
var<workgroup> kept_in_patch: array<f32, GROUP>;

// The corner of the first patch if they are neighbours, or of the search window.
fn origin_of(group: u32) -> u32 {
    let first = select(MARGIN - PATCH, 0u, SIMILAR) * (args.stride + 1u);
    return first + (group / args.across * args.stride + group % args.across) * STEP;
}

fn corner_of(group: u32, member: u32) -> u32 {
    var offset = vec2u(member / STEP, member % STEP);
    if SIMILAR {
        let place = groups[group * GROUP + member];
        offset = vec2u(place / (2u * REACH), place % (2u * REACH));
    }
    return origin_of(group) + offset.x * args.stride + offset.y;
}

fn noisy_half(at: u32) -> vec4f {
    return vec4f(noisy[at], noisy[at + 1u], noisy[at + 2u], noisy[at + 3u]);
}

fn pilot_half(at: u32) -> vec4f {
    return vec4f(pilot[at], pilot[at + 1u], pilot[at + 2u], pilot[at + 3u]);
}

fn times(a: Line, b: Line) -> Line {
    return Line(a[0] * b[0], a[1] * b[1]);
}

// One less the gain.
fn loss_of(energy: vec4f) -> vec4f {
    var odds = energy * args.sharpness;
    if !WIENER {
        odds = min(odds, vec4f(CERTAIN));
        odds *= odds;
        odds *= odds;
    }
    return 1.0 / (1.0 + odds);
}

// The reciprocal of Σ gain² over the thread's patch, or over its whole group if SIMILAR.
fn weight_of(thread: u32, loss: Line) -> f32 {
    kept_in_line[thread] = dot(1.0 - loss[0], 1.0 - loss[0]) + dot(1.0 - loss[1], 1.0 - loss[1]);
    workgroupBarrier();
    if thread < GROUP {
        var kept = 0.0;
        for (var line = 0u; line < PATCH; line++) {
            kept += kept_in_line[thread * PATCH + line];
        }
        kept_in_patch[thread] = kept;
    }
    workgroupBarrier();
    if !SIMILAR {
        return 1.0 / kept_in_patch[thread / PATCH];
    }
    var kept = 0.0;
    for (var member = 0u; member < GROUP; member++) {
        kept += kept_in_patch[member];
    }
    return 1.0 / kept;
}

fn add(at: u32, value: f32) {
    atomicAdd(&sums[at], i32(round(value * FIXED_POINT)));
}

fn add_half(at: u32, values: vec4f) {
    add(at, values.x);
    add(at + 1u, values.y);
    add(at + 2u, values.z);
    add(at + 3u, values.w);
}

// Adds each thread's row to the plane of sums at `start`. Neighbouring patches are first summed among themselves.
fn add_rows(thread: u32, start: u32, origin: u32, own: u32, row: Line) {
    if SIMILAR {
        add_half(start + own, row[0]);
        add_half(start + own + 4u, row[1]);
        return;
    }
    store_line(row_of(thread), row);
    workgroupBarrier();
    if thread < COVER * COVER {
        let pixel = vec2u(thread / COVER, thread % COVER);
        var total = 0.0;
        for (var member = 0u; member < GROUP; member++) {
            // A pixel before the patch wraps round to a large number.
            let within = pixel - vec2u(member / STEP, member % STEP);
            if all(within < vec2u(PATCH)) {
                total += stack[member * LAYER + within.x * PITCH + within.y];
            }
        }
        add(start + origin + pixel.x * args.stride + pixel.y, total);
    }
    workgroupBarrier();
}

@compute @workgroup_size(LINES)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let thread = here.thread;
    let channel = here.id.z;
    let line = thread % PATCH;
    let own = corner_of(group, thread / PATCH) + line * args.stride;

    var energy = Line();
    for (var part = 0u; part < args.parts; part++) {
        let at = plane_start(channel, part) + own;
        var row = Line(noisy_half(at), noisy_half(at + 4u));
        if WIENER {
            row = Line(pilot_half(at), pilot_half(at + 4u));
        }
        let coefficients = analyse(thread, row);
        energy += times(coefficients, coefficients);
    }
    // The mean is kept whole.
    let spared = vec4f(f32(select(line, thread, SIMILAR) != 0u), 1.0, 1.0, 1.0);
    let loss = Line(loss_of(energy[0]) * spared, loss_of(energy[1]));
    let from_edge = min(line, PATCH - 1u - line);
    let weight = weight_of(thread, loss) * dot(WINDOW, vec4f(vec4u(0u, 1u, 2u, 3u) == vec4u(from_edge)));
    let weights = Line(WINDOW, WINDOW.wzyx) * weight;

    add_rows(thread, sums_start(channel, args.parts), origin_of(group), own, weights);
    // A threshold's coefficients are found a second time here, which takes fewer registers than to keep them.
    for (var part = 0u; part < args.parts; part++) {
        let at = plane_start(channel, part) + own;
        let coefficients = analyse(thread, Line(noisy_half(at), noisy_half(at + 4u)));
        let noise = synthesise(thread, times(coefficients, loss));
        add_rows(thread, sums_start(channel, part), origin_of(group), own, times(noise, weights));
    }
}
