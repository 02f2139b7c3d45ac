//! The paper's random problems: A = ΣΠF with geometric singular values, and x drawn from a prior.

use super::problem::{Problem, Structured};
use crate::array::{Array, Values};
use crate::columns::assemble;
use crate::error::{Result, ensure};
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
        Ok(Self { n, m, kappa, snr_db, transform, prior: prior.unwrap_or(&paper).with_defaults() })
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

    /// σ² for a signal drawn from the prior.
    pub fn noise_variance(&self) -> f64 {
        let (mean, variance) = self.prior.moments(self.signal_parts());
        self.noise_for(mean.norm_sqr() + variance * self.signal_parts() as f64)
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
        let mut rows: Vec<usize> = (0..self.n).collect();
        for at in 0..gains.len() {
            rows.swap(at, at + (uniform(&mut random) * (self.n - at) as f64) as usize);
        }
        rows.truncate(gains.len());
        rows.shrink_to_fit();
        let scrambled = scrambled || self.prior.moments(self.signal_parts()).0.norm() > 1e-9;
        let signs = scrambled.then(|| (0..self.n).map(|_| sign(&mut random)).collect());
        Structured { transform: self.transform, n: self.n, m: self.m, signs, rows, gains: gains.into() }
    }

    /// The state evolution of this spectrum and prior.
    pub fn theory(&self, noise_variance: f64) -> Result<StateEvolution> {
        let eigenvalues: Vec<f64> = self.gains().iter().map(|gain| gain * gain).collect();
        StateEvolution::new(&eigenvalues, self.n, &self.prior, noise_variance, self.is_complex())
    }

    /// The problem that `simulate` makes from this seed, with its prior and noise known.
    pub fn problem(&self, seed: u64, trials: usize) -> Result<Problem> {
        crate::memory::reserve_check(96 * self.n.max(self.m) as u128 * trials as u128, "this many trials")?;
        let (operator, seeds) = (self.matrix(seed, false).operator()?, trial_seeds(seed, trials));
        let truth = self.signals(&seeds)?;
        let y = measure(&operator, &truth, self.noise_variance(), &seeds)?;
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

/// y = Ax + n, with each column's noise from its own seed.
pub(super) fn measure(operator: &Operator, x: &Array, noise_variance: f64, seeds: &[u64]) -> Result<Array> {
    let clean = operator.apply(x)?;
    let is_complex = clean.values().is_complex();
    let deviation = (noise_variance / if is_complex { 2.0 } else { 1.0 }).sqrt();
    let mut randoms: Vec<Generator> = seeds.iter().map(|&seed| generator(seed, Stream::Noise)).collect();
    let noisy = clean.values().iter().enumerate().map(|(at, value)| {
        let random = &mut randoms[at % seeds.len()];
        value + deviation * Complex64::new(normal(random), if is_complex { normal(random) } else { 0.0 })
    });
    Array::new(clean.shape(), Values::collect(is_complex, noisy))
}
