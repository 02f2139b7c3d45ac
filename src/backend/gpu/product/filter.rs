//! A short real filter, applied directly.

use super::factor::Factor;
use super::step::{Launch, Step};
use crate::backend::gpu::command::{float, words};
use crate::backend::gpu::queue::Queue;
use crate::backend::gpu::shader::{Shader, THREADS};
use crate::error::Result;
use crate::operator::chain::{Space, Tap};

pub(super) fn plan(queue: &mut Queue, taps: &[Tap], space: Space) -> Result<Factor> {
    let mut steps = |is_adjoint: bool| -> Result<_> {
        let entry = |tap: &Tap| {
            let [offset] = words![tap.offset];
            [if is_adjoint { offset.wrapping_neg() } else { offset }, float(tap.weight)]
        };
        let table = queue.table(&taps.iter().flat_map(entry).collect::<Vec<_>>(), "the kernel")?;
        let arguments = words![space.len, space.parts, taps.len()];
        // Most reads are of what a neighbour has just read.
        let (groups, cost) = (space.reals().div_ceil(THREADS), space.reals() * (2 + taps.len() / 4));
        let launch = Launch::new(Shader::Filter, groups, cost, &arguments, vec![Some(table)]);
        Ok(vec![Step::new(space.reals(), vec![launch])])
    };
    Ok(Factor { forward: steps(false)?, adjoint: steps(true)? })
}
