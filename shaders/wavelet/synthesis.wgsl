// An approximation and three details to samples: the transpose of analysis.

// The (low, high) coefficients along a row of the corner.
fn read_coefficients(input: Place, item: u32, cell: Cell, at: vec2u) -> vec2f {
    var pair = vec2f();
    if args.coarsest != 0u || at.y >= halves().y {
        pair.x = read_input(input, offset_in(args.image, cell.plane, at));
    } else {
        pair.x = spare_input[offset_in(halves(), item * args.parts + cell.plane, at)];
    }
    if !is_leftover(cell).x {
        pair.y = read_input(input, offset_in(args.image, cell.plane, vec2u(at.x + halves().x, at.y)));
    }
    return pair;
}

// What a (low, high) pair that lies `lag` cells back gives to the (even, odd) samples.
fn spread(pair: vec2f, lag: u32, leftover: bool) -> vec2f {
    return select(vec2f(dot(filters[2u * lag], pair), dot(filters[2u * lag + 1u], pair)), pair, leftover);
}

fn write_sample(output: Place, item: u32, plane: u32, at: vec2u, value: f32) {
    if any(at >= args.corner) {
        return;
    }
    if args.finest != 0u {
        write_output(output, offset_in(args.image, plane, at), value);
    } else {
        spare_output[offset_in(args.corner, item * args.parts + plane, at)] = value;
    }
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let cell = cell_of(here);
    if cell.plane >= args.parts {
        return;
    }
    let input = locate(args.ports.input, here.id.z);
    let leftover = is_leftover(cell);
    let lags = select(vec2u(args.taps / 2u), vec2u(1u), leftover);
    let period = select(args.corner / 2u, halves(), leftover);
    // The cell's left and right samples, from top to bottom.
    var left = vec2f();
    var right = vec2f();
    for (var y = 0u; y < lags.y; y++) {
        var low = vec2f();
        var high = vec2f();
        for (var x = 0u; x < lags.x; x++) {
            let at = (cell.at + args.taps * period - vec2u(x, y)) % period;
            low += spread(read_coefficients(input, here.id.z, cell, at), x, leftover.x);
            if !leftover.y {
                high += spread(read_coefficients(input, here.id.z, cell, at + vec2u(0u, halves().y)), x, leftover.x);
            }
        }
        left += spread(vec2f(low.x, high.x), y, leftover.y);
        right += spread(vec2f(low.y, high.y), y, leftover.y);
    }
    let output = locate(args.ports.output, here.id.z);
    write_sample(output, here.id.z, cell.plane, 2u * cell.at, left.x);
    write_sample(output, here.id.z, cell.plane, 2u * cell.at + vec2u(1u, 0u), right.x);
    write_sample(output, here.id.z, cell.plane, 2u * cell.at + vec2u(0u, 1u), left.y);
    write_sample(output, here.id.z, cell.plane, 2u * cell.at + vec2u(1u, 1u), right.y);
}
