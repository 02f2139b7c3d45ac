// The posterior mean, and each tile's share of the sums. A tile is a run of entries within one band.
// A prior supplies `posterior` and `learn`, one of which adds to `statistics` when LEARN is set. All threads call
// `learn` together.
// Scalars: for each slot, the noise variance and then each band's model.

struct Args {
    launch: Launch,
    // Each is a (bank, start).
    input: vec2u,
    estimate: vec2u,
    stride: u32,
    len: u32,
    parts: u32,
    // 2 if an entry is a pair of reals, else 1.
    entry_parts: u32,
    components: u32,
    // Scalars for one model, and for one slot.
    model_len: u32,
    slot_len: u32,
    scaled: u32,
    sums: u32,
}

struct Tile {
    band: u32,
    begin: u32,
    end: u32,
}

// An entry in the prior's units, seen at variance v. An entry of unit scale is seen at variance `nominal`.
struct Observation {
    r: vec2f,
    v: f32,
    nominal: f32,
}

struct Posterior {
    mean: vec2f,
    // Summed over the entry's parts.
    variance: f32,
}

@group(0) @binding(2) var<storage> scales: array<f32>;
@group(0) @binding(3) var<storage> tiles: array<Tile>;
@group(0) @binding(10) var<storage, read_write> sums: array<vec4f>;
@group(0) @binding(11) var<storage, read_write> tile_statistics: array<vec4f>;

// This thread's sums for its own component.
var<private> statistics: array<vec4f, 2>;

// Neighbouring threads that have a component each: their number, rounded up to a power of two.
fn team_size() -> u32 {
    return 1u << firstLeadingBit(2u * args.components - 1u);
}

fn own_component(thread: u32) -> u32 {
    return thread & (team_size() - 1u);
}

// Writes one real of the estimate, and returns its share of the shrinkage and the movement.
fn settle(at: u32, r: f32, mean: f32) -> vec2f {
    let gaps = vec2f(r, read_bank(args.estimate.x, args.estimate.y + at)) - mean;
    write_bank(args.estimate.x, args.estimate.y + at, mean);
    return gaps * gaps;
}

// Denoises the entry at `at`, and returns it as seen, having added its share to the totals.
fn denoise_entry(model: u32, at: u32, scale: f32, nominal: f32, totals: ptr<function, vec4f>) -> Observation {
    var r = vec2f(read_bank(args.input.x, args.input.y + at), 0.0);
    if args.entry_parts == 2u {
        r.y = read_bank(args.input.x, args.input.y + at + args.len);
    }
    let seen = Observation(r / scale, nominal / (scale * scale), nominal);
    let belief = posterior(model, seen);
    var gaps = settle(at, r.x, scale * belief.mean.x);
    if args.entry_parts == 2u {
        gaps += settle(at + args.len, r.y, scale * belief.mean.y);
    }
    *totals += vec4f(scale * scale * belief.variance, belief.variance, gaps);
    return seen;
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let tile = tiles[group];
    let origin = column_of(here.id.z) * args.stride;
    let nominal = scalar(here.id.z * args.slot_len);
    let model = here.id.z * args.slot_len + 1u + tile.band * args.model_len;
    // These decide barriers, so they are read before any loop whose count differs between threads: FXC takes what is
    // read after one to differ too.
    let planes = vec2u(args.parts, args.entry_parts);
    let statistics_chunks = 2u * args.components;
    var totals = vec4f();
    for (var begin = tile.begin; begin < tile.end; begin += THREADS) {
        let entry = begin + here.thread;
        let has_entry = entry < tile.end;
        var scale = 1.0;
        if has_entry && args.scaled != 0u {
            scale = scales[entry];
        }
        for (var plane = 0u; plane < planes.x; plane += planes.y) {
            var seen = Observation(vec2f(), nominal, nominal);
            if has_entry {
                seen = denoise_entry(model, origin + plane * args.len + entry, scale, nominal, &totals);
            }
            learn(here.thread, model, seen, has_entry);
        }
    }

    let place = here.id.z * args.launch.groups + group;
    totals = workgroup_sum(here.thread, totals);
    if here.thread == 0u {
        sums[args.sums + place] = totals;
    }
    if LEARN {
        for (var chunk = 0u; chunk < statistics_chunks; chunk++) {
            let own = select(statistics[0], statistics[1], chunk % 2u == 1u);
            let total = workgroup_sum(here.thread, select(vec4f(), own, own_component(here.thread) == chunk / 2u));
            if here.thread == 0u {
                tile_statistics[place * statistics_chunks + chunk] = total;
            }
        }
    }
}
