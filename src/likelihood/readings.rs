//! One column of y under a likelihood that is not Gaussian: as the kernels take it, with a first channel.

use super::channel::{Channel, Entry, Tables};
use super::kind::{Kind, Observed, Scale, square};
use super::learning::Learner;
use super::outliers;
use super::statement::Likelihood;
use crate::error::{Result, ensure};
use crate::random::{Generator, normal};

/// The least σ² as a share of that power, in f32 and in f64.
const NOISE_FLOORS: [f64; 2] = [1e-12, 1e-16];
/// The power of z is fitted to about this many entries, by this many steps at most, until it changes by less than this.
const POWER_ENTRIES: usize = 1024;
const POWER_STEPS: usize = 24;
const POWER_TOLERANCE: f64 = 0.01;

/// What the caller has said about one column of y.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub likelihood: &'a Likelihood,
    pub observed: Observed<'a>,
    /// σ² for a usual row, unless it is to be learned.
    pub noise_variance: Option<f64>,
    /// The standard deviation of each row's noise over a usual row's, or nothing if all are alike.
    pub noisier: &'a [f64],
    /// The size of a real of z that the prior implies, if it states one.
    pub stated_size: Option<f64>,
    /// The share of the power of z at which a learned σ² starts.
    pub first_noise_share: f64,
    pub double: bool,
}

pub(crate) struct Readings {
    /// With what could be read straight from y.
    pub likelihood: Likelihood,
    pub tables: Tables<Vec<f64>>,
    /// Its gain is one until the solver has chosen its units.
    pub channel: Channel,
    pub learner: Learner,
    pub scale: Scale,
    /// The power of a real of z, in the kernels' units.
    pub power: f64,
    /// That of the first belief about z, in the solver's units once they are chosen.
    pub first_variance: f64,
    /// Whether neither y nor the prior says how large x is.
    pub is_scale_free: bool,
    /// Whether y shows nothing of z at all.
    pub is_silent: bool,
    /// From the end of the iteration: the Fisher information on ln σ, roughly; the share of the belief's variance that
    /// each entry removes; and each entry's probability of being an outlier, under that likelihood.
    pub noise_information: f64,
    pub weights: Vec<f64>,
    pub outlier_probability: Vec<f64>,
}

impl Readings {
    pub fn new(kind: &'static dyn Kind, source: Source<'_>) -> Result<Self> {
        let Source { likelihood, observed, noisier, stated_size, .. } = source;
        let (profile, stated) = (kind.profile(), kind.read(&likelihood.stated, observed)?);
        let loses_scale = kind.loses_scale(&stated);
        let is_scale_free = loses_scale && stated_size.is_none();
        let seen = if loses_scale { 0.0 } else { kind.unit(&stated, observed) };
        let scale = Scale { unit: if seen > 0.0 { seen } else { stated_size.unwrap_or(1.0) }, parts: observed.parts };
        ensure!(
            (1e-140..1e140).contains(&scale.unit),
            "the measurements have a size of {:.0e}: rescale them",
            scale.unit
        );

        let reals = 0..observed.y.len();
        let noisier_at = |at: usize| noisier.get(at % observed.rows()).copied().unwrap_or(1.0);
        let encode = |at: usize| kind.encode(&stated, observed.y[at], scale.unit * noisier_at(at), noisier_at(at));
        let (y, companions) = reals.clone().map(encode).map(<(f64, f64)>::from).unzip();
        let has_gains = !(observed.gains.is_empty() && noisier.is_empty());
        let gains = has_gains.then(|| reals.map(|at| observed.gain(at) / noisier_at(at)).collect());
        let tables = Tables { y, companions: (!profile.is_joint).then_some(companions), gains, offsets: None };

        // Without a scale, a stated σ² has nothing to be compared with. It sets the scale afterwards.
        let noise = source.noise_variance.filter(|_| !is_scale_free).map(|noise| noise / scale.entry_power());
        let floor = NOISE_FLOORS[usize::from(source.double)];
        let channel = Channel {
            kind,
            gain: 1.0,
            noise: noise.unwrap_or(source.first_noise_share).max(floor),
            values: kind.first_values(&stated, observed, scale),
            parts: if profile.is_joint { observed.parts } else { 1 },
        };
        ensure!(
            channel.noise < 1e18,
            "the noise variance is {:.0e} times the power of y: check its units",
            channel.noise
        );
        let mut readings = Self {
            learner: Learner::new(profile.has_noise && noise.is_none(), stated.each_ref().map(Option::is_none), floor),
            likelihood: Likelihood { kind: Some(kind), stated },
            tables,
            channel,
            scale,
            power: kind.first_power(channel.values, observed),
            first_variance: 1.0,
            is_scale_free,
            is_silent: seen == 0.0 && !loses_scale,
            noise_information: 0.0,
            weights: Vec::new(),
            outlier_probability: Vec::new(),
        };
        if !loses_scale {
            readings.fit_power();
        }
        Ok(readings)
    }

    fn entries(&self) -> usize {
        self.tables.y.len() / self.channel.parts
    }

    /// Every `stride`-th entry, under a belief with these means.
    fn under<'a>(&'a self, means: &'a [f64], stride: usize) -> impl Iterator<Item = Entry> + 'a {
        let tables = self.tables.map(Vec::as_slice);
        (0..self.entries()).step_by(stride).map(move |at| tables.entry(at, self.channel.parts, means, f64::from))
    }

    /// The maximum-likelihood power of a Gaussian z, by EM. Rows count by their power, since weak ones hold mostly noise.
    fn fit_power(&mut self) {
        // An odd stride does not keep step with patterns in the rows.
        let (zeros, stride) = (vec![0.0; self.tables.y.len()], (self.entries() / POWER_ENTRIES) | 1);
        for _ in 0..POWER_STEPS {
            let (mut energy, mut weight) = (0.0, 0.0);
            for entry in self.under(&zeros, stride) {
                let update = self.channel.update(entry, self.power);
                energy += entry.gain * entry.gain * (update.kept + self.power * square(update.slope));
                weight += entry.gain * entry.gain * self.channel.parts as f64;
            }
            let factor = energy / weight;
            if !factor.is_normal() || (factor - 1.0).abs() < POWER_TOLERANCE {
                break;
            }
            self.power *= factor;
        }
    }

    /// A stand-in for z in the caller's units, which has its power and is correlated with it as far as y alone allows.
    /// Magnitudes allow nothing, and get a random one.
    pub fn likeness(&self, random: &mut Generator) -> Vec<f64> {
        let (entries, zeros) = (self.entries(), vec![0.0; self.tables.y.len()]);
        let mut z = zeros.clone();
        if self.is_silent {
            return z;
        }
        if self.channel.kind.profile().loses_phase {
            z.fill_with(|| normal(random));
        } else {
            for (at, entry) in self.under(&zeros, 1).enumerate() {
                let slope = self.channel.update(entry, self.power).slope;
                (0..self.channel.parts).for_each(|part| z[part * entries + at] = slope[part]);
            }
        }
        let energy: f64 = z.iter().map(|value| value * value).sum();
        let factor = if energy > 0.0 { self.scale.unit * (self.power * z.len() as f64 / energy).sqrt() } else { 0.0 };
        z.iter_mut().for_each(|value| *value *= factor);
        z
    }

    /// Sets the weights and the probabilities from the last belief.
    pub fn conclude(&mut self, means: &[f64], variance: f64) {
        let findings = |entry| {
            let update = self.channel.update(entry, variance);
            ((1.0 - update.kept / self.channel.parts as f64).max(0.0), outliers::probability(&update))
        };
        (self.weights, self.outlier_probability) = self.under(means, 1).map(findings).unzip();
        if !self.likelihood.has_outliers() {
            self.outlier_probability = Vec::new();
        }
    }
}
