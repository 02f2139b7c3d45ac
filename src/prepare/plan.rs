//! What is worked out once for an operator and kept between solves: its systems, spectra and back ends.

use super::balance::Balance;
use super::constant::Constant;
use super::deepening::{Deepening, Demand};
use super::explicit::Explicit;
use super::sampling::SamplerSetup;
use super::spectrum::{self, SpectrumMethod};
use super::system::System;
use super::{lanczos, likeness, picture_mixing, rotation};
use crate::backend::gpu::{self, Gpu, GpuBackend};
use crate::backend::{Backend, cpu};
use crate::error::{Result, ensure};
use crate::problem::kind::PriorKind;
use crate::problem::{Parts, Problem};
use crate::recursion::spectrum::Spectrum;
use faer::Mat;

/// The spectrum is estimated accurately down to this σ²/v, if the true ratio is not known ahead.
const UNKNOWN_NOISE: f64 = 1e-4;
/// The same limit for pictures that A does not mix, where the spectrum only sets the denoiser's noise level.
const PICTURE_NOISE: f64 = 0.03;

/// Where vectors live: on the CPU in f32 or in f64, or on the GPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Device {
    Single,
    Double,
    Gpu,
}

/// What an attempt needs of the plan.
pub(crate) struct Request<'a> {
    /// Whether G must be diagonal.
    pub diagonal: bool,
    /// Whether the system is needed as a real matrix.
    pub matrix: bool,
    pub spectrum: SpectrumMethod,
    pub seed: u64,
    pub device: Device,
    pub gpu: Option<&'a Gpu>,
}

/// One system, with whatever has been made for it so far.
pub(crate) struct Prepared {
    pub system: System,
    pub spectrum: Option<Spectrum>,
    pub deepening: Deepening,
    pub constant: Option<Constant>,
    pub backends: [Option<Box<dyn Backend>>; 3],
    /// The system as a real matrix, for expectation propagation.
    pub matrix: Option<Mat<f64>>,
}

pub(crate) struct Plan {
    pub parts: Parts,
    /// The operator as given, and rotated so that G is diagonal if it was not already.
    given: Prepared,
    rotated: Option<Prepared>,
    sampler: Option<SamplerSetup>,
    /// The result of [`Plan::alike_columns`], once it has been asked for.
    alike_columns: Option<Option<f64>>,
    /// Products spent on preparation that no solve has reported yet.
    pub products: usize,
}

impl Prepared {
    fn new(system: System) -> Self {
        Self {
            system,
            spectrum: None,
            deepening: Deepening::default(),
            constant: None,
            backends: [None, None, None],
            matrix: None,
        }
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

    /// Drops the GPU back end. A forked child leaks it instead, since the buffers belong to its parent.
    fn forget_gpu(&mut self) {
        let backend = self.backends[Device::Gpu as usize].take();
        if gpu::is_inherited() {
            std::mem::forget(backend);
        }
    }
}

impl Drop for Prepared {
    fn drop(&mut self) {
        self.forget_gpu();
    }
}

impl Plan {
    /// `on_host` says that the first attempt runs on the host. A large mean does no harm there, and is left in A.
    pub fn new(problem: &Problem, parts: Parts, on_host: bool) -> Result<Self> {
        // A Gaussian prior needs no balancing, and balancing would invalidate eigenvalues that the caller gave.
        let may_change = problem.kind.prior != PriorKind::Gaussian && problem.eigenvalues.is_none();
        let is_filter = problem.kind.is_filter();
        let allowed = Balance {
            mean: may_change && !on_host,
            columns: may_change && !is_filter,
            keeps_columns: !problem.kind.is_entrywise(),
        };
        ensure!(
            problem.eigenvalues.is_none() || parts.signal == 2 || !problem.operator.is_complex(),
            "a real signal under a complex operator has other eigenvalues than AAᴴ: leave them out"
        );
        let mut system = match problem.likelihood.kind {
            None => System::prepare(&problem.operator, parts, allowed),
            Some(_) => System::row_by_row(&problem.operator, parts, allowed),
        }?;
        ensure!(
            problem.eigenvalues.is_none()
                || system.row_gains.iter().all(|rows| rows.are_trivial(problem.operator.shape().0)),
            "the likelihood takes over the unequal norms of the rows of A, which changes its eigenvalues: leave them out"
        );
        system.leaves_pictures_unmixed =
            is_filter && !picture_mixing::mixes_pictures(&system.layout.chain, &problem.signal_shape())?;
        let products = if is_filter { picture_mixing::PRODUCTS } else { 0 };
        let products = products + system.row_gains.as_ref().map_or(0, |rows| rows.products);
        Ok(Self { parts, given: Prepared::new(system), rotated: None, sampler: None, alike_columns: None, products })
    }

    /// The largest correlation between two columns of A, if it is more than chance would give.
    pub fn alike_columns(&mut self, problem: &Problem) -> Result<Option<f64>> {
        let found = self.alike_columns.map_or_else(|| likeness::of_alike_columns(&problem.operator.product), Ok)?;
        Ok(*self.alike_columns.insert(found))
    }

    pub fn sampler(&mut self, problem: &Problem) -> Result<&SamplerSetup> {
        let setup = self.sampler.take().map_or_else(|| SamplerSetup::new(problem, self.parts), Ok)?;
        Ok(self.sampler.insert(setup))
    }

    pub fn system(&self) -> &System {
        &self.given.system
    }

    /// σ² in the solver's units, if that does not depend on y.
    pub fn stated_noise(&self, problem: &Problem) -> Option<f64> {
        let variance =
            problem.noise_variance.filter(|_| problem.prior.states_power() && problem.kind.has_gaussian_noise())?;
        let unit = problem.prior.natural_units(self.parts.signal).unit;
        Some(((variance / self.parts.measurement as f64).sqrt() * self.system().gain / unit).powi(2))
    }

    pub fn forget_gpu(&mut self) {
        for prepared in [Some(&mut self.given), self.rotated.as_mut()].into_iter().flatten() {
            prepared.forget_gpu();
        }
    }

    /// Whether the operator has been sent to a GPU.
    pub fn is_on_gpu(&self) -> bool {
        let has_backend = |prepared: &Prepared| prepared.backends[Device::Gpu as usize].is_some();
        has_backend(&self.given) || self.rotated.as_ref().is_some_and(has_backend)
    }

    /// The system that an attempt runs on, with everything it needs in place.
    pub fn ready(&mut self, problem: &Problem, request: &Request<'_>) -> Result<&mut Prepared> {
        let unknown = if self.system().leaves_pictures_unmixed { PICTURE_NOISE } else { UNKNOWN_NOISE };
        let rho = self.stated_noise(problem).unwrap_or(unknown).max(1e-8);
        let prepared = match &mut self.rotated {
            _ if !request.diagonal || self.given.system.layout.eigenvalues.is_some() => &mut self.given,
            Some(rotated) => rotated,
            rotated => rotated.insert(Prepared::new(rotation::rotated(&self.given.system)?)),
        };
        prepared.backend(request.device, request.gpu)?;
        let system = &prepared.system;
        if prepared.matrix.is_none() && (request.matrix || (system.is_coherent && problem.kind.has_gaussian_noise())) {
            prepared.matrix = Some(Explicit::in_reals(&system.layout.chain).matrix(&system.layout.chain)?);
        }
        if prepared.spectrum.is_none() {
            let method = if request.diagonal { SpectrumMethod::Exact } else { request.spectrum };
            prepared.spectrum = spectrum::exact(system, problem.eigenvalues.as_deref(), method)?;
        }
        if prepared.spectrum.is_none() {
            let backend = prepared.backends[request.device as usize].as_deref_mut().expect("it was just built");
            let (spectrum, probes) = lanczos::estimate(backend, system, rho, request.seed)?;
            self.products += probes.products();
            // With M ≤ N/2 most solves never ask for more, and the probe's vectors are not worth their memory.
            if system.ratio() > 0.5 && !spectrum.resolves(rho) {
                prepared.deepening.adopt(probes, backend)?;
            }
            prepared.spectrum = Some(spectrum);
        }
        if prepared.constant.is_none() && Constant::is_needed(&problem.prior, system) {
            prepared.constant = Some(Constant::new(system)?);
            self.products += Constant::PRODUCTS;
        }
        Ok(prepared)
    }

    /// Deepens the estimated spectrum of a system that is ready on this device. See [`Deepening::meet`].
    pub fn deepen(
        &mut self,
        demand: Demand,
        device: Device,
        seed: u64,
        is_cancelled: &mut dyn FnMut() -> bool,
    ) -> Result<Option<usize>> {
        let Prepared { system, spectrum, deepening, backends, .. } = &mut self.given;
        let (backend, first) = backends[device as usize].as_deref_mut().zip(spectrum.as_ref()).expect("it is ready");
        let before = deepening.products();
        let depth = deepening.meet(demand, (backend, system, first, seed), is_cancelled)?;
        self.products += deepening.products() - before;
        Ok(depth)
    }
}
