// A dense product with 16 quads of planes, all served by one tile of the matrix in workgroup memory.
// A thread sums four outputs of one quad.

const SIDE = 16u;
const TILE_OUTPUTS = 4u * SIDE;
// One more than a row, so that a walk down a column meets every memory bank.
const PITCH = TILE_OUTPUTS + 1u;

var<workgroup> tile: array<vec2f, SIDE * PITCH>;
var<workgroup> staged: array<vec4f, THREADS>;

fn stage_tile(thread: u32, first_output: u32, begin: u32, count: u32) {
    for (var at = thread; at < SIDE * TILE_OUTPUTS; at += THREADS) {
        // Neighbouring threads read along a row of the matrix.
        let input = select(at % SIDE, at / TILE_OUTPUTS, ADJOINT);
        let output = select(at / SIDE, at % TILE_OUTPUTS, ADJOINT);
        var entry = vec2f();
        if input < count && first_output + output < args.outputs {
            entry = read_entry(first_output + output, begin + input);
        }
        tile[input * PITCH + output] = entry;
    }
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let share = share_of(group, TILE_OUTPUTS);
    let lane = here.thread % SIDE;
    let row = here.thread / SIDE;
    let input = locate_quad(args.ports.input, here.id.z * SIDE + row, args.input_len);
    var totals = mat4x4f();
    for (var begin = share.begin; begin < share.end; begin += SIDE) {
        let count = min(SIDE, share.end - begin);
        stage_tile(here.thread, share.output, begin, count);
        if lane < count {
            staged[here.thread] = read_quad(input, args.first_input + begin + lane);
        }
        workgroupBarrier();
        var subtotals = mat4x4f();
        for (var at = 0u; at < count; at++) {
            let values = staged[row * SIDE + at];
            let first = at * PITCH + lane;
            subtotals += mat4x4f(
                entry_times(tile[first], values),
                entry_times(tile[first + SIDE], values),
                entry_times(tile[first + 2u * SIDE], values),
                entry_times(tile[first + 3u * SIDE], values),
            );
        }
        totals += subtotals;
        workgroupBarrier();
    }
    let quad = locate_quad(args.ports.output, here.id.z * SIDE + row, args.output_len);
    for (var quarter = 0u; quarter < 4u; quarter++) {
        let output = share.output + quarter * SIDE + lane;
        if output < args.outputs {
            write_quad(quad, share.origin + output, totals[quarter], args.add != 0u);
        }
    }
}
