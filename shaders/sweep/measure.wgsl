// A pass that combines, and then takes up to eight sums. Each workgroup leaves its own partial sums for the host to add
// in f64.

// Kinds of sum, as `operands` in `gpu/sweep.rs` numbers them. Kind 1 is the squared distance.
const DOT = 0u;
const UNSCALED_DISTANCE = 2u;
const MAGNITUDE = 3u;
const LANES = vec4u(0u, 1u, 2u, 3u);

@group(0) @binding(10) var<storage, read_write> sums: array<f32>;

fn addend(measure: u32, origin: u32, chunk: u32) -> f32 {
    let place = 3u * args.steps + 5u * measure;
    let kind = integer(place);
    let a = read_full(place + 1u, origin + chunk);
    let b = read_full(place + 3u, origin + chunk);
    var gap = a - b;
    if kind == UNSCALED_DISTANCE {
        gap /= entrywise_chunk(chunk, args.len);
    }
    let products = select(gap * gap, a * b, kind == DOT);
    // The padding after a column may hold anything.
    let terms = select(vec4f(), select(products, abs(a), kind == MAGNITUDE), 4u * chunk + LANES < vec4u(args.reals));
    return (terms.x + terms.y) + (terms.z + terms.w);
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    // This decides a barrier, so it is read before the loop: FXC takes what is read after it to differ between threads.
    let measures = args.measures;
    let origin = column_of(here.id.z) * args.chunks;
    // Two vectors rather than an indexed array, which would leave the registers.
    var low = vec4f();
    var high = vec4f();
    for (var chunk = group * THREADS + here.thread; chunk < args.chunks; chunk += args.launch.groups * THREADS) {
        combine(here.id.z, origin + chunk);
        for (var measure = 0u; measure < measures; measure++) {
            let term = vec4f(addend(measure, origin, chunk));
            low += select(vec4f(), term, LANES == vec4u(measure));
            high += select(vec4f(), term, LANES + 4u == vec4u(measure));
        }
    }
    low = workgroup_sum(here.thread, low);
    if measures > 4u {
        high = workgroup_sum(here.thread, high);
    }
    if here.thread < measures {
        let at = args.sums + (here.id.z * args.launch.groups + group) * measures + here.thread;
        sums[at] = select(low, high, here.thread >= 4u)[here.thread % 4u];
    }
}
