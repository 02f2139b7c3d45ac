//! Orthonormal transforms of the lines of a column, with their gains.

mod dct;
mod dct_passes;
mod dft;
mod hadamard;
mod plans;
mod split;

use super::batch::Batch;
use super::diagonal::{multiply, multiply_in_place};
use super::map::{Context, Direction, Map, Needs};
use crate::backend::cpu::real::Real;
use crate::backend::cpu::store::split_each;
use crate::backend::cpu::workers::{Load, RUN};
use crate::error::Result;
use crate::memory::reserve_check;
use crate::operator::chain::{Kernel, Space};
use dct::Dct;
use dft::Dft;
use split::{SplitDct, SplitDft};
use std::sync::Arc;

enum Plan<T: Real> {
    Dct(Arc<Dct<T>>),
    InverseDct(Arc<Dct<T>>),
    Dft { plan: Arc<Dft<T>>, inverse: bool },
    Hadamard,
}

/// Lines that each go to one thread.
struct Transform<T: Real> {
    plan: Plan<T>,
    /// The gains, times whatever the plan needs to be orthonormal.
    gains: Vec<T>,
    space: Space,
}

/// Lines so long that all the threads take one at a time.
struct LongTransform<T> {
    plan: LongPlan<T>,
    inverse: bool,
    gains: Vec<T>,
    space: Space,
}

enum LongPlan<T> {
    Dct(SplitDct<T>),
    Dft(SplitDft<T>),
}

pub(super) fn plan<T: Real>(
    kernel: Kernel,
    len: usize,
    gains: Option<&[f64]>,
    space: Space,
) -> Result<Box<dyn Map<T>>> {
    // Bluestein's algorithm, the hungriest, keeps about this many reals for each entry.
    reserve_check(16 * len as u128 * size_of::<T>() as u128, "planning the transform")?;
    let inverse = matches!(kernel, Kernel::InverseDct | Kernel::InverseDft);
    let (long, norm) = match kernel {
        Kernel::Dct | Kernel::InverseDct => (SplitDct::new(len).map(LongPlan::Dct), 1.0),
        Kernel::Dft | Kernel::InverseDft => (SplitDft::new(len).map(LongPlan::Dft), len as f64),
        Kernel::Hadamard => (None, len as f64),
    };
    let scale = norm.sqrt().recip();
    let gains = (0..len).map(|at| T::of(scale * gains.map_or(1.0, |gains| gains[at]))).collect();
    if let Some(plan) = long {
        return Ok(Box::new(LongTransform { plan, inverse, gains, space }));
    }
    let plan = match kernel {
        Kernel::Dct => Plan::Dct(plans::shared(len, Dct::new)),
        Kernel::InverseDct => Plan::InverseDct(plans::shared(len, Dct::new)),
        Kernel::Dft | Kernel::InverseDft => Plan::Dft { plan: plans::shared(len, Dft::new), inverse },
        Kernel::Hadamard => Plan::Hadamard,
    };
    Ok(Box::new(Transform { plan, gains, space }))
}

/// Swapping the planes before and after a DFT inverts it.
fn swapped_if<V>(inverts: bool, [re, im]: [V; 2]) -> [V; 2] {
    if inverts { [im, re] } else { [re, im] }
}

impl<T: Real> Transform<T> {
    /// Reals of scratch for one line, in whole cache lines.
    fn scratch(&self) -> usize {
        match &self.plan {
            Plan::Dct(plan) => plan.scratch(),
            Plan::InverseDct(plan) => plan.scratch() + self.gains.len(),
            Plan::Dft { plan, .. } => plan.scratch(),
            Plan::Hadamard => 0,
        }
        .next_multiple_of(16)
    }

    /// Planes that are transformed together.
    fn parts(&self) -> usize {
        if matches!(self.plan, Plan::Dft { .. }) { 2 } else { 1 }
    }

    /// The second planes are empty for a real transform.
    fn transform_line(&self, direction: Direction, inputs: [&[T]; 2], outputs: [&mut [T]; 2], scratch: &mut [T]) {
        let (gains, [input, _], [output, second_output]) = (&self.gains[..], inputs, outputs);
        match (&self.plan, direction) {
            (Plan::Dct(plan), Direction::Forward) => plan.forward(input, Some(gains), output, scratch),
            (Plan::Dct(plan), Direction::Adjoint) => plan.inverse(input, Some(gains), output, scratch),
            (Plan::InverseDct(plan), Direction::Forward) => {
                plan.inverse(input, None, output, scratch);
                multiply_in_place(output, gains);
            }
            (Plan::InverseDct(plan), Direction::Adjoint) => {
                let (scratch, weighted) = scratch.split_at_mut(scratch.len() - gains.len());
                multiply(weighted, input, gains);
                plan.forward(weighted, None, output, scratch);
            }
            (Plan::Dft { plan, inverse }, _) => {
                let inverts = *inverse != (direction == Direction::Adjoint);
                let (inputs, outputs) = (swapped_if(inverts, inputs), swapped_if(inverts, [output, second_output]));
                plan.transform(inputs, direction.order([None, Some(gains)]), outputs, scratch);
            }
            (Plan::Hadamard, Direction::Forward) => {
                output.copy_from_slice(input);
                hadamard::transform(output);
                multiply_in_place(output, gains);
            }
            (Plan::Hadamard, Direction::Adjoint) => {
                multiply(output, input, gains);
                hadamard::transform(output);
            }
        }
    }
}

impl<T: Real> Map<T> for Transform<T> {
    fn needs(&self, columns: usize) -> Needs {
        let lines = 2 * columns * self.space.reals() / (self.parts() * self.gains.len());
        Needs { shared: 0, workers: rayon::current_num_threads().min(lines) * self.scratch() }
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let (line, plane) = (self.gains.len(), self.space.len);
        let (run, work) =
            (RUN.next_multiple_of(line), batch.count() * self.space.reals() * (line.ilog2() as usize + 4));
        let tasks = batch.planes([self.parts() * plane; 2]).flat_map(|(input, output)| {
            let (inputs, mut rest): ([_; 2], [_; 2]) =
                (input.split_at(plane).into(), output.split_at_mut(plane).into());
            (0..plane).step_by(run).map(move |start| (inputs, start, split_each(&mut rest, run)))
        });
        context.workers.run(Load { work, scratch: self.scratch() }, tasks, |(inputs, start, mut outputs), scratch| {
            for start in (start..start + outputs[0].len()).step_by(line) {
                let inputs = inputs.map(|plane| plane.get(start..start + line).unwrap_or_default());
                self.transform_line(direction, inputs, split_each(&mut outputs, line), scratch);
            }
        });
        Ok(())
    }
}

impl<T: Real> Map<T> for LongTransform<T> {
    fn needs(&self, _: usize) -> Needs {
        let (LongPlan::Dct(SplitDct { dft, .. }) | LongPlan::Dft(dft)) = &self.plan;
        dft.needs()
    }

    fn apply(&mut self, direction: Direction, batch: Batch<T>, context: Context<T>) -> Result<()> {
        let (line, plane, Context { workers, shared }) = (self.gains.len(), self.space.len, context);
        let inverts = self.inverse != (direction == Direction::Adjoint);
        let gains = direction.order([None, Some(&self.gains[..])]);
        match &self.plan {
            LongPlan::Dct(plan) => {
                let transform = if inverts { SplitDct::inverse } else { SplitDct::forward };
                for (input, output) in batch.planes([line; 2]) {
                    transform(plan, input, gains, output, Context { workers, shared });
                }
            }
            LongPlan::Dft(plan) => {
                for (input, output) in batch.columns() {
                    let mut rest: [_; 2] = swapped_if(inverts, output.split_at_mut(plane).into());
                    for start in (0..plane).step_by(line) {
                        let inputs = swapped_if(inverts, [start, plane + start].map(|start| &input[start..][..line]));
                        plan.transform(inputs, gains, split_each(&mut rest, line), Context { workers, shared });
                    }
                }
            }
        }
        Ok(())
    }
}
