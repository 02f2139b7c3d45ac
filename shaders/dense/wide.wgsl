// A dense product with 16 quads of planes, all served by one tile of the matrix in workgroup memory. It is bound by
// arithmetic. A thread sums one chunk of outputs for one quad, so two reads of workgroup memory feed 16 multiply-adds.

const SIDE = 16u;
// The terms in a round. Half of the threads stage one square of the matrix each, and half the inputs of one.
const DEPTH = THREADS / SIDE / 2u;

// By term, then by the term's input, then by chunk of outputs or by quad.
var<workgroup> squares: array<array<array<vec4f, SIDE>, 4>, DEPTH>;
var<workgroup> factors: array<array<array<vec4f, SIDE>, 4>, DEPTH>;

fn stage_square(term: u32, chunk: u32, square: mat4x4f) {
    squares[term][0][chunk] = square[0];
    squares[term][1][chunk] = square[1];
    squares[term][2][chunk] = square[2];
    squares[term][3][chunk] = square[3];
}

// A chunk of inputs, for the real or the imaginary part of a square.
fn stage_factors(term: u32, place: u32, quad: Quad, chunk: u32, part: u32) {
    for (var input = 0u; input < 4u; input++) {
        let planes = read_factor(quad, 4u * chunk + input);
        factors[term][input][place] = select(planes, turned(planes), part == 1u);
    }
}

fn add_term(sums: mat4x4f, term: u32, chunk: u32, quad: u32) -> mat4x4f {
    let first = add_outer(sums, squares[term][0][chunk], factors[term][0][quad]);
    let second = add_outer(first, squares[term][1][chunk], factors[term][1][quad]);
    let third = add_outer(second, squares[term][2][chunk], factors[term][2][quad]);
    return add_outer(third, squares[term][3][chunk], factors[term][3][quad]);
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let share = share_of(group, SIDE);
    let chunk = here.thread % SIDE;
    let quad = here.thread / SIDE;

    // What this thread stages. Neighbours read along a row of the matrix, or along a plane.
    let is_matrix = here.thread < THREADS / 2u;
    let task = here.thread % (THREADS / 2u);
    let is_across = ADJOINT && is_matrix;
    let own_term = select(task % DEPTH, task / SIDE, is_across);
    let own_place = select(task / DEPTH, task % SIDE, is_across);
    let part = own_term % ENTRY_PARTS;
    let input = locate_quad(args.ports.input, here.id.z * SIDE + own_place, args.input_len);

    var totals = mat4x4f();
    for (var begin = share.begin; begin < share.end; begin += DEPTH / ENTRY_PARTS) {
        let inputs = begin + own_term / ENTRY_PARTS;
        if is_matrix {
            let outputs = share.chunk + own_place;
            let rows = row_starts(select(outputs, inputs, ADJOINT));
            stage_square(own_term, own_place, read_square(rows, select(inputs, outputs, ADJOINT), part));
        } else {
            stage_factors(own_term, own_place, input, inputs, part);
        }
        workgroupBarrier();
        // A round is summed apart, so that the rounding error grows with the rounds and not with the inputs.
        var sums = mat4x4f();
        let terms = min(DEPTH, ENTRY_PARTS * (share.end - begin));
        for (var term = 0u; term < terms; term += 2u) {
            sums = add_term(add_term(sums, term, chunk, quad), term + 1u, chunk, quad);
        }
        totals += sums;
        workgroupBarrier();
    }
    let output = locate_quad(args.ports.output, here.id.z * SIDE + quad, args.output_len);
    let first = 4u * (share.chunk + chunk);
    for (var at = first; at < min(first + 4u, args.outputs); at++) {
        write_quad(output, share.origin + at, totals[0], args.add != 0u);
        totals = mat4x4f(totals[1], totals[2], totals[3], totals[0]);
    }
}
