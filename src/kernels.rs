//! Single operations of a back end, for `benches/`. This is no part of the public interface.

use crate::backend::gpu::{Gpu, GpuBackend};
use crate::backend::{Allocation, Backend, Denoise, Measure, Vector, cpu};
use crate::error::Result;
use crate::operator::Operator;
use crate::prepare::balance::Balance;
use crate::prepare::system::System;
use crate::prior::Prior;
use crate::prior::model::Model;
use crate::prior::units::Units;
use crate::problem::Parts;
use crate::random::{Stream, generator, normal};

/// About as many vectors as a memory algorithm combines.
const STORED: usize = 20;

/// One operation on an operator's vectors.
pub type Kernel = fn(&mut Kernels);

/// A back end in f32, holding random vectors.
pub struct Kernels {
    backend: Box<dyn Backend>,
    stored: [Vector; STORED],
    outputs: [Vector; 2],
    measurement: Vector,
    model: Model,
    fetched: Vec<f64>,
}

impl Kernels {
    pub const PRODUCTS: [(&str, Kernel); 2] = [
        ("forward", |this| this.backend.forward(&[(this.stored[0], this.measurement)])),
        ("adjoint", |this| this.backend.adjoint(this.measurement, this.outputs[0])),
    ];

    pub const STREAMS: [(&str, Kernel); 3] = [
        ("combine", |this| this.backend.combine(this.outputs[0], &this.stored, &[0.1; STORED])),
        ("measure", |this| {
            _ = this.backend.measure(&[1, 2, 3].map(|at| Measure::Dot(this.stored[0], this.stored[at])))
        }),
        ("denoise", |this| {
            let ([estimate, extrinsic], models) = (this.outputs, std::slice::from_ref(&this.model));
            let input = this.stored[0];
            this.backend.denoise(&Denoise { input, estimate, extrinsic, variances: &[0.1], models, learn: false });
        }),
    ];

    pub fn new(operator: &Operator, on_gpu: bool) -> Result<Self> {
        let planes = 1 + usize::from(operator.is_complex());
        let parts = Parts { signal: planes, measurement: planes };
        let layout = System::prepare(operator, parts, Balance::NONE)?.layout;
        let mut backend: Box<dyn Backend> = match on_gpu {
            true => Box::new(GpuBackend::new(&Gpu::open(None, true)?, &layout)?),
            false => cpu::build(&layout, false)?,
        };
        let mut vectors = Allocation { components: 2, ..Allocation::default() };
        let (stored, outputs) = ([(); STORED].map(|()| vectors.signal()), [(); 2].map(|()| vectors.signal()));
        let measurement = vectors.measurement();
        backend.allocate(vectors, 1)?;
        let mut random = generator(0, Stream::Signal);
        let values: Vec<f64> = (0..layout.chain.signal.reals()).map(|_| normal(&mut random)).collect();
        stored.iter().for_each(|&vector| backend.upload(vector, &values));
        backend.forward(&[(stored[0], measurement)]);
        let model = Prior::bernoulli_gaussian(0.1, 10.0)?.model(Units::identity(planes));
        Ok(Self { backend, stored, outputs, measurement, model, fetched: Vec::new() })
    }

    /// Runs a kernel and waits for it.
    pub fn run(&mut self, kernel: Kernel) -> Result<()> {
        kernel(self);
        self.backend.fetch(&mut self.fetched)
    }
}
