//! After message passing, the probability that each entry of x is neither zero nor negligible.

use super::outcome::Outcome;
use super::run::Run;
use crate::prior::Prior;
use crate::prior::mixture::Component;
use crate::prior::model::Model;
use crate::prior::units::Units;

/// A mixture component stands for negligible entries if its second moment is below this share of the prior's.
const IDLE: f64 = 0.01;

/// The probability for each of the solver's entries, and that for an entry whose column is empty. It costs a further
/// pass over x, so it is `None` unless A is a stored matrix, with no basis, under an entrywise prior.
pub(super) fn probabilities(run: &Run<'_>, outcome: &Outcome, prior: &Prior, units: Units) -> Option<(Vec<f64>, f64)> {
    let (profile, model, signal) = (prior.profile(), &outcome.models[0], run.system.signal());
    let has_columns = run.problem.operator.product.stored_matrix().is_some() && run.problem.basis.is_none();
    if !has_columns || !profile.is_entrywise || profile.constellation.is_some() {
        return None;
    }
    let zero = [-units.offset.re / units.unit, -units.offset.im / units.unit];
    let power = |component: &Component| {
        let offsets = component.mean.iter().zip(zero).take(model.entry_parts());
        offsets.map(|(mean, zero)| component.variance + (mean - zero).powi(2)).sum::<f64>()
    };
    let total: f64 = model.components().iter().map(|component| component.weight * power(component)).sum();
    let idle: Vec<Component> = match model {
        _ if profile.has_spike => vec![Component { weight: 1.0 - prior.stated.density(), mean: zero, variance: 0.0 }],
        Model::Mixture { components, .. } => components.iter().filter(|&c| power(c) < IDLE * total).copied().collect(),
        Model::Law { .. } | Model::Custom(_) => Vec::new(),
    };

    let observed = outcome.observed(run);
    let chance_of_idle = |at: usize| -> f64 {
        let (r, v, _) = observed.entry(at);
        let log_evidence = model.posterior(r, v).log_evidence;
        idle.iter().map(|idle| (idle.log_density(model.entry_parts(), r, v) - log_evidence).exp()).sum()
    };
    // The real and imaginary parts may be independent under the prior. The entry is then in use if either is.
    let draws = signal.parts / model.entry_parts();
    let in_use = |entry: usize| {
        let idle: f64 = (0..draws).map(|part| chance_of_idle(part * signal.len + entry)).product();
        (1.0 - idle.min(1.0)).max(0.0)
    };
    let unseen = 1.0 - idle.iter().map(|idle| idle.weight).sum::<f64>().powi(draws as i32);
    Some(((0..signal.len).map(in_use).collect(), unseen))
}
