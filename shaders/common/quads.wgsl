// Four planes at once, so that one read of a matrix entry serves four real items or two complex ones.
// Needs ports.wgsl, and `args.parts`.

struct Plane {
    present: bool,
    place: Place,
}

struct Quad {
    x: Plane,
    y: Plane,
    z: Plane,
    w: Plane,
}

// Planes are counted through all the items in turn.
fn locate_plane(port: Port, plane: u32, len: u32) -> Plane {
    let item = plane >> (args.parts - 1u);
    var place = locate(port, min(item, args.ports.items - 1u));
    place.start += (plane & (args.parts - 1u)) * len;
    return Plane(item < args.ports.items, place);
}

fn locate_quad(port: Port, quad: u32, len: u32) -> Quad {
    return Quad(
        locate_plane(port, 4u * quad, len),
        locate_plane(port, 4u * quad + 1u, len),
        locate_plane(port, 4u * quad + 2u, len),
        locate_plane(port, 4u * quad + 3u, len),
    );
}

fn read_plane(plane: Plane, at: u32) -> f32 {
    if plane.present {
        return read_input(plane.place, at);
    }
    return 0.0;
}

fn read_quad(quad: Quad, at: u32) -> vec4f {
    return vec4f(read_plane(quad.x, at), read_plane(quad.y, at), read_plane(quad.z, at), read_plane(quad.w, at));
}

fn write_plane(plane: Plane, at: u32, value: f32, add: bool) {
    if plane.present {
        var total = value;
        if add {
            total += read_output(plane.place, at);
        }
        write_output(plane.place, at, total);
    }
}

fn write_quad(quad: Quad, at: u32, values: vec4f, add: bool) {
    write_plane(quad.x, at, values.x, add);
    write_plane(quad.y, at, values.y, add);
    write_plane(quad.z, at, values.z, add);
    write_plane(quad.w, at, values.w, add);
}

// Under a complex matrix a quad is (re, im, re, im).
fn entry_times(entry: vec2f, values: vec4f) -> vec4f {
    if COMPLEX {
        return entry.x * values + entry.y * vec4f(-values.y, values.x, -values.w, values.z);
    }
    return entry.x * values;
}
