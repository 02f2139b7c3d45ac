//! Gathers work into short submissions, waits for results, and holds the first fault until it can be reported.

use super::command::{Address, Command, Dispatch, encode, words};
use super::device::Gpu;
use super::pipeline::{ARGUMENT_WORDS, Pipeline};
use super::shader::Shader;
use crate::backend::GpuTraffic;
use crate::error::{Error, Result};
use std::collections::VecDeque;
use std::sync::{Arc, mpsc};
use wgpu::{Buffer, BufferUsages, SubmissionIndex};

/// The words of device memory that one submission may move: 4 GiB, far inside a watchdog's two seconds.
pub(super) const SUBMISSION_COST: usize = 1 << 30;
/// The words that may wait in the driver's staging memory before they are submitted.
const MAX_STAGED: usize = 1 << 24;
const MAX_IN_FLIGHT: usize = 4;
/// Room for the arguments of a few hundred dispatches.
const SPARE_SCALARS: usize = 1 << 15;
/// The most words that cross in one readback; longer ones take several.
const MAX_READBACK: usize = 1 << 23;
/// The most buffers that a kernel writes.
const MAX_WRITES: usize = 7;

pub(super) struct Queue {
    gpu: Gpu,
    commands: Vec<Command>,
    cost: usize,
    staged: usize,
    /// The arguments and scalars of `commands`, which go to `scalar_buffer` in one write.
    scalars: Vec<u32>,
    scalar_buffer: Buffer,
    active: Arc<[usize]>,
    /// Where `active` is in `scalars`, once it is there.
    active_at: Option<usize>,
    /// Stand-ins for written bindings that a dispatch does not use. They must differ from one another.
    placeholders: Vec<Buffer>,
    /// Holds the step count, then the words asked for.
    readback: Buffer,
    step: Pipeline,
    step_count: Buffer,
    in_flight: VecDeque<SubmissionIndex>,
    fault: Option<String>,
    traffic: GpuTraffic,
    /// Every dispatch's kernel and workgroups.
    #[cfg(test)]
    pub launched: Vec<(Shader, usize)>,
}

impl Queue {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            commands: Vec::new(),
            cost: 0,
            staged: 0,
            scalars: Vec::new(),
            scalar_buffer: scalar_buffer(gpu, ARGUMENT_WORDS)?,
            active: Arc::new([]),
            active_at: None,
            placeholders: (0..MAX_WRITES).map(|_| gpu.storage(1, "a placeholder")).collect::<Result<_>>()?,
            readback: readback_buffer(gpu, 1)?,
            step: gpu.pipeline(Shader::Step)?,
            step_count: gpu.storage(1, "the step count")?,
            in_flight: VecDeque::new(),
            fault: None,
            traffic: GpuTraffic::default(),
            #[cfg(test)]
            launched: Vec::new(),
        })
    }

    /// Drops unsubmitted work, and makes room for dispatches of so many scalars and for readbacks of so many words.
    pub fn restart(&mut self, scalars: usize, readback: usize) -> Result<()> {
        self.discard();
        self.check()?;
        let scalars = (2 * scalars + SPARE_SCALARS).min(self.gpu.binding_words());
        if len(&self.scalar_buffer) < scalars {
            self.scalar_buffer = scalar_buffer(&self.gpu, scalars)?;
        }
        let readback = (1 + readback.min(MAX_READBACK)).min(self.gpu.binding_words());
        if len(&self.readback) < readback {
            self.readback = readback_buffer(&self.gpu, readback)?;
        }
        Ok(())
    }

    /// The smallest binding, in words, in which a dispatch with so many scalars can be submitted.
    pub fn room_for(scalars: usize, columns: usize) -> usize {
        // Its arguments and the step's, each after some padding.
        4 * ARGUMENT_WORDS + columns + scalars
    }

    pub fn gpu(&self) -> &Gpu {
        &self.gpu
    }

    pub fn traffic(&self) -> GpuTraffic {
        self.traffic
    }

    /// The active columns, in rising order.
    pub fn active(&self) -> Arc<[usize]> {
        Arc::clone(&self.active)
    }

    pub fn set_active(&mut self, columns: impl Iterator<Item = usize>) {
        (self.active, self.active_at) = (columns.collect(), None);
    }

    /// Keeps the first fault. Nothing is submitted after it, and every wait reports it.
    pub fn fail(&mut self, error: &Error) {
        self.fault.get_or_insert_with(|| error.to_string());
    }

    pub fn check(&self) -> Result<()> {
        self.fault.clone().map_or(Ok(()), |message| Err(Error::Device(message)))
    }

    /// A new buffer that holds these words.
    pub fn table(&mut self, words: &[u32], what: &str) -> Result<Buffer> {
        let buffer = self.gpu.storage(words.len(), what)?;
        self.write((&buffer, 0), words);
        self.check().map(|()| buffer)
    }

    pub fn write(&mut self, (buffer, at): Address<'_>, words: &[u32]) {
        // A write takes effect ahead of the next submission, so earlier commands must go before it.
        if !self.commands.is_empty() || self.staged >= MAX_STAGED {
            self.submit(None);
        }
        self.staged += words.len();
        self.traffic.bytes_up += 4 * words.len() as u64;
        self.attempt(|_, queue| {
            queue.write_buffer(buffer, 4 * at as u64, bytemuck::cast_slice(words));
            Ok(())
        });
    }

    pub fn copy(&mut self, from: Address<'_>, to: Address<'_>, words: usize) {
        self.spend(2 * words);
        self.commands.push(Command::copy(from, to, words));
    }

    pub fn clear(&mut self, buffer: &Buffer) {
        self.spend(len(buffer));
        self.commands.push(Command::Clear(buffer.clone()));
    }

    pub fn dispatch(&mut self, dispatch: &Dispatch<'_>) {
        let &Dispatch { shader, scalars, groups, layers, .. } = dispatch;
        if groups == 0 || layers == 0 || self.fault.is_some() {
            return;
        }
        let pipeline = match self.gpu.pipeline(shader) {
            Ok(pipeline) => pipeline,
            Err(error) => return self.fail(&error),
        };
        #[cfg(test)]
        self.launched.push((shader, groups * layers));
        let room = Self::room_for(scalars.len(), self.active.len());
        if self.scalars.len() + room > len(&self.scalar_buffer) {
            self.submit(None);
        }
        self.spend(dispatch.cost.saturating_mul(layers));
        let active_at = *self.active_at.get_or_insert_with(|| {
            self.scalars.extend(self.active.iter().flat_map(|&column| words![column]));
            self.scalars.len() - self.active.len()
        });

        let arguments = self.scalars.len().next_multiple_of(ARGUMENT_WORDS);
        self.scalars.resize(arguments, 0);
        let scalars_at = arguments + 4 + dispatch.arguments.len();
        self.scalars.extend(words![groups, active_at, self.active.len(), scalars_at]);
        self.scalars.extend(dispatch.arguments.iter().chain(scalars));

        let given = |buffers: &[Option<&Buffer>], at: usize| buffers.get(at).copied().flatten().cloned();
        let reads =
            (0..pipeline.reads).map(|at| given(dispatch.reads, at).unwrap_or_else(|| self.scalar_buffer.clone()));
        let writes =
            (0..pipeline.writes).map(|at| given(dispatch.writes, at).unwrap_or_else(|| self.placeholders[at].clone()));
        let buffers = reads.chain(writes).collect();
        self.commands.push(Command::Dispatch { pipeline, arguments, buffers, groups, layers });
        self.traffic.dispatches += 1;
    }

    /// Waits for all work so far, and passes `words` floats to `consume` in one piece or several.
    pub fn read(&mut self, (buffer, start): Address<'_>, words: usize, mut consume: impl FnMut(&[f32])) -> Result<()> {
        let capacity = len(&self.readback) - 1;
        for done in (0..words.max(1)).step_by(capacity) {
            let count = capacity.min(words - done);
            self.submit(Some(((buffer, start + done), count)));
            self.receive(count, &mut consume);
            self.check()?;
        }
        Ok(())
    }

    fn receive(&mut self, words: usize, consume: &mut impl FnMut(&[f32])) {
        let (gpu, readback, bytes) = (self.gpu.clone(), self.readback.clone(), 4 * (1 + words as u64));
        let (latest, expected) = (self.in_flight.drain(..).next_back(), self.traffic.submissions as u32);
        self.traffic.readbacks += 1;
        self.traffic.bytes_down += bytes;
        self.attempt(|_, _| {
            let (sender, receiver) = mpsc::channel();
            readback.map_async(wgpu::MapMode::Read, ..bytes, move |mapped| drop(sender.send(mapped)));
            gpu.wait(latest)?;
            // Another thread's poll may be the one that runs the callback.
            receiver.recv_timeout(gpu.patience()).map_err(text)?.map_err(text)?;
            let view = readback.get_mapped_range(..bytes).map_err(text)?;
            let (steps, payload) = view.split_at(4);
            let complete = bytemuck::pod_read_unaligned::<u32>(steps) == expected;
            if complete {
                consume(bytemuck::cast_slice(payload));
            }
            drop(view);
            readback.unmap();
            if complete { Ok(()) } else { Err("a submission never ran to its end".into()) }
        });
    }

    fn spend(&mut self, cost: usize) {
        if !self.commands.is_empty() && self.cost.saturating_add(cost) > SUBMISSION_COST {
            self.submit(None);
        }
        self.cost = self.cost.saturating_add(cost);
    }

    /// Submits the commands, then a step of the count, then any copy of `wanted` words to the readback buffer.
    fn submit(&mut self, wanted: Option<(Address<'_>, usize)>) {
        let (mut commands, scalars) = (std::mem::take(&mut self.commands), std::mem::take(&mut self.scalars));
        let (pipeline, buffers) = (self.step.clone(), vec![self.step_count.clone()]);
        commands.push(Command::Dispatch { pipeline, arguments: 0, buffers, groups: 1, layers: 1 });
        if let Some((from, words)) = wanted {
            commands.push(Command::copy((&self.step_count, 0), (&self.readback, 0), 1));
            commands.extend((words > 0).then(|| Command::copy(from, (&self.readback, 1), words)));
        }
        self.traffic.dispatches += 1;
        self.traffic.submissions += 1;
        self.traffic.bytes_up += 4 * scalars.len() as u64;

        let oldest = if self.in_flight.len() < MAX_IN_FLIGHT { None } else { self.in_flight.pop_front() };
        let (gpu, scalar_buffer) = (self.gpu.clone(), self.scalar_buffer.clone());
        let submitted = self.attempt(|device, queue| {
            if oldest.is_some() {
                gpu.wait(oldest)?;
            }
            queue.write_buffer(&scalar_buffer, 0, bytemuck::cast_slice(&scalars));
            queue.submit([encode(device, &scalar_buffer, &commands)]).ok_or("a submission was refused".into())
        });
        self.in_flight.extend(submitted);
        (self.commands, self.scalars, self.staged) = (commands, scalars, 0);
        self.discard();
    }

    fn discard(&mut self) {
        self.commands.clear();
        self.scalars.clear();
        (self.cost, self.active_at) = (0, None);
    }

    fn attempt<T>(
        &mut self,
        calls: impl FnOnce(&wgpu::Device, &wgpu::Queue) -> std::result::Result<T, String>,
    ) -> Option<T> {
        self.check().and_then(|()| self.gpu.guard(calls)).inspect_err(|error| self.fail(error)).ok()
    }

    /// Forgets the queued work as though it had been submitted, as a watchdog may do without a word.
    #[cfg(test)]
    pub fn drop_submission(&mut self) {
        self.discard();
        self.traffic.submissions += 1;
    }
}

impl Drop for Queue {
    /// The device outlives the queue, and would hold the buffers of unfinished work until it is next used.
    fn drop(&mut self) {
        if self.staged > 0 || !self.in_flight.is_empty() {
            _ = self.gpu.guard(|_, queue| self.gpu.wait(queue.submit([])));
        }
    }
}

/// A buffer's length in words.
pub(super) fn len(buffer: &Buffer) -> usize {
    buffer.size() as usize / 4
}

fn scalar_buffer(gpu: &Gpu, words: usize) -> Result<Buffer> {
    gpu.buffer(words, BufferUsages::STORAGE | BufferUsages::UNIFORM, "the scalars")
}

fn readback_buffer(gpu: &Gpu, words: usize) -> Result<Buffer> {
    gpu.buffer(words, BufferUsages::MAP_READ, "the readback")
}

fn text(error: impl std::fmt::Display) -> String {
    error.to_string()
}
