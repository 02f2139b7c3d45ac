// Gathers, diagonals and promotion, applied as a column is read or written. Needs ports.wgsl.

const NOWHERE = 0xffffffffu;

// Entry i of the view is factor_i times entry place_i of a column that has `parts` planes of `len` reals.
struct View {
    len: u32,
    parts: u32,
    // Where the places and factors start in the view's table, or NOWHERE for i and 1.
    places: u32,
    factors: u32,
}

@group(0) @binding(4) var<storage> input_table: array<u32>;
@group(0) @binding(5) var<storage> output_table: array<u32>;

fn read_view(place: Place, plane: u32, entry: u32) -> f32 {
    let view = args.input_view;
    var at = entry;
    if view.places != NOWHERE {
        at = input_table[view.places + entry];
    }
    if at == NOWHERE || plane >= view.parts {
        return 0.0;
    }
    var value = read_input(place, plane * view.len + at);
    if view.factors != NOWHERE {
        value *= bitcast<f32>(input_table[view.factors + entry]);
    }
    return value;
}

fn write_view(place: Place, plane: u32, entry: u32, value: f32) {
    let view = args.output_view;
    var at = entry;
    if view.places != NOWHERE {
        at = output_table[view.places + entry];
    }
    if at == NOWHERE || plane >= view.parts {
        return;
    }
    var factor = 1.0;
    if view.factors != NOWHERE {
        factor = bitcast<f32>(output_table[view.factors + entry]);
    }
    write_output(place, plane * view.len + at, factor * value);
}
