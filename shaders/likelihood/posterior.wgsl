// How far each measurement moves the belief about its z, and each workgroup's share of the sums.
// A likelihood supplies `update`. Scalars: for each slot, the belief's variance, the channel's gain and noise, and
// its two values.

const NOWHERE = 0xffffffffu;
const SLOT_LEN = 5u;
const SUMS = 9u;
// The least variance of a belief, so that a row of no gain divides by nothing smaller.
const LEAST_VARIANCE = 1e-20;
// Standardised distances are cut off here, so that their squares fit in f32.
const OPEN = 1e9;

struct Args {
    launch: Launch,
    // Each is a (bank, start). The last three have the bank NOWHERE if they are absent.
    belief: vec2u,
    shift: vec2u,
    y: vec2u,
    companions: vec2u,
    gains: vec2u,
    offsets: vec2u,
    stride: u32,
    entries: u32,
    // 2 if an entry is a pair of reals, `entries` apart, else 1.
    entry_parts: u32,
    sums: u32,
}

// Variances are per real.
struct Belief {
    mean: vec2f,
    variance: f32,
    noise: f32,
    parts: f32,
}

// Relative to the belief's variance: the move of the mean, and the posterior variance summed over the parts.
struct Update {
    slope: vec2f,
    kept: f32,
    noise_fit: vec2f,
    statistics: vec4f,
}

@group(0) @binding(10) var<storage, read_write> sums: array<f32>;

// For a measurement of t = z + n, given the posterior of t in standard deviations of its belief.
fn through_noise(belief: Belief, mean: vec2f, variance: f32) -> Update {
    let spread = belief.variance + belief.noise;
    let noise_share = belief.noise / spread;
    let kept = belief.parts * noise_share + belief.variance / spread * variance;
    let noise_fit = noise_share * vec2f(dot(mean, mean), belief.parts - variance);
    return Update(mean / sqrt(spread), kept, noise_fit, vec4f());
}

fn standardised(distance: f32, deviation: f32) -> f32 {
    return clamp(distance, -OPEN * deviation, OPEN * deviation) / deviation;
}

fn read_or(vector: vec2u, at: u32, otherwise: f32) -> f32 {
    if vector.x == NOWHERE {
        return otherwise;
    }
    return read_bank(vector.x, vector.y + at);
}

fn belief_mean(at: u32) -> f32 {
    return read_bank(args.belief.x, args.belief.y + at) + read_or(args.offsets, at, 0.0);
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let origin = column_of(here.id.z) * args.stride;
    let slot = here.id.z * SLOT_LEN;
    let variance = scalar(slot);
    let values = vec2f(scalar(slot + 3u), scalar(slot + 4u));
    let parts = f32(args.entry_parts);
    var moments = vec3f();
    var noise_fit = vec2f();
    var statistics = vec4f();
    for (var entry = group * THREADS + here.thread; entry < args.entries; entry += args.launch.groups * THREADS) {
        let at = origin + entry;
        let gain = scalar(slot + 1u) * read_or(args.gains, at, 1.0);
        var mean = vec2f(belief_mean(at), 0.0);
        var datum = vec2f(read_bank(args.y.x, args.y.y + at), read_or(args.companions, at, 0.0));
        if args.entry_parts == 2u {
            mean.y = belief_mean(at + args.entries);
            datum.y = read_bank(args.y.x, args.y.y + at + args.entries);
        }
        let seen = max(gain * gain * variance, LEAST_VARIANCE);
        let change = update(values, datum, Belief(gain * mean, seen, scalar(slot + 2u), parts));
        // In standard deviations of the belief.
        let moved = gain * sqrt(variance) * change.slope;
        write_bank(args.shift.x, args.shift.y + at, sqrt(variance) * moved.x);
        if args.entry_parts == 2u {
            write_bank(args.shift.x, args.shift.y + at + args.entries, sqrt(variance) * moved.y);
        }
        moments += vec3f(change.kept, parts - change.kept, dot(moved, moved));
        noise_fit += change.noise_fit;
        statistics += change.statistics;
    }

    let place = args.sums + (here.id.z * args.launch.groups + group) * SUMS;
    store_sums(here.thread, place, vec4f(moments, 0.0), 3u);
    store_sums(here.thread, place + 3u, vec4f(noise_fit, 0.0, 0.0), 2u);
    store_sums(here.thread, place + 5u, statistics, 4u);
}

fn store_sums(thread: u32, place: u32, addends: vec4f, count: u32) {
    let totals = workgroup_sum(thread, addends);
    if thread < count {
        sums[place + thread] = totals[thread];
    }
}
