// A dense product with one quad of planes. Threads are 8 matrix rows by 32 columns in either direction, so that
// neighbours read neighbouring entries.

const TILE_OUTPUTS = select(8u, 32u, ADJOINT);
const TEAM = THREADS / TILE_OUTPUTS;

// Holds inputs, and at the end each thread's sum.
var<workgroup> staged: array<vec4f, THREADS>;

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let share = share_of(group, TILE_OUTPUTS);
    let output = share.output + select(here.thread / 32u, here.thread % 32u, ADJOINT);
    let member = select(here.thread % 32u, here.thread / 32u, ADJOINT);
    let input = locate_quad(args.ports.input, here.id.z, args.input_len);
    var total = vec4f();
    for (var begin = share.begin; begin < share.end; begin += THREADS) {
        let count = min(THREADS, share.end - begin);
        if here.thread < count {
            staged[here.thread] = read_quad(input, args.first_input + begin + here.thread);
        }
        workgroupBarrier();
        if output < args.outputs {
            var subtotal = vec4f();
            for (var at = member; at < count; at += TEAM) {
                subtotal += entry_times(read_entry(output, begin + at), staged[at]);
            }
            total += subtotal;
        }
        workgroupBarrier();
    }
    staged[here.thread] = total;
    workgroupBarrier();
    if output < args.outputs && member == 0u {
        for (var other = 1u; other < TEAM; other++) {
            total += staged[here.thread + other * select(1u, 32u, ADJOINT)];
        }
        let quad = locate_quad(args.ports.output, here.id.z, args.output_len);
        write_quad(quad, share.origin + output, total, args.add != 0u);
    }
}
