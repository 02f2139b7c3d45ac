//! What is worked out once for an operator and kept between solves: its systems, spectra and back ends.

use super::balance::Balance;
use super::options::{SolverBuilder, SpectrumMethod};
use super::start::Constant;
use super::strategy;
use super::svd::{self, Explicit};
use super::system::{Parts, System};
use crate::algorithm::Algorithm;
use crate::backend::gpu::{Gpu, GpuBackend};
use crate::backend::{Backend, cpu};
use crate::error::{Result, ensure};
use crate::prior::{Family, fit};
use crate::recursion::spectrum::Spectrum;
use faer::Mat;

/// Up to this many multiply-adds, exact eigenvalues take no longer than estimating them well.
const CHEAP_EIGENVALUES: f64 = 1.6e9;
/// The least σ²/v for which a spectrum is estimated when that is not known ahead.
const UNKNOWN_NOISE: f64 = 1e-4;

/// Where vectors live.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Device {
    Single,
    Double,
    Gpu,
}

/// One system, with whatever has been made for it so far.
pub(super) struct Prepared {
    pub system: System,
    pub spectrum: Option<Spectrum>,
    pub constant: Option<Constant>,
    pub backends: [Option<Box<dyn Backend>>; 3],
    /// The system as a real matrix, for expectation propagation.
    pub matrix: Option<Mat<f64>>,
}

pub(super) struct Plan {
    pub parts: Parts,
    /// The operator as given, and turned so that G is diagonal if it was not already.
    given: Prepared,
    turned: Option<Prepared>,
    /// Products spent on preparation that no solve has reported yet.
    pub products: usize,
}

impl Prepared {
    fn new(system: System) -> Self {
        Self { system, spectrum: None, constant: None, backends: [None, None, None], matrix: None }
    }

    fn backend(&mut self, device: Device, gpu: Option<&Gpu>) -> Result<&mut dyn Backend> {
        let layout = &self.system.layout;
        let slot = &mut self.backends[device as usize];
        let backend = match (slot.take(), gpu) {
            (Some(backend), _) => backend,
            (None, Some(gpu)) if device == Device::Gpu => Box::new(GpuBackend::new(gpu, layout)?),
            (None, _) => cpu::build(layout, device == Device::Double)?,
        };
        Ok(&mut **slot.insert(backend))
    }
}

impl Plan {
    pub fn new(options: &SolverBuilder, parts: Parts) -> Result<Self> {
        // A Gaussian prior is indifferent to the shape of A, and given eigenvalues are those of A as it stands.
        let may_change = !matches!(options.prior.family, Family::Gaussian) && options.eigenvalues.is_none();
        let is_exact = strategy::starts_exactly(options, parts);
        let allowed = Balance { mean: may_change && !is_exact, columns: may_change };
        ensure!(
            options.eigenvalues.is_none() || parts.signal == 2 || !options.operator.is_complex(),
            "a real signal under a complex operator has other eigenvalues than AAᴴ: leave them out"
        );
        let system = System::prepare(&options.operator, parts, allowed)?;
        Ok(Self { parts, given: Prepared::new(system), turned: None, products: 0 })
    }

    pub fn system(&self) -> &System {
        &self.given.system
    }

    /// σ² in the solver's units, if that does not depend on y.
    pub fn stated_noise(&self, options: &SolverBuilder) -> Option<f64> {
        let variance = options.noise_variance.filter(|_| !options.prior.unknowns().contains(&true))?;
        let unit = fit::natural_units(&options.prior, self.parts.signal).unit;
        Some(((variance / self.parts.measurement as f64).sqrt() * self.system().gain / unit).powi(2))
    }

    pub fn forget_gpu(&mut self) {
        for prepared in [Some(&mut self.given), self.turned.as_mut()].into_iter().flatten() {
            prepared.backends[Device::Gpu as usize] = None;
        }
    }

    /// The system that an algorithm runs on, with everything it needs in place.
    pub fn ready(
        &mut self,
        options: &SolverBuilder,
        algorithm: Algorithm,
        device: Device,
        gpu: Option<&Gpu>,
    ) -> Result<&mut Prepared> {
        let rho = self.stated_noise(options).unwrap_or(UNKNOWN_NOISE).max(1e-8);
        let is_direct = algorithm.needs_svd() || algorithm == Algorithm::Ep;
        let prepared = match &mut self.turned {
            _ if !is_direct || self.given.system.layout.eigenvalues.is_some() => &mut self.given,
            Some(turned) => turned,
            turned => turned.insert(Prepared::new(self.given.system.diagonalised()?)),
        };
        if algorithm != Algorithm::Ep {
            prepared.backend(device, gpu)?;
        }
        if prepared.matrix.is_none() && (algorithm == Algorithm::Ep || prepared.system.is_coherent) {
            let chain = &prepared.system.layout.chain;
            prepared.matrix = Some(Explicit::in_reals(chain).matrix(chain)?);
        }
        if prepared.spectrum.is_none() {
            let system = &prepared.system;
            let chain = &system.layout.chain;
            let method = if is_direct { SpectrumMethod::Exact } else { options.spectrum };
            prepared.spectrum = Some(match (&system.layout.eigenvalues, &options.eigenvalues, method) {
                (Some(eigenvalues), _, SpectrumMethod::Auto | SpectrumMethod::Exact) => {
                    system.spectrum(eigenvalues, system.multiplicity)?
                }
                (_, Some(given), _) => given_spectrum(system, given)?,
                _ if method == SpectrumMethod::Exact
                    || (method == SpectrumMethod::Auto && Explicit::of(chain).cost() <= CHEAP_EIGENVALUES) =>
                {
                    let (eigenvalues, multiplicity) = svd::eigenvalues(chain)?;
                    system.spectrum(&eigenvalues, multiplicity)?
                }
                _ => {
                    let backend = prepared.backends[device as usize].as_deref_mut().expect("it was just built");
                    let (spectrum, products) = super::estimate::estimate(backend, system, rho, options.seed)?;
                    self.products += products;
                    spectrum
                }
            });
        }
        if prepared.constant.is_none() && Constant::is_needed(&options.prior, &prepared.system) {
            prepared.constant = Some(Constant::new(&prepared.system)?);
            self.products += Constant::PRODUCTS;
        }
        Ok(prepared)
    }
}

/// The caller's eigenvalues, checked against the trace where that is known.
fn given_spectrum(system: &System, given: &[f64]) -> Result<Spectrum> {
    let largest = given.iter().copied().fold(0.0, f64::max);
    let scaled = |&value: &f64| if value > 1e-14 * largest { value * system.gain * system.gain } else { 0.0 };
    let spectrum = system.spectrum(&given.iter().map(scaled).collect::<Vec<_>>(), system.signal().parts)?;
    let ratio = spectrum.mass / system.mass.unwrap_or(spectrum.mass);
    ensure!(
        (ratio - 1.0).abs() < 0.01,
        "the eigenvalues sum to {ratio:.4} times the trace of AAᴴ, so they are not this operator's; singular values must be squared"
    );
    Ok(spectrum)
}
