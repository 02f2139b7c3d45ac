//! State evolution from where one column stands, with the prior that it has learned.

use super::run::Run;
use crate::algorithm::column::Column;
use crate::prior::model::Model;
use crate::theory::outlook::{Outlook, tabulated};

/// A run has further to go if its error can still fall by this factor, which is 0.4 dB.
const WORTH_GAINING: f64 = 1.1;
/// A measured variance of r may also be too high by this many standard errors.
const STANDARD_ERRORS: f64 = 3.0;

#[derive(Clone, Copy)]
pub(super) struct Prospect<'a> {
    pub run: &'a Run<'a>,
    pub column: &'a Column,
    pub models: &'a [Model],
}

impl Prospect<'_> {
    /// Whether the run is short of VAMP's fixed point. It is if there has been no iteration.
    pub fn has_further_to_go(&self) -> bool {
        let error = (2.0 / self.run.shared().reals).sqrt();
        let factor = WORTH_GAINING + if self.run.record().has_memory { STANDARD_ERRORS * error } else { 0.0 };
        // A descent under a Gaussian prior has given r the variance of an earlier spectrum.
        let least = if self.run.is_gaussian() { self.column.lmmse_variance(self.run.spectrum) } else { 0.0 };
        let reached = self.column.r_variance.max(least);
        self.column.products == 0 || self.with_outlook(|outlook| outlook.can_gain(reached, factor))
    }

    /// The products that cycles would take from here to there.
    pub fn products_needed(&self) -> usize {
        let Self { run, column, .. } = *self;
        let depth = run.spectrum.depth().filter(|_| !run.spectrum.resolves(column.rho()));
        self.with_outlook(|outlook| outlook.products_in_cycles(column.x_variance, column.r_variance, depth))
    }

    /// The theory's error is scaled to agree with this x where the run is, so that a run at rest is at a fixed point. A
    /// denoiser with no theory is taken to keep its divergence and the variance of its output.
    fn with_outlook<T>(&self, look: impl FnOnce(&Outlook<'_>) -> T) -> T {
        let Self { run, column, models } = *self;
        let (has_theory, bands) = (run.problem.prior.profile().is_entrywise, &run.system.layout.bands);
        let of_band = |v: f64, (model, band): (&Model, &[usize])| (band[1] - band[0]) as f64 * model.mmse(v, 1);
        let theory = tabulated(column.r_variance, |v| match has_theory {
            true => models.iter().zip(bands.windows(2)).map(|band| of_band(v, band)).sum::<f64>(),
            false => v,
        });
        let scale = Some(column.posterior.variance / theory(column.r_variance)).filter(|scale| scale.is_normal());
        let scale = scale.unwrap_or(1.0 / run.system.signal().len as f64);
        look(&Outlook {
            spectrum: run.spectrum,
            noise: column.noise.variance,
            mmse: &|v| scale * theory(v),
            fixed_variance: (run.is_gaussian() || !has_theory).then_some(column.x_variance),
        })
    }
}
