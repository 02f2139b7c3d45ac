// The ends of a DFT. The inverse is the same transform with the two planes swapped.

const TWIDDLED = true;

fn load_end(input: Place, run: u32, at: u32) -> vec2f {
    let entry = run * args.len + at;
    return vec2f(read_view(input, u32(INVERSE), entry), read_view(input, u32(!INVERSE), entry));
}

fn store_end(output: Place, line: Line, digit: u32, at: u32, value: vec2f) {
    let entry = line.run * args.len + at;
    write_view(output, u32(INVERSE), entry, args.scale * value.x);
    write_view(output, u32(!INVERSE), entry, args.scale * value.y);
}
