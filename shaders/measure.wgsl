// Up to eight sums in one pass. Each workgroup leaves its own partial sums for the host to add in f64.
// Scalars: each measure's kind, and the (bank, start) of its two vectors.

struct Args {
    launch: Launch,
    chunks: u32,
    len: u32,
    reals: u32,
    measures: u32,
    sums: u32,
}

const DOT = 0u;
const UNSCALED_DISTANCE = 2u;
const MAGNITUDE = 3u;
const LANES = vec4u(0u, 1u, 2u, 3u);

@group(0) @binding(10) var<storage, read_write> sums: array<f32>;

fn addend(measure: u32, origin: u32, chunk: u32) -> f32 {
    let kind = integer(5u * measure);
    let a = read_bank(integer(5u * measure + 1u), integer(5u * measure + 2u) + origin + chunk);
    let b = read_bank(integer(5u * measure + 3u), integer(5u * measure + 4u) + origin + chunk);
    var gap = a - b;
    if kind == UNSCALED_DISTANCE {
        gap /= entrywise_chunk(chunk, args.len);
    }
    let squares = select(gap * gap, a * b, kind == DOT);
    // The padding after a column may hold anything.
    let terms = select(vec4f(), select(squares, abs(a), kind == MAGNITUDE), 4u * chunk + LANES < vec4u(args.reals));
    return (terms.x + terms.y) + (terms.z + terms.w);
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let origin = column_of(here.id.z) * args.chunks;
    // Two vectors rather than an indexed array, which would leave the registers.
    var low = vec4f();
    var high = vec4f();
    for (var chunk = group * THREADS + here.thread; chunk < args.chunks; chunk += args.launch.groups * THREADS) {
        for (var measure = 0u; measure < args.measures; measure++) {
            let term = vec4f(addend(measure, origin, chunk));
            low += select(vec4f(), term, LANES == vec4u(measure));
            high += select(vec4f(), term, LANES + 4u == vec4u(measure));
        }
    }
    low = workgroup_sum(here.thread, low);
    if args.measures > 4u {
        high = workgroup_sum(here.thread, high);
    }
    if here.thread < args.measures {
        let at = args.sums + (here.id.z * args.launch.groups + group) * args.measures + here.thread;
        sums[at] = select(low, high, here.thread >= 4u)[here.thread % 4u];
    }
}
