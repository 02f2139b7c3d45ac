// One pass over memory of a Stockham FFT. A line is `radix` values that are transformed together; a workgroup
// reads a few neighbouring lines, one per lane, transforms them in its tile, and writes them out.
//
// The FIRST pass reads through `load_end` and the LAST writes through `store_end`, which each kind of transform
// supplies. Between passes, each run is `size` interleaved complex values in scratch.

struct Args {
    launch: Launch,
    ports: Ports,
    input_view: View,
    output_view: View,
    // Of order `size`, for the twiddles between passes, and of order 4·len, for the DCT's.
    twiddles: Circle,
    shifts: Circle,
    // Entries in a run; runs in a plane, and in a column; complex values in the FFT of a run.
    len: u32,
    plane_runs: u32,
    runs: u32,
    size: u32,
    radix: u32,
    lane_bits: u32,
    // Lines in a run, the lanes that they take, and the order in which they take them.
    lines: u32,
    berths: u32,
    order: u32,
    // From one value of a line to the next, on the way in and on the way out.
    load_stride: u32,
    store_stride: u32,
    // Where these start in `tables`: the roots of order `radix`, and the row of the tile that ends with each output.
    roots: u32,
    rows: u32,
    // For Bluestein's method, or else NOWHERE: the chirp, and the spectrum that this pass multiplies by.
    chirp: u32,
    response: u32,
    scale: f32,
}

// Lines take lanes in order, or line j sits beside line (lines − 1 − j), or beside line (lines − j).
const IN_ORDER = 0u;
const REFLECTED = 1u;

struct Line {
    present: bool,
    lane: u32,
    run: u32,
    index: u32,
}

fn line_of(group: u32, lane: u32) -> Line {
    let run_and_berth = divide((group << args.lane_bits) + lane, args.berths);
    let berth = run_and_berth.y;
    var line = Line(run_and_berth.x < args.runs, lane, run_and_berth.x, berth);
    if args.order == IN_ORDER {
        return line;
    }
    if berth % 2u == 0u {
        line.index = berth / 2u;
    } else if args.order == REFLECTED {
        line.index = args.lines - 1u - berth / 2u;
    } else if berth > 1u {
        line.index = args.lines - berth / 2u;
    } else {
        // Line 0 is its own mirror image. So is the middle line, if there is one.
        line.index = args.lines / 2u;
        line.present = line.present && args.lines % 2u == 0u;
    }
    return line;
}

// Where value `digit` of a line lies in its run.
fn position(line: Line, digit: u32, stride: u32) -> u32 {
    let block = divide(line.index, stride);
    return (block.x * args.radix + digit) * stride + block.y;
}

// The (lane, digit) that a thread moves, such that neighbouring threads touch neighbouring addresses.
fn assignment(at: u32, stride: u32) -> vec2u {
    if stride == 1u {
        return divide(at, args.radix);
    }
    return vec2u(at & ((1u << args.lane_bits) - 1u), at >> args.lane_bits);
}

// The plane of a run, and the entry of that plane at which it starts.
fn run_origin(run: u32) -> vec2u {
    let plane = u32(run >= args.plane_runs);
    return vec2u(plane, (run - plane * args.plane_runs) * args.len);
}

fn read_real(input: Place, run: u32, entry: u32) -> f32 {
    let origin = run_origin(run);
    return read_view(input, origin.x, origin.y + entry);
}

fn write_real(output: Place, run: u32, entry: u32, value: f32) {
    let origin = run_origin(run);
    write_view(output, origin.x, origin.y + entry, args.scale * value);
}

fn load(input: Place, line: Line, digit: u32) -> vec2f {
    let at = position(line, digit, args.load_stride);
    if FIRST {
        if args.chirp == NOWHERE {
            return load_end(input, line.run, at);
        }
        if at >= args.len {
            return vec2f();
        }
        return times(load_end(input, line.run, at), table(args.chirp + at));
    }
    let real = 2u * (line.run * args.size + at);
    let value = vec2f(read_input(input, real), read_input(input, real + 1u));
    if !TWIDDLED {
        return value;
    }
    let turns = divide(line.index, args.store_stride).y * digit * divide(args.lines, args.store_stride).x;
    return times(value, root(args.twiddles, turns));
}

fn transformed(lane: u32, digit: u32) -> vec2f {
    var row = digit;
    if TWIDDLED {
        row = tables[args.rows + digit].x;
    }
    return tile[cell((row << args.lane_bits) + lane)];
}

fn store(output: Place, line: Line, digit: u32) {
    let at = position(line, digit, args.store_stride);
    var value = transformed(line.lane, digit);
    // Bluestein's second FFT is an inverse one, so its input and output are conjugated.
    if LAST {
        if args.chirp != NOWHERE {
            if at >= args.len {
                return;
            }
            value = times(conjugate(value), table(args.chirp + at));
        }
        store_end(output, line, digit, at, value);
        return;
    }
    if args.response != NOWHERE {
        value = conjugate(times(value, table(args.response + at)));
    }
    let real = 2u * (line.run * args.size + at);
    write_output(output, real, value.x);
    write_output(output, real + 1u, value.y);
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let values = args.radix << args.lane_bits;
    let input = locate(args.ports.input, here.id.z);
    for (var at = here.thread; at < values; at += THREADS) {
        let task = assignment(at, args.load_stride);
        let line = line_of(group, task.x);
        var value = vec2f();
        if line.present {
            value = load(input, line, task.y);
        }
        tile[cell((task.y << args.lane_bits) + task.x)] = value;
    }
    workgroupBarrier();
    transform_tile(here.thread);
    let output = locate(args.ports.output, here.id.z);
    for (var at = here.thread; at < values; at += THREADS) {
        let task = assignment(at, args.store_stride);
        let line = line_of(group, task.x);
        if line.present {
            store(output, line, task.y);
        }
    }
}
