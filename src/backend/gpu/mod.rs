//! The GPU back end, on wgpu. Vectors are f32 and stay on the device; `docs/gpu.md` describes the design.

mod adapter;
mod command;
mod denoise;
mod device;
mod drivers;
mod fold;
mod limits;
mod needs;
mod observe;
mod owner;
mod picture;
mod pipeline;
mod product;
mod queue;
mod resolve;
mod scratch;
mod shader;
mod store;
mod sums;
mod sweep;
#[cfg(test)]
mod tests;
mod workspace;

pub use adapter::Adapter;
pub(crate) use device::Gpu;
pub use drivers::adapters;
#[cfg(feature = "cli")]
pub(crate) use drivers::matching_adapters;
pub(crate) use drivers::{Opened, best_hardware, has_opened_device, open_best, open_next};
pub(crate) use owner::is_inherited;

use super::pending::Pending;
use super::{
    Allocation, Backend, Denoise, Filtering, GpuTraffic, Layout, Measure, NO_ROTATION, Observe, Side, Ticket, Vector,
};
use crate::error::{Error, Result, invalid};
use crate::prior::filter::Filter;
use denoise::Tiles;
use needs::Needs;
use product::Operator;
use queue::Queue;
use wgpu::Buffer;
use workspace::Workspace;

pub(crate) struct GpuBackend {
    queue: Queue,
    operator: Operator,
    rotation: Option<Operator>,
    tiles: Tiles,
    /// With their number.
    eigenvalues: Option<(Buffer, usize)>,
    scales: Option<Buffer>,
    /// `None` until an allocation succeeds. Operations then do nothing, and waits fail.
    workspace: Option<Workspace>,
    /// For each side.
    pending: [Pending; 2],
    /// Whether a custom denoiser was asked for since the allocation.
    declined: bool,
}

/// What an operation that could not be queued returns. The next fetch fails, so it is never redeemed.
const VOID_TICKET: Ticket = Ticket { offset: 0, width: 0 };

impl GpuBackend {
    /// Plans the operator and sends its tables to the device.
    pub fn new(gpu: &Gpu, layout: &Layout) -> Result<Self> {
        let mut queue = Queue::new(gpu)?;
        let operator = Operator::new(&mut queue, &layout.chain)?;
        let rotation =
            layout.rotation.as_ref().map(|chain| Operator::within_one_side(&mut queue, chain)).transpose()?;
        let mut table = |values: &Option<Vec<f64>>, what| {
            let words = values.as_ref().map(|values| values.iter().copied().map(command::float).collect::<Vec<_>>());
            words.map(|words| queue.table(&words, what)).transpose()
        };
        let (eigenvalues, scales) =
            (table(&layout.eigenvalues, "the eigenvalues")?, table(&layout.scales, "the scales")?);
        let eigenvalues = eigenvalues.zip(layout.eigenvalues.as_ref().map(Vec::len));
        let tiles = Tiles::new(&mut queue, layout)?;
        Ok(Self {
            queue,
            operator,
            rotation,
            tiles,
            eigenvalues,
            scales,
            workspace: None,
            pending: Default::default(),
            declined: false,
        })
    }

    fn needs(&self, allocation: Allocation) -> Needs {
        let needs = Needs::new(self.queue.gpu(), &self.operator, &self.tiles, allocation);
        self.rotation.as_ref().map_or(needs, |rotation| needs.with_product(rotation))
    }

    /// Queues a side's waiting combinations, and then these measures.
    fn sweep(&mut self, side: Side, measures: &[Measure]) -> Ticket {
        let (combinations, scales) = (&mut self.pending[side as usize], self.scales.as_ref());
        let ticket = match &mut self.workspace {
            Some(workspace) => workspace.sweep(&mut self.queue, (side, combinations), measures, scales),
            None => VOID_TICKET,
        };
        combinations.clear();
        ticket
    }

    /// Queues all the waiting combinations.
    fn settle(&mut self) {
        self.sweep(Side::Signal, &[]);
        self.sweep(Side::Measurement, &[]);
    }

    /// The workspace, if results from it can be trusted.
    fn ready(&mut self) -> Result<(&mut Workspace, &mut Queue)> {
        if self.declined {
            return Err(invalid!("a custom denoiser runs on the CPU back end only"));
        }
        let workspace = self.workspace.as_mut().ok_or_else(|| Error::Device("the GPU holds no vectors".into()))?;
        Ok((workspace, &mut self.queue))
    }
}

impl Backend for GpuBackend {
    fn batch_width(&self, allocation: Allocation) -> Result<usize> {
        let width = self.needs(allocation).width(self.queue.gpu());
        // What the workspace already holds counts as taken memory, yet can be used again.
        match self.workspace.as_ref().and_then(|workspace| workspace.capacity_for(allocation)) {
            Some(capacity) => Ok(width.unwrap_or(1).max(capacity)),
            None => width,
        }
    }

    fn allocate(&mut self, allocation: Allocation, columns: usize) -> Result<()> {
        let (gpu, needs) = (self.queue.gpu().clone(), self.needs(allocation));
        let reusable = self.workspace.take().filter(|workspace| workspace.capacity_for(allocation) >= Some(columns));
        (self.declined, self.pending) = (false, Default::default());
        self.queue.restart(needs.scalars(columns), needs.readback(columns))?;
        self.queue.set_active(0..columns);
        self.workspace = Some(match reusable {
            Some(mut workspace) => {
                workspace.columns = columns;
                workspace.sums.clear();
                workspace.store.clear(&mut self.queue);
                workspace
            }
            None => {
                needs.check(&gpu, columns)?;
                needs
                    .allocate(&mut self.queue, columns)
                    .map_err(|error| device::needing(&error, needs.total(&gpu, columns), "the solve"))?
            }
        });
        Ok(())
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) {
        self.settle();
        if let Some(workspace) = &self.workspace {
            workspace.store.upload(&mut self.queue, vector, values);
        }
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        self.settle();
        let (workspace, queue) = self.ready()?;
        workspace.store.download(queue, vector, workspace.columns)
    }

    fn set_active(&mut self, active: &[bool]) {
        self.settle();
        self.queue.set_active((0..active.len()).filter(|&column| active[column]));
    }

    fn forward(&mut self, pairs: &[(Vector, Vector)]) {
        self.settle();
        if let Some(workspace) = &self.workspace {
            self.operator.forward.run(&mut self.queue, workspace, pairs);
        }
    }

    fn adjoint(&mut self, measurement: Vector, signal: Vector) {
        self.settle();
        if let Some(workspace) = &self.workspace {
            self.operator.adjoint.run(&mut self.queue, workspace, &[(measurement, signal)]);
        }
    }

    fn rotate(&mut self, pairs: &[(Vector, Vector)]) {
        self.settle();
        if let Some(workspace) = &self.workspace {
            self.rotation.as_ref().expect(NO_ROTATION).forward.run(&mut self.queue, workspace, pairs);
        }
    }

    fn rotate_back(&mut self, input: Vector, output: Vector) {
        self.settle();
        if let Some(workspace) = &self.workspace {
            self.rotation.as_ref().expect(NO_ROTATION).adjoint.run(&mut self.queue, workspace, &[(input, output)]);
        }
    }

    fn combine(&mut self, output: Vector, terms: &[Vector], weights: &[f64]) {
        if self.pending[output.side as usize].is_full() {
            self.sweep(output.side, &[]);
        }
        self.pending[output.side as usize].push(output, terms, weights.iter().copied());
    }

    fn fold(&mut self, vectors: &[Vector], kept: usize, matrices: &[f64]) {
        self.settle();
        if let Some(workspace) = &self.workspace {
            workspace.fold(&mut self.queue, vectors, kept, matrices);
        }
    }

    fn resolve(&mut self, output: Vector, input: Vector, coefficients: &[f64]) {
        self.settle();
        let eigenvalues = self.eigenvalues.as_ref().expect("only a layout with eigenvalues is resolved");
        if let Some(workspace) = &self.workspace {
            workspace.resolve(&mut self.queue, eigenvalues, output, input, coefficients);
        }
    }

    fn measure(&mut self, measures: &[Measure]) -> Ticket {
        self.sweep(measures.first().map_or(Side::Signal, |measure| measure.side()), measures)
    }

    fn denoise(&mut self, request: &Denoise<'_>) -> Ticket {
        self.settle();
        let family = denoise::family(&request.models[0]);
        self.declined |= family.is_none();
        let (Some(workspace), Some(family)) = (&mut self.workspace, family) else { return VOID_TICKET };
        workspace.denoise(&mut self.queue, &self.tiles, self.scales.as_ref(), family, request)
    }

    fn filter(&mut self, request: &Filtering<'_>) {
        self.settle();
        self.declined |= !matches!(request.filter, Filter::Patches(..));
        if let Some(Workspace { store, patches: Some(patches), .. }) = &self.workspace {
            patches.denoise(&mut self.queue, &store.signals, [request.input, request.output], request.variances);
        }
    }

    fn observe(&mut self, request: &Observe<'_>) -> Ticket {
        self.settle();
        self.workspace.as_mut().map_or(VOID_TICKET, |workspace| workspace.observe(&mut self.queue, request))
    }

    fn fetch(&mut self, fetched: &mut Vec<f64>) -> Result<()> {
        self.settle();
        let (workspace, queue) = self.ready()?;
        workspace.sums.fetch(queue, fetched)
    }

    fn traffic(&self) -> GpuTraffic {
        self.queue.traffic()
    }
}
