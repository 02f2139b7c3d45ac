// One block of compressed rows, none of them long. A team of neighbouring threads shares each row.

struct Args {
    launch: Launch,
    ports: Ports,
    parts: u32,
    input_len: u32,
    output_len: u32,
    first_row: u32,
    rows: u32,
    // log₂ of the threads in a team.
    team_bits: u32,
}

@group(0) @binding(4) var<storage> row_starts: array<u32>;
// A column, a real part and, if COMPLEX, an imaginary part for each entry.
@group(0) @binding(5) var<storage> entries: array<u32>;

var<workgroup> shares: array<vec4f, THREADS>;

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let team = 1u << args.team_bits;
    let member = here.thread & (team - 1u);
    let row = group_of(here.id) * (THREADS >> args.team_bits) + (here.thread >> args.team_bits);
    var total = vec4f();
    if row < args.rows {
        let input = locate_quad(args.ports.input, here.id.z, args.input_len);
        let end = row_starts[row + 1u];
        for (var entry = row_starts[row] + member; entry < end; entry += team) {
            let at = entry * select(2u, 3u, COMPLEX);
            var value = vec2f(bitcast<f32>(entries[at + 1u]), 0.0);
            if COMPLEX {
                value.y = bitcast<f32>(entries[at + 2u]);
            }
            total += entry_times(value, read_quad(input, entries[at]));
        }
    }
    shares[here.thread] = total;
    workgroupBarrier();
    if row < args.rows && member == 0u {
        for (var other = 1u; other < team; other++) {
            total += shares[here.thread + other];
        }
        write_quad(locate_quad(args.ports.output, here.id.z, args.output_len), args.first_row + row, total, false);
    }
}
