// A dense product with PLANES planes in all: one, two, or a quad for each layer. It is bound by reading the matrix.
// Threads are 8 squares down by 32 across in either direction, so that neighbours read neighbouring chunks. A team
// shares the squares of one chunk of outputs.

const ACROSS = 32u;
const TILE_CHUNKS = select(THREADS / ACROSS, ACROSS, ADJOINT);
const TEAM = THREADS / TILE_CHUNKS;

// For each plane, a round's chunks of inputs, and at the end each thread's sums. The arrays are kept small because
// FXC's time grows with an array's size times the places that use it.
var<workgroup> staged_x: array<vec4f, THREADS>;
var<workgroup> staged_y: array<vec4f, select(1u, THREADS, PLANES > 1u)>;
var<workgroup> staged_z: array<vec4f, select(1u, THREADS, PLANES > 2u)>;
var<workgroup> staged_w: array<vec4f, select(1u, THREADS, PLANES > 2u)>;

// A chunk of inputs, with a column for each input and a row for each plane.
fn read_factors(quad: Quad, chunk: u32) -> mat4x4f {
    let first = 4u * chunk;
    return mat4x4f(
        read_factor(quad, first),
        read_factor(quad, first + 1u),
        read_factor(quad, first + 2u),
        read_factor(quad, first + 3u),
    );
}

// Takes a matrix with a row for each plane.
fn stage(at: u32, values: mat4x4f) {
    let planes = transpose(values);
    staged_x[at] = planes[0];
    if PLANES > 1u {
        staged_y[at] = planes[1];
    }
    if PLANES > 2u {
        staged_z[at] = planes[2];
        staged_w[at] = planes[3];
    }
}

// A plane that is left out repeats the first.
fn staged(plane: u32, at: u32) -> vec4f {
    var values: vec4f;
    if PLANES > 1u && plane == 1u {
        values = staged_y[at];
    } else if PLANES > 2u && plane == 2u {
        values = staged_z[at];
    } else if PLANES > 2u && plane == 3u {
        values = staged_w[at];
    } else {
        values = staged_x[at];
    }
    return values;
}

fn staged_at(at: u32) -> mat4x4f {
    return transpose(mat4x4f(staged(0u, at), staged(1u, at), staged(2u, at), staged(3u, at)));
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
        sums += staged(plane, member * TILE_CHUNKS + team);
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
                let by_i = mat4x4f(turned(factors[0]), turned(factors[1]), turned(factors[2]), turned(factors[3]));
                totals = add_term(totals, read_square(rows, along, 1u), by_i);
            }
        }
        workgroupBarrier();
    }
    stage(member * TILE_CHUNKS + team, totals);
    workgroupBarrier();
    finish(here, share);
}
