// output_j ← input_j / (a + b·λ_j). Scalars: each slot's (a, b).

struct Args {
    launch: Launch,
    // Each is a (bank, start).
    input: vec2u,
    output: vec2u,
    chunks: u32,
    len: u32,
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let chunk = group_of(here.id) * THREADS + here.thread;
    if chunk >= args.chunks {
        return;
    }
    let at = column_of(here.id.z) * args.chunks + chunk;
    let divisor = scalar(2u * here.id.z) + scalar(2u * here.id.z + 1u) * entrywise_chunk(chunk, args.len);
    write_bank(args.output.x, args.output.y + at, read_bank(args.input.x, args.input.y + at) / divisor);
}
