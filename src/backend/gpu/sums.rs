//! Partial sums that wait on the device, and their last level, which the host adds in f64.

use super::command::{Dispatch, words};
use super::device::Gpu;
use super::queue::Queue;
use super::shader::{Shader, THREADS};
use crate::backend::Ticket;
use crate::error::Result;
use std::ops::Range;
use std::sync::Arc;
use wgpu::Buffer;

/// Up to this many rows of partial sums are read back as they are. More are worth a dispatch that condenses them.
const MAX_SENT_ROWS: usize = 128;
const CONDENSED_ROWS: usize = 64;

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
    condensed: Buffer,
    deposits: Vec<Deposit>,
    /// The floats in use on the device.
    used: usize,
    /// The values that tickets have promised.
    promised: usize,
    received: Vec<f32>,
}

impl Sums {
    pub fn new(gpu: &Gpu, words: usize) -> Result<Self> {
        let (buffer, condensed) = (gpu.storage(words, "the partial sums")?, gpu.storage(words, "the condensed sums")?);
        Ok(Self { buffer, condensed, deposits: Vec::new(), used: 0, promised: 0, received: Vec::new() })
    }

    pub fn ticket(&mut self, width: usize, columns: usize) -> Ticket {
        let offset = self.promised;
        self.promised += width * columns;
        Ticket { offset, width }
    }

    /// Sets room aside for a dispatch's partial sums, and returns the float at which it starts: a multiple of four.
    pub fn reserve(&mut self, queue: &Queue, ticket: Ticket, values: Range<usize>, partials: usize) -> usize {
        let start = self.used.next_multiple_of(4);
        let deposit = Deposit { start, columns: queue.active(), partials, ticket, values };
        self.used = start + deposit.len();
        assert!(4 * self.used as u64 <= self.buffer.size(), "more sums are pending than the contract allows");
        self.deposits.push(deposit);
        start
    }

    pub fn fetch(&mut self, queue: &mut Queue, fetched: &mut Vec<f64>) -> Result<()> {
        fetched.clear();
        fetched.resize(self.promised, 0.0);
        self.received.clear();
        let source = if self.deposits.iter().any(|deposit| deposit.partials > MAX_SENT_ROWS) {
            self.condense(queue);
            &self.condensed
        } else {
            &self.buffer
        };
        let outcome = queue.read((source, 0), self.used, |piece| self.received.extend_from_slice(piece));
        if outcome.is_ok() {
            self.deposits.iter().for_each(|deposit| deposit.add(&self.received, fetched));
        }
        self.clear();
        outcome
    }

    /// Moves every deposit to `condensed` in one dispatch, which shortens the long ones.
    fn condense(&mut self, queue: &mut Queue) {
        let (cost, mut scalars) = (self.used, Vec::new());
        self.used = 0;
        for deposit in &mut self.deposits {
            let Deposit { start, partials, .. } = *deposit;
            let rows = if partials > MAX_SENT_ROWS { CONDENSED_ROWS } else { partials };
            scalars.extend(words![start, self.used, deposit.columns.len(), partials, rows, deposit.values.len()]);
            (deposit.start, deposit.partials) = (self.used, rows);
            self.used += deposit.len();
        }
        queue.dispatch(&Dispatch {
            shader: Shader::Condense,
            arguments: &[],
            scalars: &scalars,
            reads: &[Some(&self.buffer)],
            writes: &[Some(&self.condensed)],
            groups: self.deposits.iter().map(Deposit::len).max().unwrap_or(0).div_ceil(THREADS),
            layers: self.deposits.len(),
            cost,
        });
    }

    pub fn clear(&mut self) {
        self.deposits.clear();
        (self.used, self.promised) = (0, 0);
    }
}

impl Deposit {
    /// In floats.
    fn len(&self) -> usize {
        self.columns.len() * self.partials * self.values.len()
    }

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
