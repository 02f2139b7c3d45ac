// A mixture's statistics. Those of every component would not fit in one thread's registers, so the threads of a team
// pool their entries, and each sums one component.

// Each thread's (r, v, total mass), with a mass of zero if it has no entry, and its likeliest component.
var<workgroup> pooled: array<vec4f, THREADS>;
var<workgroup> pooled_likeliest: array<u32, THREADS>;

fn add_statistics(component: Component, likeliest: Component, seen: Observation, total: f32) {
    let share = decay(max(-log_odds(component, likeliest, seen), 0.0)) / total;
    let spread = component.variance + seen.nominal;
    let q = spread / (component.variance + seen.v);
    let e = q * (seen.r - component.mean) * inverseSqrt(spread);
    statistics[0] += share * vec4f(1.0, q, e);
    statistics[1] += vec4f(share * q * q, dot(share * e, e), 0.0, 0.0);
}

fn learn(thread: u32, model: u32, seen: Observation, has_entry: bool) {
    pooled[thread] = vec4f(seen.r, seen.v, select(0.0, total_mass, has_entry));
    pooled_likeliest[thread] = likeliest_index;
    workgroupBarrier();
    let own = own_component(thread);
    if own < args.components {
        let component = component_of(model, own);
        for (var at = thread - own; at < thread - own + team_size(); at++) {
            let entry = pooled[at];
            if entry.w > 0.0 {
                let likeliest = component_of(model, pooled_likeliest[at]);
                add_statistics(component, likeliest, Observation(entry.xy, entry.z, seen.nominal), entry.w);
            }
        }
    }
    workgroupBarrier();
}
