// Draws a column on the canvas. Layer z is a channel.

@group(0) @binding(2) var<storage> bank: array<f32>;
@group(0) @binding(3) var<storage> colours: array<f32>;
@group(0) @binding(10) var<storage, read_write> noisy: array<f32>;

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let place = group_of(here.id) * THREADS + here.thread;
    if place >= args.area {
        return;
    }
    for (var part = 0u; part < args.parts; part++) {
        let entry = entry_of(pixel_of(place), part);
        var value = 0.0;
        for (var colour = 0u; colour < args.channels; colour++) {
            value += colours[here.id.z * args.channels + colour] * bank[entry + colour];
        }
        noisy[plane_start(here.id.z, part) + place] = value / args.deviation;
    }
}
