// One level of the tree that adds up a product's segments.

struct Args {
    launch: Launch,
    ports: Ports,
    // In a segment.
    reals: u32,
    segments: u32,
    fan_in: u32,
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let at = group_of(here.id) * THREADS + here.thread;
    let begin = at / args.reals * args.fan_in;
    if begin >= args.segments {
        return;
    }
    let input = locate(args.ports.input, here.id.z);
    let real = at % args.reals;
    var total = 0.0;
    for (var segment = begin; segment < min(begin + args.fan_in, args.segments); segment++) {
        total += read_input(input, segment * args.reals + real);
    }
    write_output(locate(args.ports.output, here.id.z), at, total);
}
