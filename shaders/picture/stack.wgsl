// The transform of a workgroup's stack of GROUP patches: a DCT within each, and if SIMILAR, Haar across them.
// A thread holds one line of one patch: a row of pixels, or a column of coefficients. Every thread must call
// `analyse` and `synthesise`, and calls may follow one another directly.

// Eight values, in two halves.
alias Line = mat2x4f;

const LINES = GROUP * PATCH;
// Rows are padded, so that neither rows nor columns fall in one bank of the memory.
const PITCH = PATCH + 1u;
const LAYER = PATCH * PITCH;

// cos(kπ/16)/2.
const C1 = 0.49039264;
const C2 = 0.46193977;
const C3 = 0.41573481;
const C4 = 0.35355339;
const C5 = 0.27778512;
const C6 = 0.19134172;
const C7 = 0.09754516;
// Column k gives frequency 2k from the sums of mirrored samples, and frequency 2k + 1 from their differences.
const EVEN = mat4x4f(C4, C4, C4, C4, C2, C6, -C6, -C2, C4, -C4, -C4, C4, C6, -C2, C2, -C6);
const ODD = mat4x4f(C1, C3, C5, C7, C3, -C7, -C1, -C5, C5, -C1, C7, C3, C7, -C5, C3, -C1);

var<workgroup> stack: array<f32, GROUP * LAYER>;

// The even frequencies, then the odd ones. Their order does not matter to a gain.
fn dct(samples: Line) -> Line {
    return Line((samples[0] + samples[1].wzyx) * EVEN, (samples[0] - samples[1].wzyx) * ODD);
}

fn inverse_dct(frequencies: Line) -> Line {
    let even = EVEN * frequencies[0];
    let odd = ODD * frequencies[1];
    return Line(even + odd, (even - odd).wzyx);
}

// Each is (start, step) in the stack.
fn row_of(thread: u32) -> vec2u {
    return vec2u(thread * PITCH, 1u);
}

fn column_in_stack(thread: u32) -> vec2u {
    return vec2u(thread / PATCH * LAYER + thread % PATCH, PITCH);
}

fn load_half(at: u32, gap: u32) -> vec4f {
    return vec4f(stack[at], stack[at + gap], stack[at + 2u * gap], stack[at + 3u * gap]);
}

fn store_half(at: u32, gap: u32, values: vec4f) {
    stack[at] = values.x;
    stack[at + gap] = values.y;
    stack[at + 2u * gap] = values.z;
    stack[at + 3u * gap] = values.w;
}

fn load_line(line: vec2u) -> Line {
    return Line(load_half(line.x, line.y), load_half(line.x + 4u * line.y, line.y));
}

fn store_line(line: vec2u, values: Line) {
    store_half(line.x, line.y, values[0]);
    store_half(line.x + 4u * line.y, line.y, values[1]);
}

// One level of the Haar transform, which is its own inverse: patches `gap` apart become their sum and difference.
fn haar_level(thread: u32, gap: u32, own: Line) -> Line {
    let member = thread / PATCH;
    store_line(column_in_stack(thread), own);
    workgroupBarrier();
    var result = own;
    if member % gap == 0u {
        let sign = select(-1.0, 1.0, (member & gap) == 0u);
        result = (load_line(column_in_stack(thread ^ (gap * PATCH))) + own * sign) * sqrt(0.5);
    }
    workgroupBarrier();
    return result;
}

fn analyse(thread: u32, row: Line) -> Line {
    store_line(row_of(thread), dct(row));
    workgroupBarrier();
    var column = dct(load_line(column_in_stack(thread)));
    workgroupBarrier();
    if SIMILAR {
        for (var gap = 1u; gap < GROUP; gap *= 2u) {
            column = haar_level(thread, gap, column);
        }
    }
    return column;
}

fn synthesise(thread: u32, coefficients: Line) -> Line {
    var column = coefficients;
    if SIMILAR {
        for (var gap = GROUP / 2u; gap > 0u; gap /= 2u) {
            column = haar_level(thread, gap, column);
        }
    }
    store_line(column_in_stack(thread), inverse_dct(column));
    workgroupBarrier();
    let row = inverse_dct(load_line(row_of(thread)));
    workgroupBarrier();
    return row;
}
