//! Turns a column's best iterate into its answer, in the caller's units.

use super::inclusion;
use super::likelihood_fit::LikelihoodFit;
use super::outcome::Outcome;
use super::run::{Run, Stage};
use crate::columns::{Columns, entry, planar};
use crate::diagnosis::case::Case;
use crate::diagnosis::evidence::Evidence;
use crate::diagnosis::note::Note;
use crate::diagnosis::report::Draft;
use crate::diagnosis::verdict::{Verdict, judge};
use crate::diagnosis::warning::Warning;
use crate::engine::answer::{Ambiguity, Answer};
use crate::error::Result;
use crate::likelihood::gaussian::noise::LEAST_IN_F32;
use crate::operator::Operator;
use crate::operator::basis::SubBands;
use crate::options::{Backend, Precision};
use crate::prepare::host_products::HostProducts;
use crate::prepare::right_hand_side::RightHandSide;
use crate::prior::units::Units;
use num_complex::Complex64;

/// The error that rounding leaves, as a share of the power of y.
const ROUNDING_IN_F32: f64 = 1e-13;
const ROUNDING_IN_F64: f64 = 1e-28;

/// The true x, and the index of one of its columns.
pub(super) type Truth<'a> = (Columns<'a>, usize);

/// A column's posterior in the solver's units, before its verdict.
pub(super) struct Estimate {
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    pub evidence: Evidence,
    /// y − Ax̂, under Gaussian noise and once it is known.
    pub residual: Vec<f64>,
}

impl Estimate {
    pub fn new(run: &Run<'_>, outcome: &Outcome) -> Result<Self> {
        if run.problem.kind.is_filter() {
            return Ok(Self::of_filter(outcome));
        }
        let observed = outcome.observed(run);
        let (means, variances) = observed.posterior(&outcome.models)?;
        let evidence = Evidence::gather(observed, &outcome.models, (&means, &variances), run.problem.prior.unknowns());
        Ok(Self { means, variances, evidence, residual: Vec::new() })
    }

    /// The mean of |x|², in the caller's units.
    fn power(&self, run: &Run<'_>, units: Units) -> f64 {
        let (system, len) = (run.system, run.system.signal().len);
        let unit = |at: usize| units.unit / system.scale(at);
        let means = (0..len).map(|at| (units.offset + entry(&self.means, len, at) * unit(at)).norm_sqr());
        let variances = self.variances.iter().enumerate().map(|(at, variance)| variance * unit(at).powi(2));
        means.chain(variances).sum::<f64>() / len as f64
    }

    /// The output of a whole-signal denoiser. All entries share one variance: that of x, if no iteration finished.
    fn of_filter(outcome: &Outcome) -> Self {
        let (means, moments) = (outcome.r.clone(), outcome.state.posterior);
        let posterior_variance = if outcome.trace.is_empty() { 1.0 } else { moments.variance };
        let (reals, divergence) = (means.len() as f64, moments.divergence);
        let evidence = Evidence { reals, posterior_variance, divergence, ..Evidence::default() };
        Self { variances: vec![posterior_variance; means.len()], means, evidence, residual: Vec::new() }
    }
}

/// The caller's x from its coefficients, or the reverse, if there is a basis.
fn through_basis(run: &Run<'_>, column: Vec<f64>, synthesise: bool) -> Result<Vec<f64>> {
    let Some((basis, shape)) = run.problem.basis else { return Ok(column) };
    let (chain, _) = Operator::basis(basis, shape)?.product.lower(run.system.signal().parts)?;
    let mut products = HostProducts::new(&chain)?;
    if synthesise { products.forward(&column) } else { products.adjoint(&column) }
}

/// The true x in the solver's units, for the trace.
pub(super) fn scaled_truth(run: &Run<'_>, (truth, column): Truth<'_>, side: &RightHandSide) -> Result<Vec<f64>> {
    let (system, signal, units) = (run.system, run.system.signal(), side.units);
    let coefficients = through_basis(run, planar(truth.entries(column), signal.parts), false)?;
    let scaled = |at: usize| {
        let place = system.kept_columns.as_ref().map_or(at, |kept| kept[at]);
        (entry(&coefficients, truth.len, place) - units.offset) * (system.scale(at) / units.unit)
    };
    Ok(planar((0..signal.len).map(scaled), signal.parts))
}

/// For each of the caller's entries of x, its index among the solver's, or `None` if its empty column was dropped.
fn places<'a>(run: &Run<'a>) -> impl ExactSizeIterator<Item = Option<usize>> + Clone + 'a {
    let kept = run.system.kept_columns.as_deref();
    (0..run.problem.operator.shape().1).map(move |at| kept.map_or(Some(at), |kept| kept.binary_search(&at).ok()))
}

fn verdict(run: &Run<'_>, side: &RightHandSide, outcome: &Outcome, evidence: &Evidence) -> Verdict {
    let algorithm = run.record();
    judge(&Case {
        evidence,
        state: &outcome.state,
        spectrum: run.spectrum,
        algorithm,
        ending: outcome.ending,
        iterations: outcome.trace.len(),
        lag: outcome.lag,
        products_needed: outcome.products_needed,
        last_peak: outcome.last_peak,
        stated_noise: run
            .problem
            .noise_variance
            .filter(|_| side.readings.is_none())
            .map(|variance| variance / side.noise_unit),
        likelihood: side.readings.as_ref().map(|readings| readings.channel.kind.profile().name),
        likelihood_learns_noise: side.readings.as_ref().is_some_and(|readings| readings.learner.learns_noise),
        is_power_stated: run.problem.prior.states_power(),
        is_gaussian: run.is_gaussian(),
        has_alike_columns: run.system.has_alike_columns,
        is_filter: run.problem.kind.is_filter(),
        leaves_pictures_unmixed: run.system.leaves_pictures_unmixed,
        is_silent: side.is_trivial || side.energy == 0.0,
    })
}

pub(super) fn answer(
    run: &Run<'_>,
    side: &RightHandSide,
    outcome: Outcome,
    posterior: Estimate,
    backend: Backend,
    truth: Option<Truth<'_>>,
) -> Result<Answer> {
    let (problem, prior, system) = (run.problem, &run.problem.prior, run.system);
    let signal = system.signal();
    let fit = side
        .readings
        .as_ref()
        .map(|readings| LikelihoodFit::new(run, readings, side.units, posterior.power(run, side.units)));
    let (units, ambiguity) = fit.as_ref().map_or((side.units, Ambiguity::None), |found| (found.units, found.ambiguity));
    let mut verdict = verdict(run, side, &outcome, &posterior.evidence);
    let bands = if prior.unknowns().any() { outcome.models.len() } else { 1 };
    let priors: Vec<_> = outcome.models[..bands].iter().map(|model| prior.learned(model, units)).collect();
    let (unseen_mean, unseen_variance) = priors[0].moments(signal.parts);

    let mut llrs = Vec::new();
    if let (Some(constellation), None) = (prior.profile().constellation, problem.basis) {
        let observed = outcome.observed(run);
        let symbol = |at: usize| {
            let ([re, im], v, _) = observed.entry(at);
            (units.unit * Complex64::new(re, im), v * units.unit * units.unit)
        };
        constellation.push_llrs(places(run).map(|place| place.map_or((Complex64::ZERO, 1e30), symbol)), &mut llrs);
    }
    let inclusion_probability = inclusion::probabilities(run, &outcome, &priors[0], units)
        .map(|(seen, unseen)| places(run).map(|place| place.map_or(unseen, |at| seen[at])).collect());
    let Outcome { state, mut trace, products, r, refined, .. } = outcome;
    drop(r);

    // The posterior variance leaves out rounding and the verdict's least error, so raise it to cover both.
    let rounding = if run.double { ROUNDING_IN_F64 } else { ROUNDING_IN_F32 } * state.energy.max(1.0);
    let Estimate { means, variances, .. } = posterior;
    let predicted = variances.iter().sum::<f64>() / variances.len() as f64;
    let extra =
        if side.is_trivial { 0.0 } else { (verdict.least_error - predicted).max(rounding - predicted).max(0.0) };
    let variance = |at: usize| {
        let sum: f64 = (0..signal.parts).map(|part| variances[part * signal.len + at] + extra).sum();
        if side.is_trivial { 0.0 } else { sum * (units.unit / system.scale(at)).powi(2) }
    };
    let mut variances: Vec<f64> =
        places(run).map(|place| place.map_or(unseen_variance * signal.parts as f64, variance)).collect();
    let mean = |at: usize| units.offset + entry(&means, signal.len, at) * (units.unit / system.scale(at));
    let x = planar(places(run).map(|place| place.map_or(unseen_mean, mean)), signal.parts);
    drop(means);
    let x = through_basis(run, x, true)?;
    if let Some((basis, (height, width))) = problem.basis {
        variances = SubBands::new(basis, height, width).pixel_variances(&variances);
    }

    let len = variances.len();
    if system.empty_columns > 0 {
        verdict.warnings.push(Warning::Unmeasured(system.empty_columns));
    }
    if let Some(fit) = &fit {
        fit.amend(&x, &mut variances, &mut trace);
    }
    trace.iter_mut().for_each(|point| point.predicted_mse = point.predicted_mse.max(rounding * units.entry_power()));
    trace.shrink_to_fit();
    verdict.suspected_noise =
        verdict.suspected_noise.filter(|_| side.readings.is_none()).map(|noise| noise * side.noise_unit);
    let mut report = Draft {
        verdict,
        algorithm: run.strategy.algorithm,
        backend,
        precision: if run.double { Precision::F64 } else { Precision::F32 },
        products,
        predicted_mse: variances.iter().sum::<f64>() / len as f64,
        mse: truth.map(|(truth, column)| ambiguity.mse(&x, truth, column)),
        noise_variance: run.strategy.noise_variance(problem).unwrap_or(if side.is_trivial {
            0.0
        } else {
            state.noise.variance * side.noise_unit
        }),
        priors,
        likelihood: problem.likelihood.clone(),
        notes: system
            .notes
            .iter()
            .cloned()
            .map(Note::Prepared)
            .chain(run.is_in_cycles().then_some(Note::TookCycles))
            .chain((run.leg.stage == Stage::ConjugateGradients).then_some(Note::TookConjugateGradients))
            .chain((run.leg.depth > 0).then_some(Note::Deepened(run.leg.depth)))
            .chain((refined > 0).then_some(Note::Refined(refined)))
            .collect(),
        trace,
    };
    // A whole-signal denoiser's error stays far above f32's rounding, however low the noise.
    let could_gain = !run.double && !side.is_trivial && !problem.kind.is_filter();
    let needs_double = could_gain && state.noise.variance < LEAST_IN_F32 * state.energy;
    let outlier_probability = fit.map(|fit| fit.add_to(&mut report)).unwrap_or_default();
    Ok(Answer {
        llrs,
        outlier_probability,
        inclusion_probability,
        needs_double,
        ..Answer::new(x, variances, report, run.strategy)
    })
}
