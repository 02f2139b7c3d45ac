// vector_i ← Σ_j matrix_ij·vector_j in place: a workgroup holds 16 words of every vector before it writes any.
// Scalars: each vector's (bank, start), then each slot's matrix.

struct Args {
    launch: Launch,
    words: u32,
    // From one column to the next.
    stride: u32,
    vectors: u32,
    kept: u32,
}

const TILE_WORDS = 16u;

var<workgroup> tile: array<vec4f, MAX_FOLDED * TILE_WORDS>;

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let lane = here.thread % TILE_WORDS;
    let first_row = here.thread / TILE_WORDS;
    let word = group_of(here.id) * TILE_WORDS + lane;
    let at = column_of(here.id.z) * args.stride + word;
    // A thread writes only words that it alone has read, so storage needs no barrier.
    if word < args.words {
        for (var row = first_row; row < args.vectors; row += THREADS / TILE_WORDS) {
            tile[row * TILE_WORDS + lane] = read_bank(integer(2u * row), integer(2u * row + 1u) + at);
        }
    }
    workgroupBarrier();
    if word < args.words {
        for (var row = first_row; row < args.kept; row += THREADS / TILE_WORDS) {
            let weights = (2u + here.id.z * args.kept + row) * args.vectors;
            var total = vec4f();
            for (var term = 0u; term < args.vectors; term++) {
                if !is_zero(weights + term) {
                    total += scalar(weights + term) * tile[term * TILE_WORDS + lane];
                }
            }
            write_bank(integer(2u * row), integer(2u * row + 1u) + at, total);
        }
    }
}
