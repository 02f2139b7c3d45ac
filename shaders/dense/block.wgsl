// A block of whole rows of a dense matrix, or its adjoint. The sum for each output is cut into segments, one per
// workgroup; the output column holds each segment's planes in turn.
//
// A row is padded to whole chunks, and a complex one holds its real parts and then its imaginary parts. The product is
// a sum of terms, each a real 4×4 square of the matrix times four inputs. As (a + ib)·x = a·x + b·(ix), a complex
// square gives two terms.

struct Args {
    launch: Launch,
    ports: Ports,
    parts: u32,
    input_len: u32,
    output_len: u32,
    // The inputs and outputs that this block touches.
    first_input: u32,
    inputs: u32,
    first_output: u32,
    outputs: u32,
    // The inputs of one workgroup's share: a multiple of what its threads load at once, so that a load overhangs only
    // the end of the block.
    segment_len: u32,
    // Whether to add to what an earlier block left.
    add: u32,
}

const ENTRY_PARTS = select(1u, 2u, COMPLEX);

@group(0) @binding(4) var<storage> entries: array<vec4f>;

// A workgroup's share: some chunks of outputs from `chunk` on, summed over the chunks of inputs from `begin` to `end`.
struct Share {
    chunk: u32,
    begin: u32,
    end: u32,
    // Where the block's outputs for this segment start.
    origin: u32,
}

fn chunks_in(len: u32) -> u32 {
    return (len + 3u) / 4u;
}

fn share_of(group: u32, tile_chunks: u32) -> Share {
    let tiles = (chunks_in(args.outputs) + tile_chunks - 1u) / tile_chunks;
    let segment = group / tiles;
    let chunks = args.segment_len / 4u;
    let end = min((segment + 1u) * chunks, chunks_in(args.inputs));
    let origin = segment * args.parts * args.output_len + args.first_output;
    return Share(group % tiles * tile_chunks, segment * chunks, end, origin);
}

// Where the four rows of a square start. One that overhangs the block repeats its edge, which meets only inputs of zero
// or outputs that are never written.
fn row_starts(row_chunk: u32) -> vec4u {
    let last = select(args.outputs, args.inputs, ADJOINT) - 1u;
    return min(4u * row_chunk + vec4u(0u, 1u, 2u, 3u), vec4u(last)) * (ENTRY_PARTS * chunks_in_row());
}

fn chunks_in_row() -> u32 {
    return chunks_in(select(args.inputs, args.outputs, ADJOINT));
}

// The real or imaginary part of a square. Column k is what input k adds to the four outputs.
fn read_square(rows: vec4u, column_chunk: u32, part: u32) -> mat4x4f {
    let at = rows + (part * chunks_in_row() + min(column_chunk, chunks_in_row() - 1u));
    let square = mat4x4f(entries[at.x], entries[at.y], entries[at.z], entries[at.w]);
    if ADJOINT {
        return square;
    }
    return transpose(square);
}

// One input of each plane. Those beyond the block are zero.
fn read_factor(quad: Quad, input: u32) -> vec4f {
    if input < args.inputs {
        return read_quad(quad, args.first_input + input);
    }
    return vec4f();
}

// Times i, or −i for the adjoint. Under a complex matrix the planes are (re, im, re, im).
fn turned(planes: vec4f) -> vec4f {
    return select(1.0, -1.0, ADJOINT) * vec4f(-planes.y, planes.x, -planes.w, planes.z);
}

// Adds one input's share to sums that have a column for each output and a row for each plane.
fn add_outer(sums: mat4x4f, outputs: vec4f, planes: vec4f) -> mat4x4f {
    return mat4x4f(
        fma(outputs.xxxx, planes, sums[0]),
        fma(outputs.yyyy, planes, sums[1]),
        fma(outputs.zzzz, planes, sums[2]),
        fma(outputs.wwww, planes, sums[3]),
    );
}
