//! Runs stages one after another, with the buffers between them.

use super::batch::Batch;
use super::map::{Context, Direction, Map, Needs, Update};
use crate::backend::cpu::buffer::Buffer;
use crate::backend::cpu::real::Real;
use crate::backend::cpu::workers::Workers;
use crate::error::Result;
use crate::operator::chain::{Chain, Space, Stage};

pub(in crate::backend::cpu) struct Operator<T: Real> {
    stages: Vec<Box<dyn Map<T>>>,
    /// The reals in a column before each stage, and after the last.
    reals: Vec<usize>,
    columns: usize,
    /// The stages write to these two in turn. Each holds two blocks.
    between: [Buffer<T>; 2],
    shared: Buffer<T>,
}

impl<T: Real> Operator<T> {
    /// `plan` prepares one stage for its input.
    pub(super) fn new(chain: &Chain, plan: impl Fn(&Stage, Space) -> Result<Box<dyn Map<T>>>) -> Result<Self> {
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
