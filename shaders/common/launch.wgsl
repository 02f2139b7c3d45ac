// What every kernel shares. Each declares its own `Args`, whose first member is a `Launch`.
// A chunk is four neighbouring reals of a column, moved as one vec4.

const THREADS = 256u;

struct Launch {
    // Workgroups wanted in each z layer. The x-y grid may hold a few more, which must return at once.
    groups: u32,
    // Where the list of active columns starts in `scalars`. A column's place in that list is its slot.
    columns: u32,
    slots: u32,
    // Where this dispatch's own scalars start.
    scalars: u32,
}

struct Invocation {
    @builtin(workgroup_id) id: vec3u,
    @builtin(local_invocation_index) thread: u32,
}

@group(0) @binding(0) var<uniform> args: Args;
@group(0) @binding(1) var<storage> scalars: array<u32>;

fn group_of(id: vec3u) -> u32 {
    return id.y * GRID_WIDTH + id.x;
}

fn column_of(slot: u32) -> u32 {
    return scalars[args.launch.columns + slot];
}

fn integer(at: u32) -> u32 {
    return scalars[args.launch.scalars + at];
}

fn scalar(at: u32) -> f32 {
    return bitcast<f32>(integer(at));
}

// Tests the bits, since a comparison with NaN is indeterminate.
fn is_zero(at: u32) -> bool {
    return (integer(at) << 1u) == 0u;
}
