//! How long a solve is expected to take on the CPU and on a GPU. `docs/gpu.md` gives the model.
//!
//! The GPUs' figures are those of modest cards' data sheets, not measurements.

use crate::backend::gpu::Adapter;
use crate::operator::chain::Stage;
use crate::prepare::system::System;

/// A well-conditioned problem takes about 20, and the paper's case about 100.
const ITERATIONS: f64 = 50.0;
/// The bytes of vectors that an iteration reads and writes, for each real number in the longer of x and y.
const VECTOR_BYTES: f64 = 240.0;
/// Seconds to start the driver, open the device and compile the kernels.
const START_UP: f64 = 0.7;
/// Bytes each second at which a matrix is rounded to f32 and sent.
const UPLOAD_RATE: f64 = 2e9;
/// Bytes each second from the host's memory: for one thread, and in total.
const THREAD_BANDWIDTH: f64 = 10e9;
const HOST_BANDWIDTH: f64 = 50e9;
const THREAD_MULTIPLY_ADDS: f64 = 25e9;

#[derive(Clone, Copy)]
pub(super) struct Speeds {
    /// Bytes and multiply-adds each second.
    bandwidth: f64,
    multiply_adds: f64,
    /// Seconds for an iteration's dispatches and its readback.
    latency: f64,
    /// How often an iteration reads a dense A. The CPU uses each row for both products while it is in the cache.
    dense_reads: f64,
}

impl Speeds {
    pub const DISCRETE: Self = Self { bandwidth: 300e9, multiply_adds: 3e12, latency: 3e-4, dense_reads: 2.0 };
    /// An integrated GPU shares the CPU's memory, and so its bandwidth.
    const INTEGRATED: Self = Self { bandwidth: HOST_BANDWIDTH, multiply_adds: 5e11, ..Self::DISCRETE };

    /// A hardware adapter of unknown kind is assumed to be integrated, the slower kind.
    pub fn of(adapter: &Adapter) -> Self {
        if adapter.kind == "discrete" { Self::DISCRETE } else { Self::INTEGRATED }
    }

    fn cpu(threads: usize) -> Self {
        let bandwidth = (threads as f64 * THREAD_BANDWIDTH).min(HOST_BANDWIDTH);
        Self { bandwidth, multiply_adds: threads as f64 * THREAD_MULTIPLY_ADDS, latency: 0.0, dense_reads: 1.0 }
    }
}

/// What one attempt asks of a device.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    dense_bytes: f64,
    /// The bytes of sparse matrices and of their stored adjoints.
    sparse_bytes: f64,
    /// For one column: the multiply-adds of one product, and the real numbers in the longer of x and y.
    multiply_adds: f64,
    reals: f64,
    columns: f64,
}

/// Which start-up costs are already paid: opening the device, and uploading the operator.
#[derive(Clone, Copy, Default)]
pub(super) struct Ready {
    pub device: bool,
    pub operator: bool,
}

impl Work {
    pub fn new(system: &System, columns: usize) -> Self {
        let chain = &system.layout.chain;
        let reals = chain.signal.reals().max(chain.measurement().reals()) as f64;
        let mut work = Self { multiply_adds: system.product_cost(), reals, columns: columns as f64, ..Self::default() };
        for stage in chain.stages.iter().flat_map(Stage::leaves) {
            let entry_bytes = if stage.is_complex() { 8.0 } else { 4.0 };
            if let Stage::Dense { matrix, .. } = stage {
                work.dense_bytes += entry_bytes * (matrix.rows * matrix.columns) as f64;
            } else if let Stage::Sparse { matrix, .. } = stage {
                work.sparse_bytes += 2.0 * (entry_bytes + 4.0) * matrix.values.len() as f64;
            }
        }
        work
    }

    /// Adds the multiply-adds of a denoiser which, like a product, runs twice an iteration.
    pub fn with_denoiser(self, multiply_adds: f64) -> Self {
        Self { multiply_adds: self.multiply_adds + multiply_adds, ..self }
    }

    /// Whether a GPU of these speeds is expected to finish before this many threads do.
    pub fn is_quicker_on(&self, gpu: Speeds, ready: Ready, threads: usize) -> bool {
        let start_up = if ready.device { 0.0 } else { START_UP };
        let upload = if ready.operator { 0.0 } else { (self.dense_bytes + self.sparse_bytes) / UPLOAD_RATE };
        start_up + upload + self.seconds(gpu) < self.seconds(Speeds::cpu(threads))
    }

    /// An iteration is bound by memory or by the arithmetic of its two products.
    fn seconds(&self, speeds: Speeds) -> f64 {
        // One read of a sparse entry serves four columns.
        let matrix_bytes = speeds.dense_reads * self.dense_bytes + self.sparse_bytes * (self.columns / 4.0).ceil();
        let arithmetic = 2.0 * self.multiply_adds * self.columns / speeds.multiply_adds;
        let bytes = matrix_bytes + VECTOR_BYTES * self.reals * self.columns;
        ITERATIONS * (speeds.latency + arithmetic.max(bytes / speeds.bandwidth))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const COLD: Ready = Ready { device: false, operator: false };
    const OPEN: Ready = Ready { device: true, operator: false };
    const LOADED: Ready = Ready { device: true, operator: true };

    fn dense(rows: f64, reals: f64, columns: f64) -> Work {
        Work { dense_bytes: 4.0 * rows * reals, multiply_adds: rows * reals, reals, columns, ..Work::default() }
    }

    fn transform(power: i32, columns: f64) -> Work {
        let reals = 2f64.powi(power);
        Work { multiply_adds: 20.0 * reals, reals, columns, ..Work::default() }
    }

    /// The rows of the table in `docs/gpu.md`.
    #[test]
    fn the_start_up_and_the_batch_decide() {
        let discrete = |work: Work, ready| work.is_quicker_on(Speeds::DISCRETE, ready, 8);
        assert!(!discrete(transform(21, 1.0), COLD) && discrete(transform(22, 1.0), COLD));
        assert!(!discrete(transform(16, 1.0), OPEN) && discrete(transform(17, 1.0), OPEN));
        assert!(!discrete(transform(14, 128.0), COLD) && discrete(transform(14, 256.0), COLD));
        assert!(!discrete(dense(4096.0, 8192.0, 1.0), COLD) && discrete(dense(4096.0, 8192.0, 1.0), LOADED));
        assert!(!discrete(dense(4096.0, 8192.0, 32.0), COLD) && discrete(dense(4096.0, 8192.0, 64.0), COLD));
    }

    #[test]
    fn an_integrated_gpu_wins_only_on_arithmetic_or_against_few_threads() {
        let integrated = |work: Work, threads| work.is_quicker_on(Speeds::INTEGRATED, LOADED, threads);
        assert!(!integrated(dense(32768.0, 65536.0, 1.0), 4) && !integrated(transform(24, 1.0), 8));
        assert!(integrated(dense(4096.0, 8192.0, 256.0), 8) && integrated(transform(24, 1.0), 2));
    }
}
