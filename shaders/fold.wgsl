// vector_i ← Σ_j matrix_ij·vector_j in place, for vectors of half width: a workgroup holds 16 chunks of every vector
// before it writes any.
// Scalars: each vector's (bank, start), then each slot's matrix.

struct Args {
    launch: Launch,
    chunks: u32,
    // From one column to the next.
    stride: u32,
    vectors: u32,
    kept: u32,
}

const TILE_CHUNKS = 16u;
const TEAMS = THREADS / TILE_CHUNKS;
const_assert 4u * TEAMS >= MAX_FOLDED;

var<workgroup> tile: array<vec4f, MAX_FOLDED * TILE_CHUNKS>;

// One term of one output. A row beyond the last repeats it, and is never written.
fn weighted(slot: u32, row: u32, term: u32, value: vec4f) -> vec4f {
    let weight = (2u + slot * args.kept + min(row, args.kept - 1u)) * args.vectors + term;
    if is_zero(weight) {
        return vec4f();
    }
    return scalar(weight) * value;
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let lane = here.thread % TILE_CHUNKS;
    let team = here.thread / TILE_CHUNKS;
    let chunk = group_of(here.id) * TILE_CHUNKS + lane;
    let at = column_of(here.id.z) * args.stride + chunk;
    if chunk < args.chunks {
        for (var row = team; row < args.vectors; row += TEAMS) {
            tile[row * TILE_CHUNKS + lane] = widened(read_bank(integer(2u * row), integer(2u * row + 1u) + at));
        }
    }
    workgroupBarrier();
    // Other threads will overwrite what this one has read.
    storageBarrier();
    // A thread sums four outputs, so that each read of the tile is used four times.
    let first = 4u * team;
    if chunk >= args.chunks || first >= args.kept {
        return;
    }
    var totals = mat4x4f();
    for (var term = 0u; term < args.vectors; term++) {
        let value = tile[term * TILE_CHUNKS + lane];
        totals += mat4x4f(
            weighted(here.id.z, first, term, value),
            weighted(here.id.z, first + 1u, term, value),
            weighted(here.id.z, first + 2u, term, value),
            weighted(here.id.z, first + 3u, term, value),
        );
    }
    for (var row = first; row < min(first + 4u, args.kept); row++) {
        write_bank(integer(2u * row), integer(2u * row + 1u) + at, halved(totals[row - first]));
    }
}
