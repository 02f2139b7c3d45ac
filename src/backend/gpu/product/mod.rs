//! Turns an operator's stages into the steps of its two products.

mod dense;
mod gather;
mod sparse;
mod step;
mod transform;
mod twiddles;
mod wavelet;

pub(super) use step::Scratch;

use super::queue::Queue;
use super::store::stride;
use crate::error::{Result, ensure};
use crate::operator::chain::{Chain, Space, Stage};
use gather::Selection;
use step::{Product, Step};

pub(super) struct Operator {
    pub signal: Space,
    pub measurement: Space,
    pub forward: Product,
    pub adjoint: Product,
}

/// The steps of one part of the operator, and of that part's adjoint.
struct Factor {
    forward: Vec<Step>,
    adjoint: Vec<Step>,
}

impl Operator {
    pub fn new(queue: &mut Queue, chain: &Chain) -> Result<Self> {
        let mut space = chain.signal;
        queue.gpu().check_binding(stride(space), "a vector")?;
        for stage in &chain.stages {
            ensure!(!matches!(stage, Stage::MatrixFree { .. }), "a matrix-free operator runs on the CPU back end only");
            space = stage.output(space);
            queue.gpu().check_binding(stride(space), "a vector")?;
        }
        let (forward, adjoint): (Vec<_>, Vec<_>) =
            factors(queue, chain)?.into_iter().map(|factor| (factor.forward, factor.adjoint)).unzip();
        let forward = Product::new(forward.into_iter().flatten().collect());
        let adjoint = Product::new(adjoint.into_iter().rev().flatten().collect());
        let operator = Self { signal: chain.signal, measurement: space, forward, adjoint };
        queue.gpu().check_binding(operator.between(), "a product's intermediate result")?;
        Ok(operator)
    }

    /// The most floats that an item takes between two steps.
    pub fn between(&self) -> usize {
        self.forward.between.max(self.adjoint.between)
    }

    /// The most floats that an item takes between the levels of a wavelet transform.
    pub fn spare(&self) -> usize {
        self.forward.spare.max(self.adjoint.spare)
    }
}

/// Gathers, diagonals and promotion merge with one another, and into the transform beside them if there is one.
fn factors(queue: &mut Queue, chain: &Chain) -> Result<Vec<Factor>> {
    let mut factors = Vec::new();
    let mut pending = Selection::identity(chain.signal);
    let mut stages = chain.stages.iter().peekable();
    while let Some(stage) = stages.next() {
        if pending.absorb(stage) {
            continue;
        }
        let space = pending.output;
        let mut before = std::mem::replace(&mut pending, Selection::identity(stage.output(space)));
        // A transform's adjoint writes only the entries that it has, so it cannot stand in for a gather that drops some.
        let fuses = matches!(stage, Stage::Transform { .. }) && before.keeps_every_entry();
        if !fuses && !before.is_identity() {
            factors.push(gather::plan(queue, &before)?);
            before = Selection::identity(space);
        }
        factors.push(match stage {
            Stage::Transform { kernel, len, gains } => {
                let mut after = Selection::identity(space);
                gains.iter().for_each(|gains| after.scale(gains));
                while stages.next_if(|stage| !matches!(stage, Stage::Promote) && after.absorb(stage)).is_some() {}
                pending = Selection::identity(after.output);
                transform::plan(queue, *kernel, *len, &before, &after)?
            }
            Stage::Dense { matrix, scale } => dense::plan(queue, matrix, *scale, space.parts)?,
            Stage::Sparse { matrix, scale } => sparse::plan(queue, matrix, *scale, space.parts)?,
            Stage::Wavelet(wavelet) => wavelet::plan(queue, wavelet, space)?,
            _ => return Err(crate::error::invalid!("this operator runs on the CPU back end only")),
        });
    }
    if factors.is_empty() || !pending.is_identity() {
        factors.push(gather::plan(queue, &pending)?);
    }
    Ok(factors)
}
