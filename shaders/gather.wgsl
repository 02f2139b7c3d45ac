// A run of gathers, diagonals and promotion that no transform could absorb.

struct Args {
    launch: Launch,
    ports: Ports,
    input_view: View,
    output_view: View,
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let entry = group_of(here.id) * THREADS + here.thread;
    if entry >= args.output_view.len {
        return;
    }
    let input = locate(args.ports.input, here.id.z);
    let output = locate(args.ports.output, here.id.z);
    for (var plane = 0u; plane < args.output_view.parts; plane++) {
        write_view(output, plane, entry, read_view(input, plane, entry));
    }
}
