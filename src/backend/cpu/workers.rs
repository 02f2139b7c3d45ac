//! Shares tasks among as many of rayon's threads as the work pays for, giving each its own scratch.

use super::buffer::Buffer;
use super::real::Real;
use std::sync::{Mutex, PoisonError};

/// The reals of a vector that one task of a streaming operation covers.
pub(super) const RUN: usize = 8192;
/// The least [`Load::work`] that repays waking a thread.
const WORK_PER_THREAD: usize = 1 << 16;

/// What a set of tasks asks for.
#[derive(Clone, Copy)]
pub(super) struct Load {
    /// The time of all the tasks, in units of the time to stream one real through a sum.
    pub work: usize,
    /// Reals of scratch for one task.
    pub scratch: usize,
}

impl Load {
    pub fn of(work: usize) -> Self {
        Self { work, scratch: 0 }
    }
}

#[derive(Default)]
pub(super) struct Workers<T> {
    scratch: Buffer<T>,
}

impl<T: Real> Workers<T> {
    pub fn reserve(&mut self, reals: usize) {
        self.scratch.reserve(reals);
    }

    /// Performs every task, in any order. The scratch that a task receives holds arbitrary values.
    pub fn run<Task>(
        &mut self,
        load: Load,
        tasks: impl Iterator<Item = Task> + Send,
        perform: impl Fn(Task, &mut [T]) + Sync,
    ) {
        let queue = Mutex::new(tasks);
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.engage(load, &|scratch| {
            while let Some(task) = next() {
                perform(task, scratch);
            }
        });
    }

    fn engage(&mut self, load: Load, work: &(dyn Fn(&mut [T]) + Sync)) {
        let with_scratch = self.scratch.len().checked_div(load.scratch).unwrap_or(usize::MAX);
        let threads = (load.work / WORK_PER_THREAD).min(with_scratch).min(rayon::current_num_threads()).max(1);
        fork(threads, &mut self.scratch[..threads * load.scratch], work);
    }
}

fn fork<T: Send>(threads: usize, scratch: &mut [T], work: &(dyn Fn(&mut [T]) + Sync)) {
    if threads == 1 {
        return work(scratch);
    }
    let half = threads / 2;
    let (left, right) = scratch.split_at_mut(scratch.len() / threads * half);
    rayon::join(|| fork(half, left, work), || fork(threads - half, right, work));
}

/// Where an operation's sums go.
pub(super) struct Sums<'a> {
    /// Room for each task's share, so that the shares can be added in a fixed order.
    pub partial: &'a mut [f64],
    /// Zeros, for each column in turn.
    pub totals: &'a mut [f64],
}

pub(super) fn add_to(totals: &mut [f64], shares: &[f64]) {
    totals.iter_mut().zip(shares).for_each(|(total, share)| *total += share);
}
