//! The kind of a model: the few facts about it that decide which algorithms apply.

use crate::likelihood::statement::Likelihood;
use crate::prior::Prior;
use num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PriorKind {
    /// One Gaussian, so that the posterior mean is linear in y.
    Gaussian,
    /// A mixture of Gaussians with nothing stated, as the default prior is.
    FreeMixture,
    /// A point at zero and one Gaussian of mean zero.
    SpikeAndSlab,
    /// Any other density for each entry.
    Entrywise,
    /// The caller's posterior mean and variance, as a function of all N entries in their order.
    Custom,
    /// A denoiser of whole signals, such as pictures, which gives no variance.
    Filter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoiseKind {
    Gaussian,
    Sign,
    Magnitude,
    Other,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ModelKind {
    pub prior: PriorKind,
    pub noise: NoiseKind,
    pub has_basis: bool,
    pub is_noise_stated: bool,
    /// Whether the prior's weights or variances are left to be learned.
    pub learns_prior: bool,
    /// Whether the rows of A are samples. Predictions and inclusion probabilities then matter as much as x does.
    pub is_regression: bool,
}

impl ModelKind {
    pub(super) fn of(prior: &Prior, likelihood: &Likelihood, has_basis: bool, is_noise_stated: bool) -> Self {
        let (profile, unknowns) = (prior.profile(), prior.unknowns());
        let is_free = unknowns.weights && unknowns.means && unknowns.variances && prior.stated.count > 1;
        let is_centred = prior.stated.means.iter().flatten().all(|&mean| mean == Complex64::ZERO);
        let prior = match () {
            _ if profile.is_filter => PriorKind::Filter,
            _ if !profile.is_entrywise => PriorKind::Custom,
            _ if profile.is_gaussian => PriorKind::Gaussian,
            _ if profile.has_lists && is_free => PriorKind::FreeMixture,
            _ if profile.has_spike && is_centred => PriorKind::SpikeAndSlab,
            _ => PriorKind::Entrywise,
        };
        let noise = match likelihood.kind.map(|kind| kind.profile()) {
            None => NoiseKind::Gaussian,
            Some(profile) if profile.is_sign => NoiseKind::Sign,
            Some(profile) if profile.loses_phase => NoiseKind::Magnitude,
            Some(_) => NoiseKind::Other,
        };
        Self { prior, noise, has_basis, is_noise_stated, learns_prior: unknowns.has_shape(), is_regression: false }
    }

    pub fn is_filter(self) -> bool {
        self.prior == PriorKind::Filter
    }

    /// Whether the prior is a density for each entry, so that entries can be reordered or solved apart.
    pub fn is_entrywise(self) -> bool {
        !matches!(self.prior, PriorKind::Custom | PriorKind::Filter)
    }

    pub fn has_gaussian_noise(self) -> bool {
        self.noise == NoiseKind::Gaussian
    }
}
