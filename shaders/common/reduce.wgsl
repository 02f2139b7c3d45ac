// A sum over the workgroup in a fixed order: 16 sums of 16, then their sum.

var<workgroup> addends: array<vec4f, THREADS>;
var<workgroup> subtotals: array<vec4f, 16>;

// Every thread must call this, and every thread gets the total. Calls may follow one another directly: each
// array is written again only after a barrier that follows its last read.
fn workgroup_sum(thread: u32, addend: vec4f) -> vec4f {
    addends[thread] = addend;
    workgroupBarrier();
    if thread < 16u {
        var subtotal = vec4f();
        for (var at = thread; at < THREADS; at += 16u) {
            subtotal += addends[at];
        }
        subtotals[thread] = subtotal;
    }
    workgroupBarrier();
    var total = vec4f();
    for (var at = 0u; at < 16u; at += 4u) {
        total += (subtotals[at] + subtotals[at + 1u]) + (subtotals[at + 2u] + subtotals[at + 3u]);
    }
    return total;
}
