//! Products with A and Aᴴ, stage by stage.

mod batch;
mod dense;
mod diagonal;
mod filter;
mod gather;
mod matrix_free;
mod promote;
mod sense;
mod sparse;
mod stack;
mod tiled;
mod transform;
mod transpose;
mod wavelet;

use super::buffer::Buffer;
use super::real::Real;
use super::workers::Workers;
use crate::error::Result;
use crate::operator::chain::{Chain, Space, Stage};
pub(super) use batch::Batch;
use dense::Dense;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Forward,
    Adjoint,
}

impl Direction {
    /// Turns something of the (signal, measurement) sides into that of the (input, output), or back.
    fn order<V>(self, [signal, measurement]: [V; 2]) -> [V; 2] {
        match self {
            Self::Forward => [signal, measurement],
            Self::Adjoint => [measurement, signal],
        }
    }
}

/// Reals of scratch.
#[derive(Clone, Copy, Default)]
pub(super) struct Needs {
    /// For [`Context::shared`].
    pub shared: usize,
    /// For all the threads' own.
    pub workers: usize,
}

/// What a stage works with.
struct Context<'a, T> {
    workers: &'a mut Workers<T>,
    /// Scratch that lasts from one of the stage's passes to the next.
    shared: &'a mut [T],
}

/// One stage, ready to run.
trait Map<T: Real>: Send {
    /// For two pairs of blocks of this many columns.
    fn needs(&self, _columns: usize) -> Needs {
        Needs::default()
    }

    /// The reals that [`Self::allocate`] takes.
    fn held(&self, _columns: usize) -> usize {
        0
    }

    /// Makes room for what the stage keeps to itself.
    fn allocate(&mut self, _columns: usize) {}

    /// The width of batch beyond which a column gets no cheaper.
    fn preferred_columns(&self) -> usize {
        1
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()>;

    /// The stage as a matrix that makes a round trip with this many columns in one pass.
    fn as_fused(&self, _columns: usize) -> Option<&Dense<T>> {
        None
    }
}

fn plan<T: Real>(stage: &Stage, input: Space) -> Result<Box<dyn Map<T>>> {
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
        Stage::Stack(branches) => Box::new(stack::Stack::new(branches, input)?),
        Stage::Wavelet(wavelet) => Box::new(wavelet::Synthesis::new(wavelet, input)),
        Stage::MatrixFree { operator, scale } => Box::new(matrix_free::Callbacks::new(operator.clone(), *scale)),
    })
}

/// The middle of a round trip: measurement += weight(column) · A·input.
pub(super) struct Update<'a, T> {
    pub measurement: &'a mut [T],
    pub weight: &'a (dyn Fn(usize) -> f64 + Sync),
}

pub(super) struct Operator<T: Real> {
    stages: Vec<Box<dyn Map<T>>>,
    /// The reals in a column before each stage, and after the last.
    reals: Vec<usize>,
    columns: usize,
    /// The stages write to these two in turn. Each holds two blocks.
    between: [Buffer<T>; 2],
    shared: Buffer<T>,
}

impl<T: Real> Operator<T> {
    pub fn new(chain: &Chain) -> Result<Self> {
        let (mut stages, mut reals, mut space) = (Vec::new(), vec![chain.signal.reals()], chain.signal);
        for stage in &chain.stages {
            stages.push(plan(stage, space)?);
            space = stage.output(space);
            reals.push(space.reals());
        }
        Ok(Self { stages, reals, columns: 0, between: Default::default(), shared: Buffer::default() })
    }

    /// With the blocks between stages counted as shared.
    pub fn needs(&self, columns: usize) -> Needs {
        let stages = self.stage_needs(columns);
        let held: usize = self.stages.iter().map(|stage| stage.held(columns)).sum();
        Needs { shared: stages.shared + held + self.between_lens(columns).iter().sum::<usize>(), ..stages }
    }

    fn stage_needs(&self, columns: usize) -> Needs {
        self.stages.iter().map(|stage| stage.needs(columns)).fold(Needs::default(), |most, needs| Needs {
            shared: most.shared.max(needs.shared),
            workers: most.workers.max(needs.workers),
        })
    }

    /// Space i of the chain, if it is an inner one, lives in `between[i % 2]`.
    fn between_lens(&self, columns: usize) -> [usize; 2] {
        [2, 1].map(|first| {
            2 * columns * (first..self.stages.len()).step_by(2).map(|at| self.reals[at]).max().unwrap_or(0)
        })
    }

    pub fn preferred_columns(&self) -> usize {
        self.stages.iter().map(|stage| stage.preferred_columns()).max().unwrap_or(1)
    }

    pub fn allocate(&mut self, columns: usize) {
        self.columns = columns;
        self.stages.iter_mut().for_each(|stage| stage.allocate(columns));
        self.shared.reserve(self.stage_needs(columns).shared);
        let lens = self.between_lens(columns);
        self.between.iter_mut().zip(lens).for_each(|(buffer, len)| buffer.reserve(len));
    }

    pub fn forward(&mut self, batch: Batch<T>, workers: &mut Workers<T>) -> Result<()> {
        self.apply(Direction::Forward, self.stages.len(), batch, workers)
    }

    pub fn adjoint(&mut self, batch: Batch<T>, workers: &mut Workers<T>) -> Result<()> {
        self.apply(Direction::Adjoint, self.stages.len(), batch, workers)
    }

    /// Runs the first `count` stages. The batch is read at the signal or measurement side and written there, but an
    /// inner space at either end of the run is read from `between` or left there.
    fn apply(
        &mut self,
        direction: Direction,
        count: usize,
        mut batch: Batch<T>,
        workers: &mut Workers<T>,
    ) -> Result<()> {
        let (pairs, last) = (batch.pairs(), self.stages.len());
        for step in 0..count {
            let stage = if direction == Direction::Forward { step } else { count - 1 - step };
            let [from, to] = direction.order([stage, stage + 1]);
            let [even, odd] = &mut self.between;
            let (source, target) = if from % 2 == 0 { (even, odd) } else { (odd, even) };
            let [read, written] = [from, to].map(|space| self.columns * self.reals[space]);
            let inputs = if from % last == 0 { batch.inputs } else { source[..pairs * read].split_at(read).into() };
            let outputs = if to % last == 0 {
                std::mem::take(&mut batch.outputs)
            } else {
                target[..pairs * written].split_at_mut(written).into()
            };
            let context = Context { workers, shared: &mut self.shared };
            self.stages[stage].apply(direction, Batch { inputs, outputs, active: batch.active }, context)?;
        }
        Ok(())
    }

    /// Whether [`Self::round_trip`] may be called.
    pub fn fuses_round_trip(&self) -> bool {
        self.stages[self.stages.len() - 1].as_fused(self.columns).is_some()
    }

    /// Updates the measurement by A·input, and writes Aᴴ·measurement to the output. No input means the output.
    pub fn round_trip(
        &mut self,
        input: Option<&[T]>,
        update: Update<T>,
        output: &mut [T],
        active: &[bool],
        workers: &mut Workers<T>,
    ) -> Result<()> {
        let inner = self.stages.len() - 1;
        self.apply(Direction::Forward, inner, Batch::single(input.unwrap_or(output), &mut [], active), workers)?;
        let (input, turning) = match inner {
            0 => (input, &mut *output),
            _ => (None, &mut self.between[inner % 2][..self.columns * self.reals[inner]]),
        };
        let matrix = self.stages[inner].as_fused(self.columns).expect("the last stage fuses round trips");
        matrix.round_trip(input, update, turning, active, Context { workers, shared: &mut self.shared });
        self.apply(Direction::Adjoint, inner, Batch::single(&[], output, active), workers)
    }
}
