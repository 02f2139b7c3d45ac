//! Operators one above another.

use super::batch::Batch;
use super::map::{Context, Direction, Map, Needs};
use super::series::Operator;
use crate::backend::cpu::real::Real;
use crate::error::Result;
use crate::operator::chain::{Branch, Chain, Space};
use std::ops::Range;

pub(super) struct Stack<T: Real> {
    members: Vec<Member<T>>,
    input: Space,
    /// The length of a plane of the output.
    len: usize,
}

struct Member<T: Real> {
    operator: Operator<T>,
    weight: T,
    /// Its share of each plane of the stack's output.
    rows: Range<usize>,
}

impl<T: Real> Stack<T> {
    /// `plan` prepares one branch, which may hold a stack of its own.
    pub fn new(branches: &[Branch], input: Space, plan: impl Fn(&Chain) -> Result<Operator<T>>) -> Result<Self> {
        let (mut members, mut len) = (Vec::new(), 0);
        for branch in branches {
            let operator = plan(&Chain { signal: input, stages: branch.stages.clone() })?;
            let rows = len..len + branch.output(input).len;
            len = rows.end;
            members.push(Member { operator, weight: T::of(branch.weight), rows });
        }
        Ok(Self { members, input, len })
    }

    fn forward(&mut self, mut batch: Batch<T>, context: Context<T>) -> Result<()> {
        let (active, pairs) = (batch.active, batch.pairs());
        for Member { operator, weight, rows } in &mut self.members {
            let block = active.len() * self.input.parts * rows.len();
            let results = &mut context.shared[..pairs * block];
            let outputs = results.split_at_mut(block).into();
            operator.forward(Batch { inputs: batch.inputs, outputs, active }, context.workers)?;
            let copies = Batch { inputs: results.split_at(block).into(), ..batch.reborrow() };
            for (result, output) in copies.planes([rows.len(), self.len]) {
                scale(&mut output[rows.clone()], result, *weight);
            }
        }
        Ok(())
    }

    fn adjoint(&mut self, mut batch: Batch<T>, context: Context<T>) -> Result<()> {
        let (active, pairs) = (batch.active, batch.pairs());
        let signal_block = active.len() * self.input.reals();
        let (results, rest) = context.shared.split_at_mut(pairs * signal_block);
        batch.reborrow().output_columns().for_each(|output| output.fill(T::ZERO));
        for Member { operator, weight, rows } in &mut self.members {
            let block = active.len() * self.input.parts * rows.len();
            let shares = &mut rest[..pairs * block];
            let copies = Batch { inputs: batch.inputs, outputs: shares.split_at_mut(block).into(), active };
            for (input, share) in copies.planes([self.len, rows.len()]) {
                scale(share, &input[rows.clone()], *weight);
            }
            let (inputs, outputs) = (shares.split_at(block).into(), results.split_at_mut(signal_block).into());
            operator.adjoint(Batch { inputs, outputs, active }, context.workers)?;
            let sums = Batch { inputs: results.split_at(signal_block).into(), ..batch.reborrow() };
            for (result, output) in sums.columns() {
                output.iter_mut().zip(result).for_each(|(sum, &term)| *sum += term);
            }
        }
        Ok(())
    }
}

fn scale<T: Real>(output: &mut [T], input: &[T], weight: T) {
    output.iter_mut().zip(input).for_each(|(output, &input)| *output = weight * input);
}

impl<T: Real> Map<T> for Stack<T> {
    fn needs(&self, columns: usize) -> Needs {
        let longest = self.members.iter().map(|member| member.rows.len()).max().unwrap_or(0);
        let workers = self.members.iter().map(|member| member.operator.needs(columns).workers);
        Needs {
            shared: 2 * columns * self.input.parts * (self.input.len + longest),
            workers: workers.max().unwrap_or(0),
        }
    }

    fn held(&self, columns: usize) -> usize {
        self.members.iter().map(|member| member.operator.needs(columns).shared).sum()
    }

    fn allocate(&mut self, columns: usize) {
        self.members.iter_mut().for_each(|member| member.operator.allocate(columns));
    }

    fn preferred_columns(&self) -> usize {
        self.members.iter().map(|member| member.operator.preferred_columns()).max().unwrap_or(1)
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        match direction {
            Direction::Forward => self.forward(batch, context),
            Direction::Adjoint => self.adjoint(batch, context),
        }
    }
}
