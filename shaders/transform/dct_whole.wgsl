// The ends of a DCT by a complex FFT of the same length, for odd lengths and for Bluestein's method.

fn shift(k: u32) -> vec2f {
    return select(root(args.shifts, k), vec2f(SQRT_HALF, 0.0), k == 0u);
}

fn load_end(input: Place, run: u32, at: u32) -> vec2f {
    if INVERSE {
        return read_real(input, run, at) * shift(at);
    }
    return vec2f(read_real(input, run, sample_of(at)), 0.0);
}

fn store_end(output: Place, line: Line, digit: u32, at: u32, value: vec2f) {
    if INVERSE {
        write_real(output, line.run, sample_of(at), value.x);
    } else {
        write_real(output, line.run, at, times(value, shift(at)).x);
    }
}
