// φ = (x̂ − αr)/(1 − α). Every workgroup adds up the tiles' variances for itself, in the same order, so α needs
// neither a dispatch of its own nor a readback. Scalars: each slot's noise variance times its number of reals.

struct Args {
    launch: Launch,
    // Each is a (bank, start).
    input: vec2u,
    estimate: vec2u,
    extrinsic: vec2u,
    chunks: u32,
    tiles: u32,
    sums: u32,
    max_divergence: f32,
}

@group(0) @binding(2) var<storage> sums: array<vec4f>;

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    var totals = vec4f();
    for (var tile = here.thread; tile < args.tiles; tile += THREADS) {
        totals += sums[args.sums + here.id.z * args.tiles + tile];
    }
    let divergence = min(workgroup_sum(here.thread, totals).x / scalar(here.id.z), args.max_divergence);

    let origin = column_of(here.id.z) * args.chunks;
    for (var chunk = group * THREADS + here.thread; chunk < args.chunks; chunk += args.launch.groups * THREADS) {
        let r = read_bank(args.input.x, args.input.y + origin + chunk);
        let estimate = read_bank(args.estimate.x, args.estimate.y + origin + chunk);
        let extrinsic = (estimate - divergence * r) / (1.0 - divergence);
        write_bank(args.extrinsic.x, args.extrinsic.y + origin + chunk, extrinsic);
    }
}
