// Ends every submission. The host reads the count back, and so learns of a submission that was dropped.

struct Args {
    launch: Launch,
}

@group(0) @binding(10) var<storage, read_write> steps: u32;

@compute @workgroup_size(1)
fn main() {
    steps += 1u;
}
