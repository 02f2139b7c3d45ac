// Adds up the tiles' statistics, with one workgroup for each component of each band.

struct Args {
    launch: Launch,
    tiles: u32,
    components: u32,
    // How many of a component's eight places are in use.
    statistics: u32,
    sums: u32,
}

// The first tile of each band, and then the number of tiles.
@group(0) @binding(2) var<storage> band_starts: array<u32>;
@group(0) @binding(3) var<storage> tile_statistics: array<vec4f>;
@group(0) @binding(10) var<storage, read_write> sums: array<f32>;

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let band = group / args.components;
    var low = vec4f();
    var high = vec4f();
    for (var tile = band_starts[band] + here.thread; tile < band_starts[band + 1u]; tile += THREADS) {
        let at = 2u * ((here.id.z * args.tiles + tile) * args.components + group % args.components);
        low += tile_statistics[at];
        high += tile_statistics[at + 1u];
    }
    low = workgroup_sum(here.thread, low);
    high = workgroup_sum(here.thread, high);
    if here.thread < args.statistics {
        let at = args.sums + (here.id.z * args.launch.groups + group) * args.statistics + here.thread;
        sums[at] = select(low, high, here.thread >= 4u)[here.thread % 4u];
    }
}
