// The input and output of one step of a product. An item is one active column of one (signal, measurement) pair.

const SCRATCH = 0u;
const TWO_BANKS = 2u;

struct Port {
    // Where the vector of each pair starts. In scratch, the first is an offset within each item.
    starts: vec2u,
    stride: u32,
    // Scratch holds this dispatch's items in turn. Otherwise the pairs' vectors share a bank or have one each.
    kind: u32,
}

struct Ports {
    input: Port,
    output: Port,
    first_item: u32,
    items: u32,
    // A struct in a uniform buffer takes a multiple of 16 bytes.
    padding: vec2u,
}

// Where an item's column starts.
struct Place {
    second_bank: bool,
    start: u32,
}

@group(0) @binding(2) var<storage> first_input: array<f32>;
@group(0) @binding(3) var<storage> second_input: array<f32>;
@group(0) @binding(10) var<storage, read_write> first_output: array<f32>;
@group(0) @binding(11) var<storage, read_write> second_output: array<f32>;

fn locate(port: Port, item: u32) -> Place {
    if port.kind == SCRATCH {
        return Place(false, port.starts.x + item * port.stride);
    }
    let index = args.ports.first_item + item;
    let second = index >= args.launch.slots;
    let column = column_of(index - select(0u, args.launch.slots, second));
    return Place(second && port.kind == TWO_BANKS, select(port.starts.x, port.starts.y, second) + column * port.stride);
}

fn read_input(place: Place, at: u32) -> f32 {
    if place.second_bank {
        return second_input[place.start + at];
    }
    return first_input[place.start + at];
}

fn read_output(place: Place, at: u32) -> f32 {
    if place.second_bank {
        return second_output[place.start + at];
    }
    return first_output[place.start + at];
}

fn write_output(place: Place, at: u32, value: f32) {
    if place.second_bank {
        second_output[place.start + at] = value;
    } else {
        first_output[place.start + at] = value;
    }
}
