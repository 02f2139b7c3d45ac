// Adds runs of neighbouring rows of partial sums, so that few rows cross the bus however many workgroups left them.
// A layer is one deposit. Scalars: each layer's `Deposit`.

struct Args {
    launch: Launch,
}

// For each of `slots` columns, `rows` rows of `width` floats become `condensed_rows`.
struct Deposit {
    start: u32,
    condensed_start: u32,
    slots: u32,
    rows: u32,
    condensed_rows: u32,
    width: u32,
}

@group(0) @binding(2) var<storage> sums: array<f32>;
@group(0) @binding(10) var<storage, read_write> condensed: array<f32>;

fn deposit_of(layer: u32) -> Deposit {
    let at = 6u * layer;
    return Deposit(integer(at), integer(at + 1u), integer(at + 2u), integer(at + 3u), integer(at + 4u), integer(at + 5u));
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let deposit = deposit_of(here.id.z);
    let at = group_of(here.id) * THREADS + here.thread;
    let line = at / deposit.width;
    let slot = line / deposit.condensed_rows;
    if slot >= deposit.slots {
        return;
    }
    let run = (deposit.rows + deposit.condensed_rows - 1u) / deposit.condensed_rows;
    let begin = line % deposit.condensed_rows * run;
    let origin = deposit.start + slot * deposit.rows * deposit.width + at % deposit.width;
    var total = 0.0;
    for (var row = begin; row < min(begin + run, deposit.rows); row++) {
        total += sums[origin + row * deposit.width];
    }
    condensed[deposit.condensed_start + at] = total;
}
