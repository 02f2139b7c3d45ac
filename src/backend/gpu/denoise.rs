//! Denoising: one dispatch for the estimate, one for the extrinsic output, and one more to learn.

use super::command::{Dispatch, FULL_GRID, float, words};
use super::queue::Queue;
use super::shader::{Prior, Shader, THREADS};
use super::store::{Banks, stride};
use super::sweep::summing_groups;
use super::workspace::Workspace;
use crate::backend::{Denoise, Layout, MAX_DIVERGENCE, Ticket, sums};
use crate::error::Result;
use crate::prior::mixture::{COMPONENT_STATISTICS, MAX_LEARNED_COMPONENTS};
use crate::prior::model::Model;
use wgpu::Buffer;

pub(super) const MAX_BANKS: usize = 3;
/// The floats that a tile leaves for each component when learning.
const TILE_STATISTICS: usize = 8;

/// The signal's entries, cut into runs that lie within one band and go to one workgroup.
pub(super) struct Tiles {
    count: usize,
    bands: usize,
    table: Buffer,
    band_starts: Buffer,
}

impl Tiles {
    pub fn new(queue: &mut Queue, layout: &Layout) -> Result<Self> {
        // At most 32 entries a thread, so that 256 components stay within lavapipe's 65535 loop iterations.
        let size = (layout.chain.signal.len / (FULL_GRID * THREADS)).clamp(2, 32) * THREADS;
        let (mut tiles, mut band_starts) = (Vec::new(), vec![0]);
        for (band, bounds) in layout.bands.windows(2).enumerate() {
            let begins = (bounds[0]..bounds[1]).step_by(size);
            tiles.extend(begins.map(|begin| words![band, begin, bounds[1].min(begin + size)]));
            band_starts.extend(words![tiles.len()]);
        }
        Ok(Self {
            count: tiles.len(),
            bands: band_starts.len() - 1,
            table: queue.table(tiles.as_flattened(), "the denoiser's tiles")?,
            band_starts: queue.table(&band_starts, "the bands")?,
        })
    }

    /// The most scalars that a column's denoising sends.
    pub fn scalars(&self, components: usize) -> usize {
        1 + self.bands * 4 * components.max(1)
    }

    /// The most sums that it leaves for the host.
    pub fn sums(&self, components: usize) -> usize {
        self.count * sums::STATISTICS + self.bands * COMPONENT_STATISTICS * learned(components)
    }

    /// The most scratch that it uses.
    pub fn scratch(&self, components: usize) -> usize {
        self.count * TILE_STATISTICS * learned(components)
    }
}

fn learned(components: usize) -> usize {
    components.clamp(1, MAX_LEARNED_COMPONENTS)
}

/// A model's kernel and its number of components, or `None` if only the CPU can run it.
pub(super) fn family(model: &Model) -> Option<(Prior, usize)> {
    match model {
        Model::Mixture { components, .. } => Some((Prior::Mixture, components.len())),
        Model::Law { law, .. } => Prior::named(law.kernel()).map(|prior| (prior, 1)),
        Model::Custom(_) => None,
    }
}

/// Appends a model's scalars, in the form that its shader describes.
fn encode(model: &Model, scalars: &mut Vec<u32>) {
    match *model {
        Model::Mixture { ref components, joint } => scalars.extend(components.iter().flat_map(|component| {
            let [real, imaginary] = component.mean;
            [component.weight.ln(), real, if joint { imaginary } else { 0.0 }, component.variance].map(float)
        })),
        Model::Law { law, values } => scalars.extend(law.shader_scalars(values).into_iter().map(float)),
        Model::Custom(_) => {}
    }
}

impl Workspace {
    pub fn denoise(
        &mut self,
        queue: &mut Queue,
        tiles: &Tiles,
        scales: Option<&Buffer>,
        (prior, components): (Prior, usize),
        request: &Denoise<'_>,
    ) -> Ticket {
        let (space, active, model) = (self.store.signals.space, queue.active(), &request.models[0]);
        let statistics = if request.learn { tiles.bands * model.statistics_len() } else { 0 };
        let ticket = self.sums.ticket(sums::STATISTICS + statistics, self.columns);
        if active.is_empty() {
            return ticket;
        }
        let mut scalars = Vec::new();
        for &column in active.iter() {
            scalars.push(float(request.variances[column]));
            request.models[column * tiles.bands..][..tiles.bands].iter().for_each(|model| encode(model, &mut scalars));
        }
        let slot_len = scalars.len() / active.len();
        let model_len = (slot_len - 1) / tiles.bands;

        let tile_sums = self.sums.reserve(queue, ticket, 0..sums::STATISTICS, tiles.count) / 4;
        let mut banks = Banks::new(&self.store.signals, MAX_BANKS);
        let vectors = [banks.floats(request.input), banks.floats(request.estimate)];
        let shape = words![stride(space), space.len, space.parts, model.entry_parts()];
        let layout = words![components, model_len, slot_len, scales.is_some(), tile_sums];
        queue.dispatch(&Dispatch {
            shader: Shader::Estimate { prior, learn: request.learn, banks: self.store.banks().min(MAX_BANKS) },
            arguments: &[vectors.as_flattened(), &shape, &layout].concat(),
            scalars: &scalars,
            reads: &[scales, Some(&tiles.table)],
            writes: &[&[Some(&self.sums.buffer), Some(&self.scratch.between[0])], banks.bound()].concat(),
            groups: tiles.count,
            layers: active.len(),
            // A component takes about as long as moving a word.
            cost: (3 + components) * space.reals(),
        });
        self.extrinsic(queue, tiles, tile_sums, request);
        if request.learn {
            self.add_statistics(queue, tiles, components, ticket);
        }
        ticket
    }

    fn extrinsic(&self, queue: &mut Queue, tiles: &Tiles, tile_sums: usize, request: &Denoise<'_>) {
        let (shelf, active) = (&self.store.signals, queue.active());
        let mut banks = Banks::new(shelf, MAX_BANKS);
        let vectors = [request.input, request.estimate, request.extrinsic].map(|vector| banks.chunks(vector));
        let rest = words![shelf.chunks(), tiles.count, tile_sums, float(MAX_DIVERGENCE)];
        let noise = active.iter().map(|&column| float(request.variances[column] * shelf.space.reals() as f64));
        queue.dispatch(&Dispatch {
            shader: Shader::Extrinsic { banks: self.store.banks().min(MAX_BANKS) },
            arguments: &[vectors.as_flattened(), &rest].concat(),
            scalars: &noise.collect::<Vec<_>>(),
            reads: &[Some(&self.sums.buffer)],
            writes: banks.bound(),
            // Each workgroup reads every tile's sums, so their number must not keep growing with the tiles'.
            groups: summing_groups(shelf.space).min(2 * FULL_GRID),
            layers: active.len(),
            cost: 3 * shelf.space.reals(),
        });
    }

    fn add_statistics(&mut self, queue: &mut Queue, tiles: &Tiles, components: usize, ticket: Ticket) {
        let (values, groups) = (sums::STATISTICS..ticket.width, tiles.bands * components);
        let per_group = values.len() / groups;
        let sums = self.sums.reserve(queue, ticket, values, 1);
        queue.dispatch(&Dispatch {
            shader: Shader::Statistics,
            arguments: &words![tiles.count, components, per_group, sums],
            scalars: &[],
            reads: &[Some(&tiles.band_starts), Some(&self.scratch.between[0])],
            writes: &[Some(&self.sums.buffer)],
            groups,
            layers: queue.active().len(),
            cost: tiles.scratch(components),
        });
    }
}
