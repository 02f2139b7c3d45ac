// One level of a wavelet transform, rows and columns at once. A thread owns four coefficients or 2×2 samples.
// Details live in the step's own column. The approximations between levels live in spare buffers, packed.

struct Args {
    launch: Launch,
    ports: Ports,
    // The (width, height) of the corner that this level splits, and of the whole image.
    corner: vec2u,
    image: vec2u,
    parts: u32,
    taps: u32,
    // Whether the samples are the image itself, and whether the approximation is the final one.
    finest: u32,
    coarsest: u32,
}

// The (low, high) filter at each tap.
@group(0) @binding(4) var<storage> filters: array<vec2f>;
@group(0) @binding(5) var<storage> spare_input: array<f32>;
@group(0) @binding(12) var<storage, read_write> spare_output: array<f32>;

struct Cell {
    plane: u32,
    at: vec2u,
}

// The extent of the approximation, which is also where the details start.
fn halves() -> vec2u {
    return (args.corner + 1u) / 2u;
}

fn cell_of(here: Invocation) -> Cell {
    let index = group_of(here.id) * THREADS + here.thread;
    let row = index / halves().x;
    return Cell(row / halves().y, vec2u(index % halves().x, row % halves().y));
}

// Whether a cell holds, along each axis, the sample that an odd length leaves over.
fn is_leftover(cell: Cell) -> vec2<bool> {
    return cell.at == args.corner / 2u;
}

fn offset_in(extent: vec2u, plane: u32, at: vec2u) -> u32 {
    return (plane * extent.y + at.y) * extent.x + at.x;
}
