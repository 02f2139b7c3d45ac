// out_i = Σ weight · in_(i + offset) in each plane, which is zero beyond its ends.

struct Args {
    launch: Launch,
    ports: Ports,
    len: u32,
    parts: u32,
    taps: u32,
}

// An offset, which wraps around if it is negative, and a weight.
@group(0) @binding(4) var<storage> taps: array<vec2u>;

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let real = group_of(here.id) * THREADS + here.thread;
    if real >= args.parts * args.len {
        return;
    }
    let plane = select(0u, args.len, real >= args.len);
    let input = locate(args.ports.input, here.id.z);
    var total = 0.0;
    for (var tap = 0u; tap < args.taps; tap++) {
        let at = real - plane + taps[tap].x;
        if at < args.len {
            total += bitcast<f32>(taps[tap].y) * read_input(input, plane + at);
        }
    }
    write_output(locate(args.ports.output, here.id.z), real, total);
}
