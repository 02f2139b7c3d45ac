// The ends of a Walsh-Hadamard transform. Two neighbouring reals ride in one value, and the load does the
// butterfly between them.

const TWIDDLED = false;

fn load_end(input: Place, run: u32, at: u32) -> vec2f {
    let even = read_real(input, run, 2u * at);
    let odd = read_real(input, run, 2u * at + 1u);
    return vec2f(even + odd, even - odd);
}

fn store_end(output: Place, line: Line, digit: u32, at: u32, value: vec2f) {
    write_real(output, line.run, 2u * at, value.x);
    write_real(output, line.run, 2u * at + 1u, value.y);
}
