//! Partial sums that wait on the device, and their last level, which the host adds in f64.

use super::device::Gpu;
use super::queue::Queue;
use crate::backend::Ticket;
use crate::error::Result;
use std::ops::Range;
use std::sync::Arc;
use wgpu::Buffer;

/// What one dispatch leaves: for each active column, `partials` rows of some of a ticket's values.
struct Deposit {
    start: usize,
    columns: Arc<[usize]>,
    partials: usize,
    ticket: Ticket,
    values: Range<usize>,
}

pub(super) struct Sums {
    pub buffer: Buffer,
    deposits: Vec<Deposit>,
    /// The floats in use on the device.
    used: usize,
    /// The values that tickets have promised.
    promised: usize,
    received: Vec<f32>,
}

impl Sums {
    pub fn new(gpu: &Gpu, words: usize) -> Result<Self> {
        let buffer = gpu.storage(words, "the partial sums")?;
        Ok(Self { buffer, deposits: Vec::new(), used: 0, promised: 0, received: Vec::new() })
    }

    pub fn ticket(&mut self, width: usize, columns: usize) -> Ticket {
        let offset = self.promised;
        self.promised += width * columns;
        Ticket { offset, width }
    }

    /// Sets room aside for a dispatch's partial sums, and returns the float at which it starts: a multiple of four.
    pub fn reserve(&mut self, queue: &Queue, ticket: Ticket, values: Range<usize>, partials: usize) -> usize {
        let (start, columns) = (self.used.next_multiple_of(4), queue.active());
        self.used = start + columns.len() * partials * values.len();
        assert!(4 * self.used as u64 <= self.buffer.size(), "more sums are pending than the contract allows");
        self.deposits.push(Deposit { start, columns, partials, ticket, values });
        start
    }

    pub fn fetch(&mut self, queue: &mut Queue, fetched: &mut Vec<f64>) -> Result<()> {
        fetched.clear();
        fetched.resize(self.promised, 0.0);
        self.received.clear();
        let outcome = queue.read((&self.buffer, 0), self.used, |piece| self.received.extend_from_slice(piece));
        if outcome.is_ok() {
            self.deposits.iter().for_each(|deposit| deposit.add(&self.received, fetched));
        }
        self.clear();
        outcome
    }

    pub fn clear(&mut self) {
        self.deposits.clear();
        (self.used, self.promised) = (0, 0);
    }
}

impl Deposit {
    fn add(&self, received: &[f32], fetched: &mut [f64]) {
        let mut rows = received[self.start..].chunks_exact(self.values.len());
        for column in self.columns.iter() {
            let totals = &mut fetched[self.ticket.offset + column * self.ticket.width..][self.values.clone()];
            for row in rows.by_ref().take(self.partials) {
                totals.iter_mut().zip(row).for_each(|(total, &partial)| *total += f64::from(partial));
            }
        }
    }
}
