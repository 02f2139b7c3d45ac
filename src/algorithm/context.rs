//! What every algorithm works with: the back end, each column's scalars, and the denoising step.

use crate::backend::{Allocation, Backend, Denoise, MAX_DIVERGENCE, Measure, Ticket, Vector, divergence, sums};
use crate::error::Result;
use crate::prior::learn::Learning;
use crate::prior::model::Model;
use crate::recursion::calibration::{Belief, PureNoise, Reading, calibrate};
use crate::recursion::response::Response;
use crate::recursion::spectrum::Spectrum;

/// The vectors that every algorithm has.
#[derive(Clone, Copy)]
pub(crate) struct Common {
    pub y: Vector,
    /// The denoiser's input.
    pub r: Vector,
    /// The denoiser's posterior mean x̂.
    pub estimate: Vector,
    /// Free for any use within one function.
    pub signal_scratch: Vector,
    pub measurement_scratch: Vector,
}

impl Common {
    pub fn new(vectors: &mut Allocation) -> Self {
        Self {
            y: vectors.measurement(),
            r: vectors.signal(),
            estimate: vectors.signal(),
            signal_scratch: vectors.signal(),
            measurement_scratch: vectors.measurement(),
        }
    }
}

/// One problem's scalars. Variances and energies are per real of x.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub active: bool,
    /// σ².
    pub noise: f64,
    /// Set if σ² is learned.
    pub pure_noise: Option<PureNoise>,
    /// Below this, rounding errors would outweigh the noise.
    pub noise_floor: f64,
    /// ‖y‖²/N.
    pub energy: f64,
    /// v^γ, the variance of r.
    pub input_variance: f64,
    /// What σ² may have on top of its learned value, because it was hard to read.
    pub noise_doubt: f64,
    /// What v^γ would have on top under that σ².
    pub hidden_variance: f64,
    /// v̂, the mean posterior variance.
    pub posterior_variance: f64,
    /// v^φ, the variance of the denoiser's extrinsic output; at first that of x₁.
    pub variance: f64,
    /// The v^φ before, which is what the denoiser claimed for the x_t that the last linear step took.
    pub earlier_claim: f64,
    /// v̂ with the columns of A at their original norms.
    pub predicted_mse: f64,
    /// ‖r − x̂‖²/N.
    pub shrinkage: f64,
    /// ‖x̂ − the previous x̂‖²/N.
    pub movement: f64,
    /// Whether x was kept in place of φ, because the denoiser had nothing to add.
    pub is_held: bool,
    pub overflowed: bool,
}

impl Column {
    pub fn belief(&self) -> Belief {
        Belief { variance: self.variance, noise: self.noise, pure_noise: self.pure_noise }
    }

    /// Takes σ² from a reading of the residual.
    pub fn read_noise(&mut self, reading: Reading, Shared { spectrum, reals, linear, .. }: Shared<'_>) {
        let spare = (spectrum.ratio - 1.0).max(0.0) * reals + self.pure_noise.map_or(0.0, |pure| pure.count);
        let Self { noise, noise_doubt, hidden_variance: hidden, .. } = *self;
        self.set_noise(reading, spectrum);
        // Without a denoiser that helps or measurements to spare, nothing shows the noise, and the doubt remains.
        if !linear && spare < 8.0 && self.divergence() >= MAX_DIVERGENCE {
            (self.noise_doubt, self.hidden_variance) =
                (self.noise_doubt.max(noise_doubt), self.hidden_variance.max(hidden));
            // The estimate may then as well go to the plain inverse.
            if self.is_held && hidden > 0.0 {
                self.noise = self.noise.min(0.01 * noise).max(self.noise_floor);
            }
        }
    }

    /// Takes both σ² and the variance of x from a reading of its residual.
    pub fn read_residual(&mut self, reading: Reading, shared: Shared<'_>) {
        self.read_noise(reading, shared);
        if !shared.linear || shared.fits_variance() {
            self.variance = reading.variance;
        }
    }

    /// As `read_noise`, for a reading that does not depend on φ.
    pub fn set_noise(&mut self, Reading { variance, noise, plausible_noise }: Reading, spectrum: &Spectrum) {
        self.noise = noise.max(self.noise_floor);
        self.noise_doubt = (plausible_noise - self.noise).max(0.0);
        let after = |noise: f64| spectrum.lmmse_variance(noise, variance);
        self.hidden_variance =
            if plausible_noise > self.noise { after(plausible_noise) - after(self.noise) } else { 0.0 };
    }

    /// α, the denoiser's mean derivative.
    pub fn divergence(&self) -> f64 {
        divergence(self.posterior_variance, self.input_variance)
    }
}

/// What is the same for every column of a solve.
#[derive(Clone, Copy)]
pub(crate) struct Shared<'a> {
    pub spectrum: &'a Spectrum,
    /// N.
    pub reals: f64,
    /// The number of entries in each band.
    pub band_entries: &'a [f64],
    pub learning: Learning,
    /// Whether the denoiser's variances are doubted so much that checking them is worth a product.
    pub distrusted: bool,
    /// Whether the prior is one zero-mean Gaussian. Then φ = 0, and the linear step alone is the solution.
    pub linear: bool,
}

impl Shared<'_> {
    /// Whether a lone Gaussian's variance is learned. It is read from the residual, since r lags behind each new value.
    pub fn fits_variance(self) -> bool {
        self.linear && self.learning.is_open()
    }
}

pub(crate) struct Context<'a> {
    pub backend: &'a mut dyn Backend,
    pub shared: Shared<'a>,
    pub vectors: Common,
    pub columns: Vec<Column>,
    /// The bands' models for each column in turn, as last used to denoise.
    pub models: Vec<Model>,
    /// Iterations completed.
    pub iteration: usize,
    /// Products with A or Aᴴ for each column that is still active.
    pub products: usize,
    weights: Vec<f64>,
    fetched: Vec<f64>,
    /// Learning's sums for each column from the last denoising, with the variance it ran at and what that might hide.
    statistics: Vec<f64>,
    statistics_variances: Vec<(f64, f64)>,
    denoising: Option<Ticket>,
    /// Kept from the algorithms: the true x, and each column's error against it.
    truth: Option<(Vector, Vec<f64>)>,
    judging: Option<Ticket>,
}

impl<'a> Context<'a> {
    pub fn new(
        backend: &'a mut dyn Backend,
        shared: Shared<'a>,
        vectors: Common,
        (columns, models): (Vec<Column>, Vec<Model>),
        truth: Option<Vector>,
    ) -> Self {
        let count = columns.len();
        let statistics = models.iter().map(Model::statistics_len).sum::<usize>() * usize::from(shared.learning.any());
        Self {
            backend,
            shared,
            vectors,
            columns,
            models,
            iteration: 0,
            products: 0,
            weights: Vec::with_capacity(count * 2 * crate::backend::MAX_FOLDED),
            fetched: Vec::with_capacity(statistics + count * 2 * crate::backend::MAX_MEASURES),
            statistics: vec![f64::NAN; statistics],
            statistics_variances: vec![(0.0, 0.0); count],
            denoising: None,
            truth: truth.map(|vector| (vector, vec![0.0; count])),
            judging: None,
        }
    }

    /// Lays out `width` scalars for each column, from `fill` for the active ones and zero for the others.
    fn scalars(&mut self, width: usize, mut fill: impl FnMut(usize, &mut Column, &mut [f64])) {
        self.weights.clear();
        self.weights.resize(width * self.columns.len(), 0.0);
        for (at, (column, weights)) in self.columns.iter_mut().zip(self.weights.chunks_exact_mut(width)).enumerate() {
            if column.active {
                fill(at, column, weights);
            }
        }
    }

    /// The columns that are still iterating, with their places.
    pub fn active(&mut self) -> impl Iterator<Item = (usize, &mut Column)> {
        self.columns.iter_mut().enumerate().filter(|(_, column)| column.active)
    }

    /// output ← Σ weight·term, with each column's weights written by `fill`.
    pub fn combine(&mut self, output: Vector, terms: &[Vector], fill: impl FnMut(usize, &mut Column, &mut [f64])) {
        self.scalars(terms.len(), fill);
        self.backend.combine(output, terms, &self.weights);
    }

    /// As `combine`, for a fixed number of terms.
    pub fn mix<const N: usize>(
        &mut self,
        output: Vector,
        terms: [Vector; N],
        mut weights: impl FnMut(usize, &mut Column) -> [f64; N],
    ) {
        self.combine(output, &terms, |at, column, out| out.copy_from_slice(&weights(at, column)));
    }

    pub fn forward(&mut self, pairs: &[(Vector, Vector)]) {
        self.products += pairs.len();
        self.backend.forward(pairs);
    }

    pub fn adjoint(&mut self, measurement: Vector, signal: Vector) {
        self.products += 1;
        self.backend.adjoint(measurement, signal);
    }

    /// z ← y − Ax.
    pub fn residual(&mut self, x: Vector, z: Vector) {
        self.forward(&[(x, z)]);
        self.mix(z, [self.vectors.y, z], |_, _| [1.0, -1.0]);
    }

    /// [`Backend::round_trip`], where `terms[0]` stands for A·input.
    pub fn round_trip<const N: usize>(
        &mut self,
        (input, measurement, output): (Vector, Vector, Vector),
        terms: [Vector; N],
        mut weights: impl FnMut(usize, &mut Column) -> [f64; N],
    ) {
        self.products += 2;
        self.scalars(N, |at, column, out| out.copy_from_slice(&weights(at, column)));
        self.backend.round_trip(input, measurement, &terms, &self.weights, output);
    }

    /// output ← (σ² + vG)⁻¹ input, for a diagonal G, with each column's v.
    pub fn resolve(&mut self, output: Vector, input: Vector, variance: impl Fn(&Column) -> f64) {
        self.scalars(2, |_, column, out| out.copy_from_slice(&[column.noise, variance(column)]));
        self.backend.resolve(output, input, &self.weights);
    }

    pub fn fetch(&mut self) -> Result<()> {
        self.backend.fetch(&mut self.fetched)
    }

    /// Measures and waits.
    pub fn measure(&mut self, measures: &[Measure]) -> Result<Ticket> {
        let ticket = self.backend.measure(measures);
        self.fetch().map(|()| ticket)
    }

    /// Visits each active column with its fetched sums, each divided by N.
    pub fn read(&mut self, ticket: Ticket, mut visit: impl FnMut(usize, &mut Column, &[f64])) {
        let mut means = [0.0; crate::backend::MAX_MEASURES];
        for (at, column) in self.columns.iter_mut().enumerate().filter(|(_, column)| column.active) {
            let sums = ticket.column(&self.fetched, at);
            means.iter_mut().zip(sums).for_each(|(mean, sum)| *mean = sum / self.shared.reals);
            visit(at, column, &means[..sums.len().min(means.len())]);
        }
    }

    /// As `read`, for the first sum of each of two tickets.
    pub fn read_pair(&mut self, tickets: [Ticket; 2], mut visit: impl FnMut(usize, &mut Column, [f64; 2])) {
        for (at, column) in self.columns.iter_mut().enumerate().filter(|(_, column)| column.active) {
            visit(at, column, tickets.map(|ticket| ticket.column(&self.fetched, at)[0] / self.shared.reals));
        }
    }

    /// Queues the denoising of r at each column's `input_variance`, into x̂ and `extrinsic`. While a prior is being
    /// learned, `rehearsals` denoisings come first that only improve it.
    pub fn denoise(&mut self, extrinsic: Vector, rehearsals: usize) -> Result<()> {
        let Common { r, estimate, .. } = self.vectors;
        let rehearsals = if self.iteration == 0 { rehearsals.max(6) } else { rehearsals };
        if self.shared.learning.is_open() && !self.shared.linear {
            for _ in 0..rehearsals {
                self.rehearse(extrinsic)?;
            }
        }
        self.denoising = Some(self.queue_denoising(estimate, extrinsic));
        if self.shared.linear {
            self.mix(extrinsic, [r], |_, _| [0.0]);
        }
        let judge = |truth: &(Vector, _)| self.backend.measure(&[Measure::UnscaledDistance(estimate, truth.0)]);
        self.judging = self.truth.as_ref().map(judge);
        Ok(())
    }

    /// Denoises r for the sums alone, leaving x̂ as it is.
    pub fn rehearse(&mut self, extrinsic: Vector) -> Result<()> {
        self.denoising = Some(self.queue_denoising(self.vectors.signal_scratch, extrinsic));
        self.collect()
    }

    fn queue_denoising(&mut self, estimate: Vector, extrinsic: Vector) -> Ticket {
        let Shared { learning, band_entries, linear, .. } = self.shared;
        if linear {
            let variances = self.columns.iter().flat_map(|column| band_entries.iter().map(|_| column.variance));
            self.models.iter_mut().zip(variances).for_each(|(model, variance)| model.set_gaussian_variance(variance));
        } else if learning.any() {
            let sums = self.statistics.chunks_exact(self.models[0].statistics_len());
            for (place, (model, sums)) in self.models.iter_mut().zip(sums).enumerate() {
                let (at, band) = (place / band_entries.len(), place % band_entries.len());
                if self.columns[at].active {
                    // Sums taken while the noise was in doubt stay in doubt once it has been read.
                    let (v, hidden) = self.statistics_variances[at];
                    learning.update(model, sums, band_entries[band], (v, hidden.max(self.columns[at].hidden_variance)));
                }
            }
        }
        let variances = self.columns.iter().map(|column| column.input_variance);
        self.weights.clear();
        self.weights.extend(variances.map(|v| if v.is_normal() && v > 0.0 { v } else { 1.0 }));
        for ((kept, &v), column) in self.statistics_variances.iter_mut().zip(&self.weights).zip(&self.columns) {
            *kept = (v, column.hidden_variance);
        }
        let (input, variances, models) = (self.vectors.r, &self.weights, &self.models);
        self.backend.denoise(&Denoise { input, estimate, extrinsic, variances, models, learn: learning.any() })
    }

    fn keep_statistics(&mut self, ticket: Ticket) {
        if self.shared.learning.any() {
            let width = self.statistics.len() / self.columns.len();
            for (at, statistics) in self.statistics.chunks_exact_mut(width).enumerate() {
                statistics.copy_from_slice(&ticket.column(&self.fetched, at)[sums::STATISTICS..]);
            }
        }
    }

    /// Waits for everything queued, and reads the denoising's results into the columns.
    pub fn collect(&mut self) -> Result<()> {
        self.fetch()?;
        let ticket = self.denoising.take().expect("a denoising is queued before it is collected");
        self.keep_statistics(ticket);
        let linear = self.shared.linear;
        self.read(ticket, |_, column, means| {
            column.posterior_variance = means[sums::VARIANCE];
            column.predicted_mse = means[sums::UNSCALED_VARIANCE];
            column.shrinkage = means[sums::SHRINKAGE];
            column.movement = means[sums::MOVEMENT];
            if !linear {
                let alpha = column.divergence();
                // A constellation's variance can fall to exactly zero, and the steps divide by it.
                column.variance = column.input_variance * (alpha / (1.0 - alpha)).max(1e-6);
            }
        });
        if let (Some(ticket), Some((_, errors))) = (self.judging.take(), &mut self.truth) {
            for (at, error) in errors.iter_mut().enumerate() {
                *error = ticket.column(&self.fetched, at)[0] / self.shared.reals;
            }
        }
        Ok(())
    }

    /// The last estimate's true MSE, for the driver to report.
    pub fn reported_error(&self, column: usize) -> Option<f64> {
        self.truth.as_ref().map(|(_, errors)| errors[column])
    }

    /// Where the noise or a lone Gaussian's variance is learned, queues the energies of a memory algorithm's u and Aᴴu.
    pub fn measure_noise(&mut self, u: Vector, back_projection: Vector) -> Option<[Ticket; 2]> {
        let is_learned = self.columns[0].pure_noise.is_some() || self.shared.fits_variance();
        is_learned.then(|| [u, back_projection].map(|vector| self.backend.measure(&[Measure::Dot(vector, vector)])))
    }

    /// Learns from those energies once they are fetched.
    pub fn learn_noise<'r>(&mut self, tickets: [Ticket; 2], response: impl Fn(usize) -> &'r Response) {
        let shared @ Shared { spectrum, reals, .. } = self.shared;
        self.read_pair(tickets, |at, column, energies| {
            // u has seen x_t and not yet φ. Under φ's smaller variance, a flat spectrum would pass the difference off as noise.
            let earlier_claim = std::mem::replace(&mut column.earlier_claim, column.variance);
            let variance = if shared.linear { column.variance } else { earlier_claim };
            let reading =
                calibrate(response(at).modes(spectrum), energies, reals, Belief { variance, ..column.belief() });
            column.read_noise(reading, shared);
            if shared.fits_variance() {
                column.variance = reading.variance;
            }
        });
    }

    /// Takes the variance of x₁ = 0 from the power of y, as the memory algorithms do.
    pub fn start_from_measured_power(&mut self) {
        let Shared { spectrum, linear, .. } = self.shared;
        if self.iteration == 0 && !linear {
            for (_, column) in self.active() {
                let measured = (column.energy - spectrum.ratio * column.noise) / spectrum.mass;
                column.variance = measured.max(0.25 * column.variance);
                column.earlier_claim = column.variance;
            }
        }
    }
}
