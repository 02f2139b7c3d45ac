//! State evolution: the error that the algorithms reach on a large problem, without running them.

use super::generalised::Generalised;
use super::outlook::{Outlook, tabulated};
use super::output_channel::OutputChannel;
use crate::algorithm::Algorithm;
use crate::backend::divergence;
use crate::error::{Result, ensure, invalid};
use crate::likelihood::statement::Likelihood;
use crate::prior::Prior;
use crate::prior::constellation::Constellation;
use crate::prior::model::Model;
use crate::prior::units::Units;
use crate::problem::check_eigenvalues;
use crate::recursion::gradient::{Gradient, gradient_step};
use crate::recursion::ledger::{Folder, Future, Ledger};
use crate::recursion::spectrum::Spectrum;

/// Panels of quadrature to a standard deviation. Two-dimensional integrals get by with fewer.
const FINENESS: i32 = 3;
/// Points a decade at which fixed points are looked for.
const SEARCH_DENSITY: f64 = 24.0;
/// The least noise variance that is told from zero, relative to the signal's.
const LEAST_NOISE: f64 = 1e-22;

/// The large-system theory of y = Ax + n, for a right-unitarily-invariant A with a given spectrum.
///
/// ```
/// // Half as many measurements as unknowns, through orthogonal rows, at 35 dB.
/// let prior = mamp::Prior::bernoulli_gaussian(0.1, 10.0)?;
/// let theory = mamp::StateEvolution::new(&[2.0; 500], 1000, &prior, 10f64.powf(-3.5), false)?;
/// assert!((10.0 * theory.fixed_points()[0].mse.log10() + 44.05).abs() < 0.01);
/// # Ok::<(), mamp::Error>(())
/// ```
pub struct StateEvolution {
    spectrum: Spectrum,
    constellation: Option<Constellation>,
    model: Model,
    noise: f64,
    units: Units,
    /// N, σ² as stated, and tr AAᴴ/N in the caller's units.
    len: usize,
    noise_variance: f64,
    mass: f64,
    /// Set if the likelihood is not Gaussian.
    generalised: Option<Generalised>,
}

/// A state at which the iteration comes to rest.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FixedPoint {
    /// The mean square error of an entry of x.
    pub mse: f64,
    /// The bit error rate, for a constellation.
    pub ber: Option<f64>,
}

impl StateEvolution {
    /// For x of length `n` and the eigenvalues of AAᴴ, among which zeros may be left out. Parameters that the prior
    /// leaves out take defaults of unit power, with a density of 0.1. `complex` says whether the data is; a prior that
    /// is complex or real by its nature has the last word on x.
    pub fn new(eigenvalues: &[f64], n: usize, prior: &Prior, noise_variance: f64, complex: bool) -> Result<Self> {
        check_eigenvalues(eigenvalues, (eigenvalues.len(), n))?;
        ensure!(
            noise_variance >= 0.0 && noise_variance.is_finite(),
            "the noise variance must be finite and not negative, but is {noise_variance}"
        );
        ensure!(
            prior.profile().is_entrywise,
            "state evolution needs a built-in prior of single entries, not {}",
            prior.name()
        );
        ensure!(
            !complex || prior.is_complex() != Some(false),
            "the {} prior is real: give the eigenvalues of the real system, with half the noise variance",
            prior.name()
        );
        let largest = eigenvalues.iter().copied().fold(0.0, f64::max);
        let mut positive: Vec<f64> =
            eigenvalues.iter().map(|value| value / largest).filter(|&value| value > 0.0).collect();
        // Rounding leaves the zero eigenvalues of a tall matrix just above zero.
        positive.sort_unstable_by(|a, b| b.total_cmp(a));
        ensure!(positive.get(n).is_none_or(|&value| value < 1e-6), "more than n = {n} of the eigenvalues are not zero");
        positive.truncate(n);
        let mass = positive.iter().sum::<f64>() / n as f64;
        positive.iter_mut().for_each(|value| *value /= mass);

        let prior = prior.with_defaults();
        let units = prior.natural_units(1 + usize::from(prior.is_complex().unwrap_or(complex)));
        Ok(Self {
            spectrum: Spectrum::exact(&positive, 1.0 / n as f64, positive.len() as f64 / n as f64),
            model: prior.model(units),
            constellation: prior.profile().constellation,
            noise: (noise_variance / units.entry_power() / (largest * mass)).clamp(LEAST_NOISE, 1.0 / LEAST_NOISE),
            units,
            len: n,
            noise_variance,
            mass: largest * mass,
            generalised: None,
        })
    }

    /// The same problem with `m` measurements under this likelihood, for an A that is unitarily invariant on both sides.
    /// Parameters that it leaves out take the defaults of a simulation.
    pub fn with_likelihood(mut self, likelihood: &Likelihood, m: usize) -> Result<Self> {
        let Some(kind) = likelihood.kind else { return Ok(self) };
        let (ratio, Units { offset, unit, parts }) = (m as f64 / self.len as f64, self.units);
        ensure!(ratio >= self.spectrum.ratio, "more than m = {m} of the eigenvalues are not zero");
        self.spectrum.ratio = ratio;
        let z_power = unit * unit * self.mass;
        let power = (z_power + self.mass * offset.norm_sqr() / parts as f64) / ratio;
        let channel = OutputChannel::new(kind, likelihood, power, self.noise_variance / parts as f64, parts)?;
        Ok(Self { generalised: Some(Generalised { channel, z_power }), ..self })
    }

    /// The likelihood, with every parameter set.
    pub fn likelihood(&self) -> Likelihood {
        self.generalised.as_ref().map(|generalised| generalised.channel.likelihood.clone()).unwrap_or_default()
    }

    /// The denoiser's posterior variance and that of its extrinsic output, for an input of variance v.
    fn denoise(&self, v: f64) -> (f64, f64) {
        let mmse = self.model.mmse(v, if self.model.is_planar() { 1 } else { FINENESS });
        let alpha = divergence(mmse, v);
        (mmse, self.model.gaussian_variance().unwrap_or((v * alpha / (1.0 - alpha)).max(1e-12 * v)))
    }

    /// Every stable fixed point, the worst first. That one is what message passing reaches; if there are more, the
    /// Bayes-optimal error may be lower.
    pub fn fixed_points(&self) -> Vec<FixedPoint> {
        let roots = match &self.generalised {
            Some(generalised) => generalised.fixed_points(&self.spectrum, &|v| self.denoise(v).1),
            None => self.roots(),
        };
        let point = |v: f64| FixedPoint {
            mse: self.denoise(v).0 * self.units.entry_power(),
            ber: self.constellation.map(|constellation| constellation.bit_error_rate(v * self.units.unit.powi(2))),
        };
        roots.into_iter().map(point).collect()
    }

    /// The variance of r at each stable fixed point under Gaussian noise.
    fn roots(&self) -> Vec<f64> {
        let falls = |v: f64| self.spectrum.lmmse_variance(self.noise, self.denoise(v).1) < v;
        // The variance of r lies between what a perfect estimate gives and what none at all does.
        let (lowest, highest) = (0.9 * self.noise, 1.1 * self.spectrum.lmmse_variance(self.noise, 1.0));
        let density = if self.model.is_planar() { 0.25 * SEARCH_DENSITY } else { SEARCH_DENSITY };
        let steps = ((highest / lowest).log10() * density).ceil().max(1.0) as i32;
        let level = |step: i32| highest * (lowest / highest).powf(f64::from(step) / f64::from(steps));
        let mut roots = Vec::new();
        let mut was_falling = true;
        for step in 1..=steps {
            let is_falling = step < steps && falls(level(step));
            if std::mem::replace(&mut was_falling, is_falling) && !is_falling {
                let halve = |(low, high): (f64, f64), _| {
                    let middle = (low * high).sqrt();
                    if falls(middle) { (low, middle) } else { (middle, high) }
                };
                roots.push((0..18).fold((level(step), level(step - 1)), halve).1);
            }
        }
        roots
    }

    /// The MSE after each iteration of VAMP or OA-GD-MAMP, until it is within 0.01 dB of its fixed point or
    /// `max_iterations` have passed.
    pub fn trajectory(&self, algorithm: Algorithm, max_iterations: usize) -> Result<Vec<f64>> {
        let goal = (1.0023 * self.fixed_points()[0].mse).max(1e-30 * self.units.entry_power());
        if let Some(generalised) = &self.generalised {
            ensure!(algorithm == Algorithm::Vamp, "under this likelihood, state evolution is available for vamp only");
            let (extrinsic, mut errors) = (|v| self.denoise(v).1, Vec::new());
            let mut variances = generalised.trajectory(&self.spectrum, &extrinsic);
            while errors.len() < max_iterations && errors.last().is_none_or(|&error| error > goal) {
                errors.extend(variances.next().map(|v| self.denoise(v).0 * self.units.entry_power()));
            }
            return Ok(errors);
        }
        let mut linear_step: Box<dyn FnMut(f64) -> f64 + '_> = match algorithm {
            Algorithm::Vamp => Box::new(|v| self.spectrum.lmmse_variance(self.noise, v)),
            Algorithm::OaGdMamp => Box::new(self.gradient_descent()),
            _ => return Err(invalid!("state evolution is available for vamp and oa-gd-mamp, not for {algorithm}")),
        };
        let (mut errors, mut v) = (Vec::new(), 1.0f64);
        while errors.len() < max_iterations && errors.last().is_none_or(|&error| error > goal) {
            let (mmse, extrinsic) = self.denoise(linear_step(v));
            errors.push(mmse * self.units.entry_power());
            v = v.min(extrinsic);
        }
        Ok(errors)
    }

    /// About how many products with A or Aᴴ `momentum-mamp` takes to the first fixed point, with no SVD and with those
    /// that estimate the spectrum. `None` under a likelihood that is not Gaussian.
    pub fn products(&self) -> Option<usize> {
        let (mmse, fixed_variance) = (tabulated(1.0, |v| self.model.mmse(v, 1)), self.model.gaussian_variance());
        let outlook = Outlook { spectrum: &self.spectrum, noise: self.noise, mmse: &mmse, fixed_variance };
        self.generalised.is_none().then(|| outlook.products_from_start())
    }

    /// OA-GD-MAMP's v^γ for each estimate's variance in turn, by the solver's own recursions. A posterior mean is
    /// close to a sufficient statistic, so damping is taken to gain nothing beyond making V_ij = v_max(i,j).
    fn gradient_descent(&self) -> impl FnMut(f64) -> f64 + '_ {
        const CAPACITY: usize = 40;
        const RANK: usize = 24;
        let (spectrum, noise) = (&self.spectrum, self.noise);
        let nodes = spectrum.gauss().nodes.len();
        let (mut ledger, mut folder) = (Ledger::new(spectrum.gauss(), CAPACITY), Folder::new(nodes, CAPACITY));
        let (mut gradient, mut pivots, mut matrix) =
            (Gradient::new(nodes, CAPACITY), Vec::new(), [0.0; RANK * CAPACITY]);
        move |v| {
            if ledger.stored() == CAPACITY {
                let future = Future::Repeats(gradient_step(spectrum, noise, v, 0.0));
                folder.choose((&ledger, spectrum.gauss(), future), (RANK, 1e-7), &mut pivots, &mut matrix);
                ledger.fold(pivots.len(), &pivots);
                gradient.fold(CAPACITY - 1, &matrix[..pivots.len() * (CAPACITY - 1)]);
            }
            ledger.push(v + noise);
            gradient.advance(&mut ledger, spectrum, noise, v).1.max(spectrum.lmmse_variance(noise, v))
        }
    }
}

impl std::fmt::Debug for StateEvolution {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("StateEvolution").finish_non_exhaustive()
    }
}
