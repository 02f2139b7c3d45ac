// Takes the weighted mean of the patches' noise from the noisy picture. Layer z is a channel of the pilot's canvas if
// PILOT, and otherwise a colour of the output column.

@group(0) @binding(2) var<storage> noisy: array<f32>;
@group(0) @binding(3) var<storage> colours: array<f32>;
@group(0) @binding(4) var<storage> sums: array<i32>;
@group(0) @binding(10) var<storage, read_write> output: array<f32>;

fn denoised(channel: u32, part: u32, pixel: vec2u) -> f32 {
    let place = (MARGIN + pixel.x) * args.stride + MARGIN + pixel.y;
    let weight = max(sums[sums_start(channel, args.parts) + place], 1);
    return noisy[plane_start(channel, part) + place] - f32(sums[sums_start(channel, part) + place]) / f32(weight);
}

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let place = group_of(here.id) * THREADS + here.thread;
    if place >= select(args.kept.x * args.kept.y, args.area, PILOT) {
        return;
    }
    for (var part = 0u; part < args.parts; part++) {
        if PILOT {
            output[plane_start(here.id.z, part) + place] = denoised(here.id.z, part, pixel_of(place));
            continue;
        }
        let pixel = args.kept_from + vec2u(place / args.kept.y, place % args.kept.y);
        var value = 0.0;
        for (var channel = 0u; channel < args.channels; channel++) {
            value += colours[channel * args.channels + here.id.z] * denoised(channel, part, pixel);
        }
        output[entry_of(pixel, part) + here.id.z] = value * args.deviation;
    }
}
