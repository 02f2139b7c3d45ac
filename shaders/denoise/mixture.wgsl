// A mixture of Gaussians and points. A model is each component's (ln weight, mean, mean, variance).

struct Component {
    log_weight: f32,
    mean: vec2f,
    variance: f32,
}

// What `posterior` leaves for learning: the likeliest component, and the whole mass relative to that one's.
var<private> likeliest_index: u32;
var<private> total_mass: f32;

fn component_of(model: u32, index: u32) -> Component {
    let at = model + 4u * index;
    return Component(scalar(at), vec2f(scalar(at + 1u), scalar(at + 2u)), scalar(at + 3u));
}

// ln(density under a / density under b). Each logarithm alone may be 1e13, so between components of one
// variance the squares are cancelled before they are formed.
fn log_odds(a: Component, b: Component, seen: Observation) -> f32 {
    let offset_a = seen.r - a.mean;
    let offset_b = seen.r - b.mean;
    let spread_a = a.variance + seen.v;
    let spread_b = b.variance + seen.v;
    // Twice the distance from the midpoint, in whichever order rounds least there.
    let lean = select(offset_a + offset_b, 2.0 * seen.r - (a.mean + b.mean), a.mean * b.mean < vec2f());
    var excess = dot(b.mean - a.mean, lean) / spread_a;
    if a.variance != b.variance {
        excess = dot(offset_a, offset_a) / spread_a - dot(offset_b, offset_b) / spread_b
            + f32(args.entry_parts) * log(spread_a / spread_b);
    }
    return a.log_weight - b.log_weight - 0.5 * excess;
}

// The posterior if the entry is known to come from this component.
fn conditional(component: Component, seen: Observation) -> Posterior {
    let offset = seen.r - component.mean;
    let spread = component.variance + seen.v;
    let gain = component.variance / spread;
    // A step from the nearer end keeps the error of the division out of the leading digits.
    let mean = select(component.mean + gain * offset, seen.r - seen.v / spread * offset, gain > 0.5);
    return Posterior(mean, f32(args.entry_parts) * gain * seen.v);
}

// Merges a component at a time, so that the variance is a sum of non-negative terms.
fn posterior(model: u32, seen: Observation) -> Posterior {
    var likeliest = component_of(model, 0u);
    likeliest_index = 0u;
    var merged = conditional(likeliest, seen);
    // The mass so far, relative to the likeliest component's.
    var total = 1.0;
    for (var index = 1u; index < args.components; index++) {
        let component = component_of(model, index);
        let odds = log_odds(component, likeliest, seen);
        let lesser = decay(abs(odds));
        var masses = vec2f(total, lesser);
        if odds > 0.0 {
            masses = vec2f(total * lesser, 1.0);
            likeliest = component;
            likeliest_index = index;
        }
        total = masses.x + masses.y;
        merged = merge(merged, conditional(component, seen), masses / total);
    }
    total_mass = total;
    return merged;
}
