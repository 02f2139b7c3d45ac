// Samples to an approximation and three details.

fn read_sample(input: Place, item: u32, plane: u32, at: vec2u) -> f32 {
    if args.finest != 0u {
        return read_input(input, offset_in(args.image, plane, at));
    }
    return spare_input[offset_in(args.corner, item * args.parts + plane, at)];
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let cell = cell_of(here);
    if cell.plane >= args.parts {
        return;
    }
    let input = locate(args.ports.input, here.id.z);
    let leftover = is_leftover(cell);
    let taps = select(vec2u(args.taps), vec2u(1u), leftover);
    let period = select(args.corner / 2u * 2u, args.corner, leftover);
    // Each is (low, high) along the rows.
    var low = vec2f();
    var high = vec2f();
    for (var y = 0u; y < taps.y; y++) {
        var row = vec2f();
        for (var x = 0u; x < taps.x; x++) {
            let value = read_sample(input, here.id.z, cell.plane, (2u * cell.at + vec2u(x, y)) % period);
            row += select(filters[x], vec2f(1.0, 0.0), leftover.x) * value;
        }
        low += select(filters[y].x, 1.0, leftover.y) * row;
        high += filters[y].y * row;
    }

    let output = locate(args.ports.output, here.id.z);
    let detail = cell.at + halves();
    if args.coarsest != 0u {
        write_output(output, offset_in(args.image, cell.plane, cell.at), low.x);
    } else {
        spare_output[offset_in(halves(), here.id.z * args.parts + cell.plane, cell.at)] = low.x;
    }
    if !leftover.x {
        write_output(output, offset_in(args.image, cell.plane, vec2u(detail.x, cell.at.y)), low.y);
    }
    if !leftover.y {
        write_output(output, offset_in(args.image, cell.plane, vec2u(cell.at.x, detail.y)), high.x);
    }
    if !any(leftover) {
        write_output(output, offset_in(args.image, cell.plane, detail), high.y);
    }
}
