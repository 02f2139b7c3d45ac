//! Turns a column's best iterate into its answer, in the caller's units.

use super::drive::{Outcome, Run};
use super::evidence::Evidence;
use super::options::{Backend, Precision};
use super::products::{Columns, Products, entry, planar};
use super::solution::Report;
use super::start::Start;
use super::verdict::{Circumstances, judge};
use crate::error::Result;
use crate::operator::basis::SubBands;
use crate::operator::factor::{Factor, lower};
use crate::prior::column::Observed;
use crate::prior::{Family, fit};
use num_complex::Complex64;

/// One right-hand side, solved.
pub(super) struct Answer {
    /// Planar.
    pub x: Vec<f64>,
    pub variances: Vec<f64>,
    pub llrs: Vec<f64>,
    pub report: Report,
    pub misfit: f64,
    /// Whether the noise that was learned is too low for the precision used.
    pub needs_double: bool,
    /// As in the verdict, in the caller's units.
    pub suspected_noise: Option<f64>,
}

/// A column's posterior in the solver's units, before its verdict.
pub(super) struct Posterior {
    pub means: Vec<f64>,
    variances: Vec<f64>,
    pub evidence: Evidence,
}

/// Below this noise variance, relative to the signal's, f32's rounding errors begin to count.
pub(super) const LEAST_NOISE_IN_F32: f64 = 1e-9;

impl Run<'_> {
    pub fn observed<'a>(&'a self, outcome: &'a Outcome) -> Observed<'a> {
        Observed { r: &outcome.r, variances: &outcome.input_variances, ..self.system.unobserved() }
    }

    pub fn posterior(&self, outcome: &Outcome) -> Result<Posterior> {
        let observed = self.observed(outcome);
        let (means, variances) = observed.posterior(&outcome.models)?;
        let evidence = Evidence::gather(observed, &outcome.models, (&means, &variances), self.options.prior.unknowns());
        Ok(Posterior { means, variances, evidence })
    }

    /// The basis, as an operator's factor, if the caller's x is what it makes of the solver's.
    fn basis(&self) -> Option<&Factor> {
        self.options.basis.map(|_| &self.options.operator.factors[0])
    }

    fn through_basis(&self, column: Vec<f64>, synthesise: bool) -> Result<Vec<f64>> {
        let Some(basis) = self.basis() else { return Ok(column) };
        let mut products = Products::new(&lower(std::slice::from_ref(basis), self.system.signal().parts)?.0)?;
        if synthesise { products.forward(&column) } else { products.adjoint(&column) }
    }

    /// The true x in the solver's units, for the trace.
    pub fn scaled_truth(&self, truth: Columns<'_>, start: &Start) -> Result<Vec<f64>> {
        let (signal, units) = (self.system.signal(), start.units);
        let column = self.through_basis(planar(truth.entries(start.column), signal.parts), false)?;
        let scaled = |at: usize| {
            let place = self.system.kept_columns.as_ref().map_or(at, |kept| kept[at]);
            (entry(&column, truth.len, place) - units.offset) * (self.system.scale(at) / units.unit)
        };
        Ok(planar((0..signal.len).map(scaled), signal.parts))
    }

    /// Each entry of x at its place among the caller's, or `None` for one that A does not see.
    fn places(&self) -> impl ExactSizeIterator<Item = Option<usize>> + Clone + '_ {
        let kept = self.system.kept_columns.as_deref();
        (0..self.options.operator.shape().1).map(move |at| kept.map_or(Some(at), |kept| kept.binary_search(&at).ok()))
    }

    pub fn answer(
        &self,
        start: &Start,
        outcome: Outcome,
        posterior: Posterior,
        backend: Backend,
        truth: Option<Columns<'_>>,
    ) -> Result<Answer> {
        let (options, system, signal, units) = (self.options, self.system, self.system.signal(), start.units);
        let circumstances = Circumstances {
            spectrum: self.spectrum,
            algorithm: self.strategy.algorithm,
            stated_noise: options.noise_variance.map(|variance| variance / start.noise_unit),
            pure_noise: start.pure_noise,
            is_power_stated: !options.prior.unknowns().contains(&true),
            is_linear: self.is_linear(),
            is_coherent: system.is_coherent,
            is_silent: start.is_trivial || start.energy == 0.0,
        };
        let mut verdict = judge(&posterior.evidence, &outcome, &circumstances);
        let bands = if options.prior.unknowns().contains(&true) { outcome.models.len() } else { 1 };
        let priors: Vec<_> =
            outcome.models[..bands].iter().map(|model| fit::learned(&options.prior, model, units)).collect();
        let (unseen_mean, unseen_variance) = fit::moments(&priors[0], signal.parts);

        let mut llrs = Vec::new();
        if let (Family::Constellation(constellation), None) = (&options.prior.family, options.basis) {
            let observed = self.observed(&outcome);
            let symbol = |at: usize| {
                let ([re, im], v, _) = observed.entry(at);
                (units.unit * Complex64::new(re, im), v * units.unit * units.unit)
            };
            constellation
                .push_llrs(self.places().map(|place| place.map_or((Complex64::ZERO, 1e30), symbol)), &mut llrs);
        }
        let Outcome { state, mut trace, products, r, refined, .. } = outcome;
        drop(r);

        // Rounding leaves an error that the posterior knows nothing of, and so may the verdict.
        let rounding = if self.double { 1e-28 } else { 1e-13 } * state.energy.max(1.0);
        let Posterior { means, variances, .. } = posterior;
        let claimed = variances.iter().sum::<f64>() / variances.len() as f64;
        let extra =
            if start.is_trivial { 0.0 } else { (verdict.least_error - claimed).max(rounding - claimed).max(0.0) };
        let variance = |at: usize| {
            let sum: f64 = (0..signal.parts).map(|part| variances[part * signal.len + at] + extra).sum();
            if start.is_trivial { 0.0 } else { sum * (units.unit / system.scale(at)).powi(2) }
        };
        let mut variances: Vec<f64> =
            self.places().map(|place| place.map_or(unseen_variance * signal.parts as f64, variance)).collect();
        let mean = |at: usize| units.offset + entry(&means, signal.len, at) * (units.unit / system.scale(at));
        let x = planar(self.places().map(|place| place.map_or(unseen_mean, mean)), signal.parts);
        drop(means);
        let x = self.through_basis(x, true)?;
        if let Some(&Factor::Basis { basis, height, width }) = self.basis() {
            variances = SubBands::new(basis, height, width).pixel_variances(&variances);
        }

        let len = variances.len();
        if len > signal.len {
            verdict
                .warnings
                .push(format!("{} entries of x are not measured at all, and get the prior's mean", len - signal.len));
        }
        let error = |truth: Columns<'_>| {
            truth
                .entries(start.column)
                .enumerate()
                .map(|(at, truth)| (entry(&x, len, at) - truth).norm_sqr())
                .sum::<f64>()
        };
        trace
            .iter_mut()
            .for_each(|point| point.predicted_mse = point.predicted_mse.max(rounding * units.entry_power()));
        trace.shrink_to_fit();
        let refinement =
            || format!("the columns of A are correlated, so {refined} entries were then solved again by ep");
        let report = Report {
            status: verdict.status,
            algorithm: self.strategy.algorithm,
            backend,
            precision: if self.double { Precision::F64 } else { Precision::F32 },
            iterations: trace.len(),
            products,
            predicted_mse: variances.iter().sum::<f64>() / len as f64,
            mse: truth.map(|truth| error(truth) / len as f64),
            noise_variance: self.strategy.noise_variance(options).unwrap_or(if start.is_trivial {
                0.0
            } else {
                state.noise * start.noise_unit
            }),
            priors,
            warnings: verdict.warnings,
            notes: system.notes.iter().cloned().chain((refined > 0).then(refinement)).collect(),
            trace,
        };
        let needs_double = !self.double && !start.is_trivial && state.noise < LEAST_NOISE_IN_F32 * state.energy;
        let suspected_noise = verdict.suspected_noise.map(|noise| noise * start.noise_unit);
        Ok(Answer { x, variances, llrs, report, misfit: verdict.misfit, needs_double, suspected_noise })
    }
}
