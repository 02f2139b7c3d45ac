//! The vector vocabulary that every algorithm is written in. `cpu` and `gpu` implement it.
//!
//! A [`Vector`] is a block of columns, one per problem, and each column has its own scalars. A complex
//! column is stored as its plane of real parts followed by its plane of imaginary parts, so that all but
//! the operator and the denoiser see only reals. Operations queue; [`Backend::fetch`] is the only wait,
//! and it reports any failure since the last one.

pub(crate) mod cpu;
pub(crate) mod gpu;
mod pending;
#[cfg(test)]
mod tests;

use crate::error::Result;
use crate::likelihood::channel::{Channel, Tables};
use crate::operator::chain::Chain;
use crate::prior::column::Observed;
use crate::prior::filter::Filter;
use crate::prior::model::Model;
use crate::prior::patches::{Canvas, Grouping};

/// What a back end is built from. It stays fixed over any number of solves.
#[derive(Clone)]
pub(crate) struct Layout {
    pub chain: Chain,
    /// The diagonal of G = AAᴴ where G is diagonal: one value per measurement, shared by its planes, or one per real.
    pub eigenvalues: Option<Vec<f64>>,
    /// U, if G = U·diag(eigenvalues)·Uᴴ instead. It maps measurements to measurements, and has a column of zeros for each
    /// eigenvalue of zero.
    pub rotation: Option<Chain>,
    /// Positive d, one per signal entry and shared by its planes: entry j is d_j times a draw from the prior.
    pub scales: Option<Vec<f64>>,
    /// Rising offsets from 0 to the signal's length. Each run between two is a band with its own [`Model`].
    pub bands: Vec<usize>,
}

impl Layout {
    /// Whether x is split into the sub-bands of a basis.
    pub fn has_sub_bands(&self) -> bool {
        self.bands.len() > 2
    }

    /// The scales and bands of a column, with no r yet.
    pub fn unobserved(&self) -> Observed<'_> {
        Observed { r: &[], variances: &[], scales: self.scales.as_deref(), bands: &self.bands }
    }
}

const NO_ROTATION: &str = "only a layout with a rotation is rotated";

/// Which end of the operator a vector lives at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Signal,
    Measurement,
}

/// A handle to a block of columns that a back end holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Vector {
    pub side: Side,
    /// Among the vectors of its side and width.
    pub index: usize,
    /// Whether each real takes half the bits: bfloat16 in place of f32, and f32 in place of f64. Only
    /// [`Backend::combine`] and [`Backend::fold`] take such a vector.
    pub is_half: bool,
}

/// The vectors that a solve will use, declared ahead so that its loop allocates nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Allocation {
    pub signals: usize,
    pub measurements: usize,
    /// The vectors of half width, for each side.
    pub halves: [usize; 2],
    /// The most mixture components in any model that will be passed to [`Backend::denoise`].
    pub components: usize,
    /// The picture denoiser that will be passed to [`Backend::filter`], if any.
    pub patches: Option<(Canvas, Grouping)>,
}

impl Allocation {
    #[cfg(test)]
    pub const fn of(signals: usize, measurements: usize) -> Self {
        Self { signals, measurements, halves: [0; 2], components: 0, patches: None }
    }

    pub fn signal(&mut self) -> Vector {
        self.full(Side::Signal)
    }

    pub fn measurement(&mut self) -> Vector {
        self.full(Side::Measurement)
    }

    pub fn full(&mut self, side: Side) -> Vector {
        let count = if side == Side::Signal { &mut self.signals } else { &mut self.measurements };
        *count += 1;
        Vector { side, index: *count - 1, is_half: false }
    }

    pub fn half(&mut self, side: Side) -> Vector {
        self.halves[side as usize] += 1;
        Vector { side, index: self.halves[side as usize] - 1, is_half: true }
    }

    /// A side's vectors of full width, and of half.
    pub fn counts(&self, side: Side) -> [usize; 2] {
        [[self.signals, self.measurements][side as usize], self.halves[side as usize]]
    }
}

/// A sum over all the reals of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    /// Σ a·b, the real part of the inner product.
    Dot(Vector, Vector),
    /// Σ (a − b)².
    Distance(Vector, Vector),
    /// Σ ((a − b)/d)² over signals, with d from [`Layout::scales`].
    UnscaledDistance(Vector, Vector),
    /// Σ |a|.
    Magnitude(Vector),
}

impl Measure {
    pub fn side(self) -> Side {
        let (Self::Dot(a, _) | Self::Distance(a, _) | Self::UnscaledDistance(a, _) | Self::Magnitude(a)) = self;
        a.side
    }
}

/// The most measures in one call of [`Backend::measure`].
pub(crate) const MAX_MEASURES: usize = 16;
/// The most calls of [`Backend::measure`], and of [`Backend::denoise`], between two fetches.
pub(crate) const MAX_PENDING: usize = 6;
/// The most terms in a combination of half width. So few always take one pass, so the sum is rounded once.
pub(crate) const MAX_TERMS_OF_HALF: usize = 4;
/// The most vectors that [`Backend::fold`] reads.
pub(crate) const MAX_FOLDED: usize = crate::recursion::ledger::MAX_STORED;

/// Where one operation's sums will be once they are fetched: `width` values for each column in turn.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticket {
    pub offset: usize,
    pub width: usize,
}

impl Ticket {
    pub fn column(self, fetched: &[f64], column: usize) -> &[f64] {
        &fetched[self.offset + column * self.width..][..self.width]
    }
}

/// One denoising of r = x + Gaussian noise. The three vectors are distinct signals.
pub(crate) struct Denoise<'a> {
    pub input: Vector,
    /// Receives the posterior mean x̂.
    pub estimate: Vector,
    /// Receives φ = (x̂ − αr)/(1 − α), with α from [`divergence`].
    pub extrinsic: Vector,
    /// The noise variance v of each real in r, per column. Entry j is denoised as r/d_j at v/d_j².
    pub variances: &'a [f64],
    /// The bands' models for each column in turn. All are of one kind, with one number of components.
    pub models: &'a [Model],
    /// Whether to sum [`Model::add_statistics`] as well.
    pub learn: bool,
}

/// One denoising by a filter, from a signal to another.
pub(crate) struct Filtering<'a> {
    /// The same over the back end's life.
    pub filter: &'a Filter,
    pub input: Vector,
    pub output: Vector,
    /// The noise variance of each real, per column.
    pub variances: &'a [f64],
    /// What one of the solver's units is in the caller's, per column.
    pub units: &'a [f64],
}

/// One look at y = a likelihood of z, under the belief z = `belief` + Gaussian noise. All vectors are measurements.
pub(crate) struct Observe<'a> {
    pub belief: Vector,
    /// Receives the posterior mean less the belief, which keeps its digits when it is small.
    pub shift: Vector,
    pub tables: Tables<Vector>,
    /// The belief's variance for each real, per column.
    pub variances: &'a [f64],
    /// One for each column, all of one kind.
    pub channels: &'a [Channel],
}

/// The places of a denoising's sums in its [`Ticket`]. Each runs over all the reals of a column.
pub(crate) mod sums {
    /// Σ posterior variance.
    pub const VARIANCE: usize = 0;
    /// Σ posterior variance / d².
    pub const UNSCALED_VARIANCE: usize = 1;
    /// Σ (r − x̂)².
    pub const SHRINKAGE: usize = 2;
    /// Σ (x̂ − what `estimate` held before)².
    pub const MOVEMENT: usize = 3;
    /// When learning, [`Model::statistics_len`](crate::prior::model::Model::statistics_len) sums for each
    /// band in turn follow from here.
    pub const STATISTICS: usize = 4;
}

/// Keeps 1 − α clear of zero and of rounding error.
pub(crate) const MAX_DIVERGENCE: f64 = 0.999;

/// α, the denoiser's mean derivative, from the mean posterior variance of a real and the input's variance.
pub(crate) fn divergence(posterior_variance: f64, input_variance: f64) -> f64 {
    (posterior_variance / input_variance).min(MAX_DIVERGENCE)
}

/// What the GPU was asked to do, as counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GpuTraffic {
    /// Kernel launches.
    pub dispatches: u64,
    /// Command buffers submitted.
    pub submissions: u64,
    /// Waits for results.
    pub readbacks: u64,
    /// Bytes sent to the device.
    pub bytes_up: u64,
    /// Bytes read from the device.
    pub bytes_down: u64,
}

impl GpuTraffic {
    fn zip(self, other: Self, join: fn(u64, u64) -> u64) -> Self {
        Self {
            dispatches: join(self.dispatches, other.dispatches),
            submissions: join(self.submissions, other.submissions),
            readbacks: join(self.readbacks, other.readbacks),
            bytes_up: join(self.bytes_up, other.bytes_up),
            bytes_down: join(self.bytes_down, other.bytes_down),
        }
    }

    pub(crate) fn since(self, earlier: Self) -> Self {
        self.zip(earlier, u64::saturating_sub)
    }

    pub(crate) fn add(&mut self, more: Self) {
        *self = self.zip(more, u64::saturating_add);
    }
}

/// Coarse operations on blocks of columns, each one fused pass over memory.
///
/// Scalars are given for each column in turn. A column's results never depend on what another column
/// holds, NaN included, nor on the number of threads.
pub(crate) trait Backend: Send {
    /// The most columns worth solving at once: at least one, or an error that states the size needed.
    fn batch_width(&self, allocation: Allocation) -> Result<usize>;

    /// Replaces all vectors by zeroed ones of `columns` active columns, reusing memory where it can.
    fn allocate(&mut self, allocation: Allocation, columns: usize) -> Result<()>;

    /// Says that only the first so many vectors of each side will be used until the next allocation.
    fn keep_only(&mut self, _: Allocation) {}

    /// Sets a vector from its columns in turn.
    fn upload(&mut self, vector: Vector, values: &[f64]);

    /// Waits for a vector and returns its columns in turn.
    fn download(&mut self, vector: Vector) -> Result<Vec<f64>>;

    /// Leaves inactive columns of every vector untouched from now on. Their scalars may be anything, going in
    /// or coming out.
    fn set_active(&mut self, active: &[bool]);

    /// For each of one or two (signal, measurement) pairs, measurement ← A·signal, as one batch.
    fn forward(&mut self, pairs: &[(Vector, Vector)]);

    /// signal ← Aᴴ·measurement.
    fn adjoint(&mut self, measurement: Vector, signal: Vector);

    /// For each of one or two (input, output) pairs of distinct measurements, output ← U·input, with U from
    /// [`Layout::rotation`].
    fn rotate(&mut self, pairs: &[(Vector, Vector)]);

    /// output ← Uᴴ·input.
    fn rotate_back(&mut self, input: Vector, output: Vector);

    /// output ← Σ weight·term. The output may be one of the terms. A term of weight zero is not read. An output of half
    /// width has at most [`MAX_TERMS_OF_HALF`] terms.
    ///
    /// Combinations that follow one another share a pass over memory, and a [`Self::measure`] after them joins it.
    fn combine(&mut self, output: Vector, terms: &[Vector], weights: &[f64]);

    /// measurement ← Σ weight·term, then output ← Aᴴ·measurement, where `terms[0]` is scratch that stands for
    /// A·input and is left undefined. `measurement` may be a later term, and `output` may be `input`.
    /// A stored matrix can do this in one pass.
    fn round_trip(&mut self, input: Vector, measurement: Vector, terms: &[Vector], weights: &[f64], output: Vector) {
        self.forward(&[(input, terms[0])]);
        self.combine(measurement, terms, weights);
        self.adjoint(measurement, output);
    }

    /// `vectors[i]` ← Σ_j matrix\[i]\[j]·`vectors[j]` for all i below `kept` at once. The vectors are distinct,
    /// of one side and of half width. Each column's matrix is `kept` rows of `vectors.len()` weights. Weights of zero
    /// are skipped.
    fn fold(&mut self, vectors: &[Vector], kept: usize, matrices: &[f64]);

    /// output_j ← input_j / (a + b·λ_j) over measurements, with (a, b) per column, a positive, and λ from
    /// [`Layout::eigenvalues`]. The output may be the input.
    fn resolve(&mut self, output: Vector, input: Vector, coefficients: &[f64]);

    /// Queues sums over vectors of one side. The ticket has one value per measure.
    fn measure(&mut self, measures: &[Measure]) -> Ticket;

    /// Queues a denoising. The ticket is laid out as in [`sums`].
    fn denoise(&mut self, request: &Denoise<'_>) -> Ticket;

    /// Queues a denoising that gives the estimate alone.
    fn filter(&mut self, request: &Filtering<'_>);

    /// Queues a likelihood's posterior. The ticket is laid out as in [`channel::sums`](crate::likelihood::channel::sums).
    fn observe(&mut self, request: &Observe<'_>) -> Ticket;

    /// Waits, and replaces the contents of `fetched` by the sums queued since the last fetch.
    fn fetch(&mut self, fetched: &mut Vec<f64>) -> Result<()>;

    /// Running totals of work sent to a GPU; zero for the CPU.
    fn traffic(&self) -> GpuTraffic {
        GpuTraffic::default()
    }
}
