// A dense product with PLANES planes in all: one, two, or a quad for each layer. It is bound by reading the matrix.
// Threads are 8 squares down by 32 across in either direction, so that neighbours read neighbouring chunks. A team
// shares the squares of one chunk of outputs.

const ACROSS = 32u;
const TILE_CHUNKS = select(THREADS / ACROSS, ACROSS, ADJOINT);
const TEAM = THREADS / TILE_CHUNKS;

// For each plane, a round's chunks of inputs, and at the end each thread's sums.
var<workgroup> staged: array<array<vec4f, THREADS>, PLANES>;

// Takes a matrix with a row for each plane. The indices stay in range for the planes that are left out.
fn stage(at: u32, values: mat4x4f) {
    let planes = transpose(values);
    staged[0][at] = planes[0];
    if PLANES > 1u {
        staged[1u % PLANES][at] = planes[1];
    }
    if PLANES > 2u {
        staged[2u % PLANES][at] = planes[2];
        staged[3u % PLANES][at] = planes[3];
    }
}

fn staged_at(at: u32) -> mat4x4f {
    return transpose(mat4x4f(staged[0][at], staged[1u % PLANES][at], staged[2u % PLANES][at], staged[3u % PLANES][at]));
}

fn add_term(sums: mat4x4f, square: mat4x4f, factors: mat4x4f) -> mat4x4f {
    let half = add_outer(add_outer(sums, square[0], factors[0]), square[1], factors[1]);
    return add_outer(add_outer(half, square[2], factors[2]), square[3], factors[3]);
}

fn write_sum(plane: Plane, share: Share, output: u32, sum: f32) {
    if output < args.outputs {
        write_plane(plane, share.origin + output, sum, args.add != 0u);
    }
}

// Adds up the sums of a team, with one thread for each plane and chunk.
fn finish(here: Invocation, share: Share) {
    let plane = here.thread / TILE_CHUNKS;
    let team = here.thread % TILE_CHUNKS;
    if plane >= PLANES {
        return;
    }
    var sums = vec4f();
    for (var member = 0u; member < TEAM; member++) {
        sums += staged[plane][member * TILE_CHUNKS + team];
    }
    let output = locate_plane(args.ports.output, 4u * here.id.z + plane, args.output_len);
    let first = 4u * (share.chunk + team);
    write_sum(output, share, first, sums.x);
    write_sum(output, share, first + 1u, sums.y);
    write_sum(output, share, first + 2u, sums.z);
    write_sum(output, share, first + 3u, sums.w);
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let group = group_of(here.id);
    if group >= args.launch.groups {
        return;
    }
    let share = share_of(group, TILE_CHUNKS);
    let team = select(here.thread / ACROSS, here.thread % ACROSS, ADJOINT);
    let member = select(here.thread % ACROSS, here.thread / ACROSS, ADJOINT);
    let input = locate_quad(args.ports.input, here.id.z, args.input_len);
    let chunk = share.chunk + team;
    let own_rows = row_starts(chunk);
    var totals = mat4x4f();
    for (var begin = share.begin; begin < share.end; begin += THREADS) {
        let steps = (min(THREADS, share.end - begin) + TEAM - 1u) / TEAM;
        if here.thread < steps * TEAM {
            stage(here.thread, read_factors(input, begin + here.thread));
        }
        workgroupBarrier();
        for (var step = 0u; step < steps; step++) {
            let at = step * TEAM + member;
            let rows = select(own_rows, row_starts(begin + at), ADJOINT);
            let along = select(begin + at, chunk, ADJOINT);
            let factors = staged_at(at);
            totals = add_term(totals, read_square(rows, along, 0u), factors);
            if COMPLEX {
                totals = add_term(totals, read_square(rows, along, 1u), turned(factors));
            }
        }
        workgroupBarrier();
    }
    stage(member * TILE_CHUNKS + team, totals);
    workgroupBarrier();
    finish(here, share);
}
