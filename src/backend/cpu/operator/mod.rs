//! Products with A and Aᴴ, stage by stage.

mod batch;
mod dense;
mod diagonal;
mod filter;
mod gather;
mod map;
mod matrix_free;
mod promote;
mod sense;
mod series;
mod sparse;
mod stack;
mod tiled;
mod transform;
mod transpose;
mod wavelet;

use super::real::Real;
use crate::error::Result;
use crate::operator::chain::{Chain, Space, Stage};
pub(super) use batch::Batch;
use dense::Dense;
use map::Map;
pub(super) use map::Update;
pub(super) use series::Operator;

pub(super) fn plan<T: Real>(chain: &Chain) -> Result<Operator<T>> {
    Operator::new(chain, plan_stage)
}

fn plan_stage<T: Real>(stage: &Stage, input: Space) -> Result<Box<dyn Map<T>>> {
    Ok(match stage {
        Stage::Transform { kernel, len, gains } => transform::plan(*kernel, *len, gains.as_deref(), input)?,
        Stage::Gather(indices) => Box::new(gather::Gather::new(indices.clone(), input)),
        Stage::Diagonal(diagonal) => Box::new(diagonal::Diagonal::new(diagonal, input)),
        Stage::Transpose { rows, columns } => Box::new(transpose::Transpose { rows: *rows, columns: *columns }),
        Stage::Promote | Stage::RealPart => Box::new(promote::Promote { len: input.len }),
        Stage::Dense { matrix, scale } => Box::new(Dense::new(matrix, *scale, input)?),
        Stage::Sparse { matrix, scale } => Box::new(sparse::Sparse::new(matrix, *scale, input)?),
        Stage::Filter(taps) => Box::new(filter::Filter::new(taps, input.len)),
        Stage::Tiled(matrix) => Box::new(tiled::Tiled::new(matrix, input)?),
        Stage::Sense(coils) => Box::new(sense::Sense::new(coils)),
        Stage::Stack(branches) => Box::new(stack::Stack::new(branches, input, plan)?),
        Stage::Wavelet(wavelet) => Box::new(wavelet::Synthesis::new(wavelet, input)),
        Stage::MatrixFree { operator, scale } => Box::new(matrix_free::Callbacks::new(operator.clone(), *scale)),
    })
}
