// A column is cut into runs of equal length, such as the blocks of a picture, and one matrix multiplies each. A
// workgroup computes SQUARE outputs of SQUARE runs, DEPTH inputs at a time, and a thread four outputs of four runs. The
// sum for each output is cut into segments, one per workgroup, and the output column holds each segment's runs in turn.

struct Args {
    launch: Launch,
    ports: Ports,
    runs: u32,
    // The length of a run on each side, and the distance in `matrix` between neighbours on that side.
    inputs: u32,
    outputs: u32,
    input_stride: u32,
    output_stride: u32,
    // A multiple of DEPTH.
    segment_len: u32,
}

const SQUARE = 64u;
const DEPTH = 16u;
const QUADS = SQUARE / 4u;
const_assert DEPTH == QUADS && DEPTH * QUADS == THREADS;

@group(0) @binding(4) var<storage> matrix: array<f32>;

// For each of DEPTH inputs, its weight in SQUARE outputs, and its value in SQUARE runs.
var<workgroup> weights: array<vec4f, THREADS>;
var<workgroup> values: array<vec4f, THREADS>;

// Outputs and runs beyond the end repeat the last one, and are not written.
fn four_from(first: u32, count: u32) -> vec4u {
    return min(first + vec4u(0u, 1u, 2u, 3u), vec4u(count - 1u));
}

fn load_weights(first: u32, input: u32) -> vec4f {
    let at = four_from(first, args.outputs) * args.output_stride + input * args.input_stride;
    return vec4f(matrix[at.x], matrix[at.y], matrix[at.z], matrix[at.w]);
}

fn load_values(place: Place, first_run: u32, input: u32) -> vec4f {
    let at = four_from(first_run, args.runs) * args.inputs + input;
    return vec4f(read_input(place, at.x), read_input(place, at.y), read_input(place, at.z), read_input(place, at.w));
}

fn store(place: Place, run: u32, first: u32, sums: vec4f) {
    for (var k = 0u; k < 4u; k++) {
        if run < args.runs && first + k < args.outputs {
            write_output(place, run * args.outputs + first + k, sums[k]);
        }
    }
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let squares = (vec2u(args.outputs, args.runs) + SQUARE - 1u) / SQUARE;
    let corner = SQUARE * vec2u(group % squares.x, group / squares.x % squares.y);
    let segment = group / (squares.x * squares.y);
    let end = min((segment + 1u) * args.segment_len, args.inputs);
    // A thread loads input `low` of quad `high`, and sums quad `low` of the outputs for quad `high` of the runs.
    let low = here.thread % QUADS;
    let high = here.thread / QUADS;
    let source = locate(args.ports.input, here.id.z);
    var sums = mat4x4f();
    for (var start = segment * args.segment_len; start < end; start += DEPTH) {
        var weight = vec4f();
        var value = vec4f();
        if start + low < end {
            weight = load_weights(corner.x + 4u * high, start + low);
            value = load_values(source, corner.y + 4u * high, start + low);
        }
        weights[low * QUADS + high] = weight;
        values[low * QUADS + high] = value;
        workgroupBarrier();
        for (var input = 0u; input < DEPTH; input++) {
            let column = weights[input * QUADS + low];
            let row = values[input * QUADS + high];
            sums += mat4x4f(column * row.x, column * row.y, column * row.z, column * row.w);
        }
        workgroupBarrier();
    }
    var destination = locate(args.ports.output, here.id.z);
    destination.start += segment * args.runs * args.outputs;
    let first = corner + 4u * vec2u(low, high);
    store(destination, first.y, first.x, sums[0]);
    store(destination, first.y + 1u, first.x, sums[1]);
    store(destination, first.y + 2u, first.x, sums[2]);
    store(destination, first.y + 3u, first.x, sums[3]);
}
