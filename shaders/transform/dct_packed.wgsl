// The ends of a DCT of even length by a complex FFT of half that length, on z_m = v_(2m) + i·v_(2m + 1).
// With ω = exp(−2πi/len), 2·V_k = (Z_k + conj Z_(size − k)) − i·ω^k·(Z_k − conj Z_(size − k)).

// V_k from the coefficients, for k from 0 to `size`.
fn read_spectrum(input: Place, run: u32, k: u32) -> vec2f {
    let real = read_real(input, run, k);
    if k == 0u {
        return vec2f(real / SQRT_HALF, 0.0);
    }
    return conjugate(times(vec2f(real, read_real(input, run, args.len - k)), root(args.shifts, k)));
}

// Z_(size − k), which the order of the lines has put in this lane or the one beside it.
fn mirror_image(line: Line, digit: u32) -> vec2f {
    if line.index == 0u {
        return transformed(line.lane, select(args.radix - digit, 0u, digit == 0u));
    }
    return transformed(line.lane ^ u32(2u * line.index != args.lines), args.radix - 1u - digit);
}

fn load_end(input: Place, run: u32, at: u32) -> vec2f {
    if !INVERSE {
        return vec2f(read_real(input, run, sample_of(2u * at)), read_real(input, run, sample_of(2u * at + 1u)));
    }
    // This is conj Z_k, so that the forward FFT inverts.
    let near = conjugate(read_spectrum(input, run, at));
    let far = read_spectrum(input, run, args.size - at);
    return 0.5 * (near + far + times_minus_i(times(near - far, root(args.shifts, 4u * at))));
}

fn store_end(output: Place, line: Line, digit: u32, at: u32, value: vec2f) {
    var entries = vec2u(sample_of(2u * at), sample_of(2u * at + 1u));
    var reals = conjugate(value);
    if !INVERSE {
        if at == 0u {
            entries = vec2u(0u, args.size);
            reals = SQRT_HALF * vec2f(value.x + value.y, value.x - value.y);
        } else {
            let far = conjugate(mirror_image(line, digit));
            let spectrum = 0.5 * (value + far + times_minus_i(times(value - far, root(args.shifts, 4u * at))));
            entries = vec2u(at, args.len - at);
            reals = conjugate(times(spectrum, root(args.shifts, at)));
        }
    }
    write_real(output, line.run, entries.x, reals.x);
    write_real(output, line.run, entries.y, reals.y);
}
