// A block of whole rows of a dense matrix, or its adjoint. The sum for each output is cut into segments, one per
// workgroup; the output column holds each segment's planes in turn.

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
    segment_len: u32,
    // Whether to add to what an earlier block left.
    add: u32,
}

@group(0) @binding(4) var<storage> entries: array<f32>;

// A workgroup's share: some outputs from `output` on, summed over the inputs from `begin` to `end`.
struct Share {
    output: u32,
    begin: u32,
    end: u32,
    // Where the block's outputs for this segment start.
    origin: u32,
}

fn share_of(group: u32, tile_outputs: u32) -> Share {
    let tiles = (args.outputs + tile_outputs - 1u) / tile_outputs;
    let segment = group / tiles;
    let begin = segment * args.segment_len;
    let origin = segment * args.parts * args.output_len + args.first_output;
    return Share(group % tiles * tile_outputs, begin, min(begin + args.segment_len, args.inputs), origin);
}

fn read_entry(output: u32, input: u32) -> vec2f {
    let at = select(output * args.inputs + input, input * args.outputs + output, ADJOINT);
    if COMPLEX {
        return vec2f(entries[2u * at], select(1.0, -1.0, ADJOINT) * entries[2u * at + 1u]);
    }
    return vec2f(entries[at], 0.0);
}
