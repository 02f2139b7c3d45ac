//! Turns an operator's stages into the steps of its two products.

mod dense;
mod factor;
mod filter;
mod gather;
mod segments;
mod sparse;
mod stack;
mod step;
mod tiled;
mod transform;
mod twiddles;
mod wavelet;

use super::queue::Queue;
use super::store::stride;
use crate::error::{Result, ensure};
use crate::operator::chain::{Chain, Space, Stage};
use crate::operator::sense::elementary_stages;
use factor::Factor;
use gather::Selection;
use step::Product;

pub(super) struct Operator {
    pub signal: Space,
    pub measurement: Space,
    pub forward: Product,
    pub adjoint: Product,
}

impl Operator {
    pub fn new(queue: &mut Queue, chain: &Chain) -> Result<Self> {
        let whole = plan(queue, chain.signal, &chain.stages)?;
        Self::of(queue, chain, whole)
    }

    /// For a chain whose input and output may share a buffer, which no one dispatch may both read and write.
    pub fn within_one_side(queue: &mut Queue, chain: &Chain) -> Result<Self> {
        let mut whole = plan(queue, chain.signal, &chain.stages)?;
        if whole.forward.len().min(whole.adjoint.len()) < 2 {
            whole = Factor::in_series(vec![whole, gather::plan(queue, &Selection::identity(chain.measurement()))?]);
        }
        Self::of(queue, chain, whole)
    }

    fn of(queue: &Queue, chain: &Chain, whole: Factor) -> Result<Self> {
        let (forward, adjoint) = (Product::new(whole.forward), Product::new(whole.adjoint));
        let operator = Self { signal: chain.signal, measurement: chain.measurement(), forward, adjoint };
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

fn plan(queue: &mut Queue, signal: Space, stages: &[Stage]) -> Result<Factor> {
    let mut chain = Chain { signal, stages: Vec::new() };
    for stage in stages {
        match stage {
            Stage::Sense(coils) => chain.stages.extend(elementary_stages(coils)?),
            stage => chain.stages.push(stage.clone()),
        }
    }
    let mut space = signal;
    queue.gpu().check_binding(stride(space), "a vector")?;
    for stage in &chain.stages {
        ensure!(!matches!(stage, Stage::MatrixFree { .. }), "a matrix-free operator runs on the CPU back end only");
        space = stage.output(space);
        queue.gpu().check_binding(stride(space), "a vector")?;
    }
    factors(queue, &chain).map(Factor::in_series)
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
        // The selection before it took a real part, so this starts a new one.
        if matches!(stage, Stage::Promote) {
            pending = Selection::identity(space);
            pending.absorb(stage);
            continue;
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
            Stage::Filter(taps) => filter::plan(queue, taps, space)?,
            Stage::Tiled(matrix) => tiled::plan(queue, matrix, space)?,
            Stage::Stack(branches) => {
                let members = branches.iter().map(|branch| plan(queue, space, &branch.stages));
                let members = members.collect::<Result<_>>()?;
                stack::plan(queue, branches, members, space)?
            }
            _ => unreachable!("every other stage was absorbed or refused"),
        });
    }
    if factors.is_empty() || !pending.is_identity() {
        factors.push(gather::plan(queue, &pending)?);
    }
    Ok(factors)
}
