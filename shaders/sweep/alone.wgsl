// A pass that only combines, with a thread for each chunk.

@compute @workgroup_size(THREADS)
fn main(here: Invocation) {
    let chunk = group_of(here.id) * THREADS + here.thread;
    if chunk < args.chunks {
        combine(here.id.z, column_of(here.id.z) * args.chunks + chunk);
    }
}
