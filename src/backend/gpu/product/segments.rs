//! A long sum is cut into segments, which bounds the loop of a thread. A tree then adds their results.

use super::step::{Launch, Step};
use crate::backend::gpu::command::words;
use crate::backend::gpu::shader::{Shader, THREADS};

/// The segments that one thread adds.
const FAN_IN: usize = 64;

/// The steps for launches that leave so many segments of so many reals in turn.
pub(super) fn summed(launches: Vec<Launch>, mut segments: usize, reals: usize) -> Vec<Step> {
    let mut steps = vec![Step::new(segments * reals, launches)];
    while segments > 1 {
        let (arguments, cost) = (words![reals, segments, FAN_IN], segments * reals);
        segments = segments.div_ceil(FAN_IN);
        let groups = (segments * reals).div_ceil(THREADS);
        let launch = Launch::new(Shader::Segments, groups, cost, &arguments, Vec::new());
        steps.push(Step::new(segments * reals, vec![launch]));
    }
    steps
}
