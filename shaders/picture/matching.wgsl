// Block matching. A workgroup finds the patches most like one reference patch, as places in its search window.

const SPAN = 2u * REACH;
const CANDIDATES = SPAN * SPAN;
const SIDE = SPAN + PATCH;
// A candidate's key is its distance with its place in these lowest bits, so that keys sort by distance and differ.
const PLACE_BITS = 1023u;
// Among the minima of this many disjoint sets, the GROUP-th smallest bounds the keys wanted.
const SETS = 2u * SPAN;

@group(0) @binding(2) var<storage> noisy: array<f32>;
@group(0) @binding(10) var<storage, read_write> groups: array<u32>;

var<workgroup> window: array<vec2f, SIDE * SIDE>;
var<workgroup> keys: array<u32, CANDIDATES>;
var<workgroup> minima: array<u32, SETS>;
var<workgroup> bound: u32;
// The keys within the bound, in any order.
var<workgroup> finalists: array<u32, CANDIDATES>;
var<workgroup> finalist_count: atomic<u32>;

fn key_of(candidate: u32) -> u32 {
    let offset = vec2u(candidate / SPAN, candidate % SPAN);
    let away = vec2f(offset) - f32(REACH);
    var total = REMOTENESS * dot(away, away);
    for (var row = 0u; row < PATCH; row++) {
        for (var column = 0u; column < PATCH; column++) {
            let own = window[(REACH + row) * SIDE + REACH + column];
            let gap = window[(offset.x + row) * SIDE + offset.y + column] - own;
            total += dot(gap, gap);
        }
    }
    return (bitcast<u32>(total) & ~PLACE_BITS) | candidate;
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let origin = (group / args.across * args.stride + group % args.across) * STEP;
    for (var at = here.thread; at < SIDE * SIDE; at += THREADS) {
        let place = origin + at / SIDE * args.stride + at % SIDE;
        var value = vec2f(noisy[place], 0.0);
        if args.parts == 2u {
            value.y = noisy[args.area + place];
        }
        window[at] = value;
    }
    if here.thread == 0u {
        atomicStore(&finalist_count, 0u);
    }
    workgroupBarrier();
    for (var at = here.thread; at < CANDIDATES; at += THREADS) {
        keys[at] = key_of(at);
    }
    workgroupBarrier();
    if here.thread < SETS {
        var least = keys[here.thread];
        for (var row = 1u; row < CANDIDATES / SETS; row++) {
            least = min(least, keys[row * SETS + here.thread]);
        }
        minima[here.thread] = least;
    }
    workgroupBarrier();
    if here.thread < SETS {
        var rank = 0u;
        for (var other = 0u; other < SETS; other++) {
            rank += u32(minima[other] < minima[here.thread]);
        }
        if rank == GROUP - 1u {
            bound = minima[here.thread];
        }
    }
    workgroupBarrier();
    for (var at = here.thread; at < CANDIDATES; at += THREADS) {
        if keys[at] <= bound {
            finalists[atomicAdd(&finalist_count, 1u)] = keys[at];
        }
    }
    workgroupBarrier();
    let count = atomicLoad(&finalist_count);
    for (var at = here.thread; at < count; at += THREADS) {
        var rank = 0u;
        for (var other = 0u; other < count; other++) {
            rank += u32(finalists[other] < finalists[at]);
        }
        if rank < GROUP {
            groups[group * GROUP + rank] = finalists[at] & PLACE_BITS;
        }
    }
}
