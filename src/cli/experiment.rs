//! The paper's random problems: A = ΣΠF with geometric singular values, and x drawn from a prior.

use super::problem::{Problem, Structured};
use crate::array::{Array, Values};
use crate::columns::assemble;
use crate::error::{Result, ensure};
use crate::likelihood::kind::Scale;
use crate::likelihood::statement::Likelihood;
use crate::operator::{Operator, Transform};
use crate::prior::Prior;
use crate::prior::family::bernoulli_gaussian::BernoulliGaussian;
use crate::prior::units::Units;
use crate::random::{Generator, Stream, derived_seed, generator, normal, sign, uniform};
use crate::theory::state_evolution::StateEvolution;
use num_complex::Complex64;

pub(super) const DEFAULT_N: usize = 16384;
pub(super) const DEFAULT_KAPPA: f64 = 1000.0;
pub(super) const DEFAULT_SNR_DB: f64 = 35.0;

#[derive(Clone)]
pub(super) struct Experiment {
    pub n: usize,
    pub m: usize,
    pub kappa: f64,
    pub snr_db: f64,
    pub transform: Transform,
    /// With every parameter set.
    pub prior: Prior,
    /// As stated. What it leaves out takes defaults that follow the size of Ax.
    pub likelihood: Likelihood,
}

impl Experiment {
    /// What is left out is as in the paper: M = N/2, and a sparse signal of density 0.1 and unit power.
    pub fn new(
        (n, m): (usize, Option<usize>),
        kappa: f64,
        snr_db: f64,
        transform: Transform,
        prior: Option<&Prior>,
    ) -> Result<Self> {
        let m = m.unwrap_or(n.div_ceil(2));
        ensure!(n > 0 && m > 0, "--n and --m must be at least 1");
        ensure!((1.0..=1e12).contains(&kappa), "--kappa must be between 1 and 1e12, not {kappa}");
        ensure!((-100.0..=f64::INFINITY).contains(&snr_db), "--snr-db must be at least -100, not {snr_db}");
        crate::memory::reserve_check(128 * n.max(m) as u128, "a problem of this size")?;
        let independent = matches!(transform, Transform::Dft | Transform::Idft);
        let paper = Prior::unset(BernoulliGaussian { independent });
        Ok(Self {
            n,
            m,
            kappa,
            snr_db,
            transform,
            prior: prior.unwrap_or(&paper).with_defaults(),
            likelihood: Likelihood::default(),
        })
    }

    /// Whether A is.
    pub fn is_complex(&self) -> bool {
        matches!(self.transform, Transform::Dft | Transform::Idft)
    }

    /// One if x is real, two if it is complex.
    pub fn signal_parts(&self) -> usize {
        1 + usize::from(self.prior.is_complex().unwrap_or(self.is_complex()))
    }

    /// σ² for a signal with this E|x|².
    pub fn noise_for(&self, power: f64) -> f64 {
        power * 10f64.powf(-self.snr_db / 10.0)
    }

    /// E|x|² under the prior.
    pub fn power(&self) -> f64 {
        let (mean, variance) = self.prior.moments(self.signal_parts());
        mean.norm_sqr() + variance * self.signal_parts() as f64
    }

    /// σ² for a signal drawn from the prior.
    pub fn noise_variance(&self) -> f64 {
        self.noise_for(self.power())
    }

    /// How a signal with this E|x|² is measured.
    pub fn instrument(&self, power: f64) -> Result<Instrument> {
        let parts = 1 + usize::from(self.is_complex());
        let unit = (power * self.n as f64 / (self.m * parts) as f64).sqrt();
        let noise_variance = self.likelihood.has_noise().then(|| self.noise_for(power));
        Ok(Instrument { likelihood: self.likelihood.with_defaults(Scale { unit, parts })?, noise_variance })
    }

    /// Σ's diagonal: each gain is κ^(1/J) times the next, and their squares sum to N.
    pub fn gains(&self) -> Vec<f64> {
        let count = self.m.min(self.n);
        let gains = (0..count).map(|at| self.kappa.powf(-(at as f64) / count as f64));
        let scale = (self.n as f64 / gains.clone().map(|gain| gain * gain).sum::<f64>()).sqrt();
        gains.map(|gain| gain * scale).collect()
    }

    /// With `scrambled`, random signs come before the transform. A structured signal needs them, and so does one
    /// with a mean, which a transform would gather into one coefficient.
    pub fn matrix(&self, seed: u64, scrambled: bool) -> Structured {
        let (mut random, gains) = (generator(seed, Stream::Operator), self.gains());
        let rows = distinct_places(gains.len(), self.n, &mut random);
        let scrambled = scrambled || self.prior.moments(self.signal_parts()).0.norm() > 1e-9;
        let signs = scrambled.then(|| (0..self.n).map(|_| sign(&mut random)).collect());
        // A likelihood acts on each row, so the rows must be alike for the theory to hold.
        let order = (!self.likelihood.is_gaussian()).then(|| distinct_places(self.m, self.m, &mut random));
        Structured { transform: self.transform, n: self.n, m: self.m, signs, rows, gains: gains.into(), order }
    }

    /// The state evolution of this spectrum and prior.
    pub fn theory(&self, noise_variance: f64) -> Result<StateEvolution> {
        let eigenvalues: Vec<f64> = self.gains().iter().map(|gain| gain * gain).collect();
        StateEvolution::new(&eigenvalues, self.n, &self.prior, noise_variance, self.is_complex())?
            .with_likelihood(&self.likelihood, self.m)
    }

    /// The problem that `simulate` makes from this seed, with its prior and noise known.
    pub fn problem(&self, seed: u64, trials: usize) -> Result<Problem> {
        crate::memory::reserve_check(96 * self.n.max(self.m) as u128 * trials as u128, "this many trials")?;
        let (operator, seeds) = (self.matrix(seed, false).operator()?, trial_seeds(seed, trials));
        let truth = self.signals(&seeds)?;
        let y = self.instrument(self.power())?.measure(&operator, &truth, &seeds)?;
        Ok(Problem {
            real_signal: self.signal_parts() == 1,
            truth: Some(truth),
            prior: self.prior.clone(),
            noise_variance: Some(self.noise_variance()),
            ..Problem::new(operator, y)
        })
    }

    /// One column from the prior for each seed: of shape (N) for one seed, and (N, B) for more.
    pub fn signals(&self, seeds: &[u64]) -> Result<Array> {
        let parts = self.signal_parts();
        let model = self.prior.model(Units::identity(parts));
        let entries = self.n * parts / model.entry_parts();
        let column = |&seed: &u64| {
            let (mut random, mut planes) = (generator(seed, Stream::Signal), vec![0.0; self.n * parts]);
            for at in 0..entries {
                let drawn = model.draw(&mut random);
                (0..model.entry_parts()).for_each(|part| planes[part * self.n + at] = drawn[part]);
            }
            planes
        };
        assemble(seeds.iter().map(column).collect(), self.n, seeds.len() == 1)
    }
}

pub(super) fn trial_seeds(seed: u64, trials: usize) -> Vec<u64> {
    (0..trials as u64).map(|trial| derived_seed(seed, trial)).collect()
}

/// `count` of the places below `len`, in random order.
fn distinct_places(count: usize, len: usize, random: &mut Generator) -> Vec<usize> {
    let mut places: Vec<usize> = (0..len).collect();
    for at in 0..count {
        places.swap(at, at + (uniform(random) * (len - at) as f64) as usize);
    }
    places.truncate(count);
    places.shrink_to_fit();
    places
}

/// How y comes from Ax, with every parameter set.
pub(super) struct Instrument {
    pub likelihood: Likelihood,
    /// Counts have none.
    pub noise_variance: Option<f64>,
}

impl Instrument {
    /// y for this x, with each column's noise from its own seed.
    pub fn measure(&self, operator: &Operator, x: &Array, seeds: &[u64]) -> Result<Array> {
        let (clean, Likelihood { kind, stated }) = (operator.apply(x)?, &self.likelihood);
        let parts = 1 + usize::from(clean.values().is_complex());
        let deviation = (self.noise_variance.unwrap_or(0.0) / parts as f64).sqrt();
        let mut randoms: Vec<Generator> = seeds.iter().map(|&seed| generator(seed, Stream::Noise)).collect();
        let noisy = clean.values().iter().enumerate().map(|(at, z)| {
            let random = &mut randoms[at % seeds.len()];
            let noise = deviation * Complex64::new(normal(random), if parts == 2 { normal(random) } else { 0.0 });
            kind.map_or(z + noise, |kind| {
                let [re, im] = kind.draw(stated, [z.re, z.im], [noise.re, noise.im], parts, random);
                Complex64::new(re, im)
            })
        });
        Array::new(clean.shape(), Values::collect(parts == 2 && !self.likelihood.loses_phase(), noisy))
    }

    /// What the solver is told: all of it, or with `learn` only what it cannot learn.
    pub fn told(self, learn: bool) -> Self {
        if learn { Self { likelihood: self.likelihood.unlearned(), noise_variance: None } } else { self }
    }
}
