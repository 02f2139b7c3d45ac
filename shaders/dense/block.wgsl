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
    // A multiple of four.
    segment_len: u32,
    // Whether to add to what an earlier block left.
    add: u32,
}

const ENTRY_PARTS = select(1u, 2u, COMPLEX);

@group(0) @binding(4) var<storage> entries: array<vec4f>;

// A workgroup's share: some chunks of outputs from `chunk` on, summed over the terms from `begin` to `end`.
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
    let terms = ENTRY_PARTS * args.segment_len / 4u;
    let end = min((segment + 1u) * terms, ENTRY_PARTS * chunks_in(args.inputs));
    let origin = segment * args.parts * args.output_len + args.first_output;
    return Share(group % tiles * tile_chunks, segment * terms, end, origin);
}

// Column k is what the term's input k adds to the chunk's four outputs. A square that overhangs the block repeats its
// edge, which meets only inputs of zero or outputs that are never written.
fn read_square(chunk: u32, term: u32) -> mat4x4f {
    let rows = select(args.outputs, args.inputs, ADJOINT);
    let row_chunks = chunks_in(select(args.inputs, args.outputs, ADJOINT));
    let first_row = 4u * select(chunk, term / ENTRY_PARTS, ADJOINT);
    let along = term % ENTRY_PARTS * row_chunks + min(select(term / ENTRY_PARTS, chunk, ADJOINT), row_chunks - 1u);
    let at = min(first_row + vec4u(0u, 1u, 2u, 3u), vec4u(rows - 1u)) * (ENTRY_PARTS * row_chunks) + along;
    let square = mat4x4f(entries[at.x], entries[at.y], entries[at.z], entries[at.w]);
    if ADJOINT {
        return square;
    }
    return transpose(square);
}

fn read_factor(quad: Quad, term: u32, k: u32) -> vec4f {
    let input = 4u * (term / ENTRY_PARTS) + k;
    var values = vec4f();
    if input < args.inputs {
        values = read_quad(quad, args.first_input + input);
    }
    // Times i, or −i for the adjoint.
    let turned = select(1.0, -1.0, ADJOINT) * vec4f(-values.y, values.x, -values.w, values.z);
    return select(values, turned, term % ENTRY_PARTS == 1u);
}

// What a term's square multiplies: column k is input k of each plane, or zero beyond the block.
fn read_factors(quad: Quad, term: u32) -> mat4x4f {
    return mat4x4f(
        read_factor(quad, term, 0u),
        read_factor(quad, term, 1u),
        read_factor(quad, term, 2u),
        read_factor(quad, term, 3u),
    );
}
