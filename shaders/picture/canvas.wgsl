// A tile of a picture as planes with mirrored margins, in units of the noise's deviation: see `prior/patches.rs`.
// The picture kernels take one tile of one column at a time, and share these arguments.

struct Args {
    launch: Launch,
    // The (row, column) at which the part of the tile that is written back starts, and its (height, width).
    kept_from: vec2u,
    kept: vec2u,
    // The (height, width) of the whole picture.
    picture: vec2u,
    // The tile's own size, without margins.
    height: u32,
    width: u32,
    channels: u32,
    parts: u32,
    // The floats in a plane's row and in a whole plane, with margins.
    stride: u32,
    area: u32,
    // Groups of patches in a row.
    across: u32,
    // Where the tile's first pixel is in the column's bank.
    start: u32,
    deviation: f32,
    // The reciprocal of the rule's level.
    sharpness: f32,
}

// Patches overlap in an order that no one controls, so they are summed as integers, which any order adds alike.
// A weight is at most 1 and the noise a few units, which leaves room for some thousand terms.
const FIXED_POINT = 262144.0;

// The pixel that a place along a plane shows.
fn mirrored(place: u32, len: u32) -> u32 {
    let turned = (place + (2u * len - 1u) * MARGIN) % (2u * len);
    return min(turned, 2u * len - 1u - turned);
}

// The (row, column) of the tile that a place in a plane shows.
fn pixel_of(place: u32) -> vec2u {
    return vec2u(mirrored(place / args.stride, args.height), mirrored(place % args.stride, args.width));
}

// Where a pixel's first colour is in the column's bank.
fn entry_of(pixel: vec2u, part: u32) -> u32 {
    return args.start + ((part * args.picture.x + pixel.x) * args.picture.y + pixel.y) * args.channels;
}

fn plane_start(channel: u32, part: u32) -> u32 {
    return (channel * args.parts + part) * args.area;
}

// A channel has a plane of sums for each part, and then one for the weights.
fn sums_start(channel: u32, part: u32) -> u32 {
    return (channel * (args.parts + 1u) + part) * args.area;
}
