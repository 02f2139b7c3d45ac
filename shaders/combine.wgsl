// output ← Σ weight·term. Scalars: each term's (bank, start), then each slot's weights.

struct Args {
    launch: Launch,
    // In a column.
    chunks: u32,
    terms: u32,
    // The output's start in bank 0.
    output: u32,
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let chunk = group_of(here.id) * THREADS + here.thread;
    if chunk >= args.chunks {
        return;
    }
    let at = column_of(here.id.z) * args.chunks + chunk;
    let weights = (2u + here.id.z) * args.terms;
    var total = vec4f();
    for (var term = 0u; term < args.terms; term++) {
        if !is_zero(weights + term) {
            total += scalar(weights + term) * read_bank(integer(2u * term), integer(2u * term + 1u) + at);
        }
    }
    write_bank(0u, args.output + at, total);
}
