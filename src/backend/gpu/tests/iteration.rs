//! The operations of one OA-GD-MAMP iteration at its most demanding, with made-up weights.

use crate::backend::gpu::{Gpu, GpuBackend};
use crate::backend::tests::denoisers::spike_and_slab;
use crate::backend::tests::fixtures::{Random, SIGNED, chain, layout};
use crate::backend::tests::rig::{half, measurement, signal};
use crate::backend::{Allocation, Backend, Denoise, GpuTraffic, Layout, Measure, Vector};
use crate::error::Result;
use crate::operator::chain::Kernel;

pub(super) const ALLOCATION: Allocation = Allocation { components: 2, halves: [HISTORY, 0], ..Allocation::of(27, 10) };
const HISTORY: usize = 36;
const KEPT: usize = 24;

/// ΣΠF with a DCT, keeping half of the rows.
pub(super) fn partial_dct(len: usize) -> Layout {
    let mut random = Random::new(len);
    layout(&chain(len, 1, [random.transform(Kernel::Dct, len), random.gather(len / 2, len)]))
}

pub(super) struct Iteration {
    pub backend: GpuBackend,
    columns: usize,
    bands: usize,
}

impl Iteration {
    pub fn new(gpu: &Gpu, layout: &Layout, columns: usize) -> Self {
        let mut backend = GpuBackend::new(gpu, layout).unwrap();
        backend.allocate(ALLOCATION, columns).unwrap();
        let y = Random::new(0).values(layout.chain.measurement().reals(), SIGNED);
        backend.upload(measurement(0), &y.repeat(columns));
        Self { backend, columns, bands: layout.bands.len() - 1 }
    }

    /// Returns the first column's sums. Every column gets the same data and weights.
    pub fn run(&mut self, fold: bool, learn: bool) -> Result<Vec<f64>> {
        let [older, newest, extrinsic, input, estimate, back] = [0, 6, 12, 18, 19, 26].map(signal);
        let history: Vec<_> = (0..HISTORY).map(half).collect();
        let z: Vec<_> = (0..10).map(measurement).collect();
        self.combine(z[1], &z[..4]);
        self.combine(z[2], &z[..4]);
        self.backend.adjoint(z[1], back);
        self.combine(input, &[&history[..], &[newest, back]].concat());
        let (variances, models) = (&vec![1e-4; self.columns], &vec![spike_and_slab(0.0); self.columns * self.bands]);
        let denoised = self.backend.denoise(&Denoise { input, estimate, extrinsic, variances, models, learn });
        self.backend.forward(&[(extrinsic, z[3]), (back, z[9])]);
        self.combine(z[4], &z[..4]);
        let residuals = self.backend.measure(&[0, 1, 2, 4, 9].map(|other| Measure::Dot(z[4], z[other])));
        let distances = self.backend.measure(&[0, 6, 12, 18, 24].map(|at| Measure::Distance(estimate, signal(at))));
        self.combine(newest, &[older, newest, extrinsic]);
        self.combine(history[HISTORY - 1], &[older, newest]);
        self.combine(z[5], &z[1..5]);
        if fold {
            let matrix = Random::new(1).values(KEPT * HISTORY, SIGNED);
            self.backend.fold(&history, KEPT, &matrix.repeat(self.columns));
        }
        let mut fetched = Vec::new();
        self.backend.fetch(&mut fetched)?;
        Ok([denoised, residuals, distances].map(|ticket| ticket.column(&fetched, 0)).concat())
    }

    /// The traffic of one iteration.
    pub fn traffic(&mut self, fold: bool, learn: bool) -> GpuTraffic {
        let before = self.backend.traffic();
        self.run(fold, learn).unwrap();
        self.backend.traffic().since(before)
    }

    fn combine(&mut self, output: Vector, terms: &[Vector]) {
        let weights = Random::new(terms.len()).values(terms.len(), 0.1..0.4);
        self.backend.combine(output, terms, &weights.repeat(self.columns));
    }
}
