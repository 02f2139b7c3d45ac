// For a prior whose `posterior` adds to `statistics` itself, and for kernels that do not learn.

fn learn(thread: u32, model: u32, seen: Observation, has_entry: bool) {}
