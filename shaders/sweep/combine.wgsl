// One pass over a side's vectors, in which a thread takes each of its chunks through some linear combinations. It
// reads and writes no other chunks, so a later step may read what an earlier one wrote.
//
// Banks are arrays of two words, which hold a chunk of half width. One of full width takes two of them.
// Scalars: each step's (kind, bank, start), each measure's kind and the (bank, start) of its two vectors, and then for
// each slot a weight for each step.

struct Args {
    launch: Launch,
    // A column's chunks of four reals, its entries, and its reals, of which a complex entry has two.
    chunks: u32,
    len: u32,
    reals: u32,
    steps: u32,
    measures: u32,
    // Where the partial sums start in their buffer.
    sums: u32,
}

// Flags of a step. It adds a term to the running total, unless it STORES that total and starts a new one.
const HALF = 1u;
const STORES = 2u;

// `vector` is the index of its (bank, start) among the scalars, and `at` counts chunks through all the columns.
fn read_full(vector: u32, at: u32) -> vec4f {
    let bank = integer(vector);
    let first = integer(vector + 1u) + 2u * at;
    return bitcast<vec4f>(vec4u(read_bank(bank, first), read_bank(bank, first + 1u)));
}

fn read_term(vector: u32, at: u32, is_half: bool) -> vec4f {
    var term: vec4f;
    if is_half {
        term = widened(read_bank(integer(vector), integer(vector + 1u) + at));
    } else {
        term = read_full(vector, at);
    }
    return term;
}

fn write_total(vector: u32, at: u32, is_half: bool, total: vec4f) {
    let bank = integer(vector);
    let start = integer(vector + 1u);
    if is_half {
        write_bank(bank, start + at, halved(total));
    } else {
        write_bank(bank, start + 2u * at, bitcast<vec2u>(total.xy));
        write_bank(bank, start + 2u * at + 1u, bitcast<vec2u>(total.zw));
    }
}

fn combine(slot: u32, at: u32) {
    let weights = (3u + slot) * args.steps + 5u * args.measures;
    var total = vec4f();
    for (var step = 0u; step < args.steps; step++) {
        let kind = integer(3u * step);
        if (kind & STORES) != 0u {
            write_total(3u * step + 1u, at, (kind & HALF) != 0u, total);
            total = vec4f();
        } else if !is_zero(weights + step) {
            total += scalar(weights + step) * read_term(3u * step + 1u, at, (kind & HALF) != 0u);
        }
    }
}
