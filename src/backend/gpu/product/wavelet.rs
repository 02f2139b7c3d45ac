//! Wavelet synthesis and analysis, with one dispatch for each level.

use super::factor::Factor;
use super::step::{Launch, Step};
use crate::backend::gpu::command::{float, words};
use crate::backend::gpu::queue::Queue;
use crate::backend::gpu::shader::{Shader, THREADS};
use crate::error::Result;
use crate::operator::chain::{Space, Wavelet};

pub(super) fn plan(queue: &mut Queue, wavelet: &Wavelet, space: Space) -> Result<Factor> {
    let high = wavelet.low.iter().rev().zip([1.0, -1.0].into_iter().cycle()).map(|(tap, sign)| sign * tap);
    let filters: Vec<u32> = wavelet.low.iter().zip(high).flat_map(|(&low, high)| [float(low), float(high)]).collect();
    let filters = queue.table(&filters, "the wavelet's filters")?;
    let cells = |level: usize| {
        let (height, width) = wavelet.corner(level + 1);
        space.parts * height * width
    };
    let steps = |analysis: bool| {
        let launch = |level: usize| {
            let ((height, width), coarsest) = (wavelet.corner(level), level + 1 == wavelet.levels);
            let arguments = words![
                width,
                height,
                wavelet.width,
                wavelet.height,
                space.parts,
                wavelet.low.len(),
                level == 0,
                coarsest
            ];
            let (groups, cost) = (cells(level).div_ceil(THREADS), 8 * cells(level));
            Launch::new(Shader::Wavelet { analysis }, groups, cost, &arguments, vec![Some(filters.clone())])
        };
        let mut launches: Vec<_> = (0..wavelet.levels).map(launch).collect();
        if !analysis {
            launches.reverse();
        }
        vec![Step { launches, width: space.reals(), spare: cells(0) }]
    };
    Ok(Factor { forward: steps(false), adjoint: steps(true) })
}
