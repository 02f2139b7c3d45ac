//! The one table of which models each algorithm can take. Validation and `auto` both read it.

use super::iteration::Record;
use crate::problem::Problem;
use crate::problem::kind::{NoiseKind, PriorKind};

/// The first reason for which the algorithm of this name cannot solve the problem.
pub(super) fn refusal(name: &str, record: &Record, problem: &Problem, is_complex: bool) -> Option<String> {
    let (kind, prior, likelihood) = (problem.kind, problem.prior.name(), problem.likelihood.name());
    let is_free = kind.prior == PriorKind::FreeMixture;
    Some(match (record.samples(), kind.noise) {
        (true, _) if !is_free && kind.prior != PriorKind::SpikeAndSlab => {
            format!("{name} cannot take a prior other than the default or a bernoulli-gaussian of mean 0")
        }
        (true, _) if kind.has_basis => format!("{name} cannot take a basis"),
        (true, NoiseKind::Magnitude | NoiseKind::Other) => {
            format!("{name} cannot take a likelihood other than gaussian or sign")
        }
        (true, NoiseKind::Sign) if !is_free || kind.is_noise_stated || is_complex => {
            format!("{name} cannot take signs with a stated prior or noise variance, or complex ones")
        }
        (false, _) if kind.is_filter() && record.runs_on_host() => {
            format!("the {name} algorithm needs a variance for each entry, which the {prior} prior does not give")
        }
        (false, _) if !kind.has_gaussian_noise() && record.generalised.is_none() => format!(
            "{name} is for Gaussian noise only: the {likelihood} likelihood needs auto, vamp, cg-vamp, momentum-mamp or admm"
        ),
        _ => return None,
    })
}
