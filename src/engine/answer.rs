//! The result for one right-hand side, in the caller's units.

use super::strategy::Strategy;
use crate::columns::{Columns, entry};
use crate::diagnosis::note::Note;
use crate::diagnosis::report::Draft;
use crate::diagnosis::status::Status;
use num_complex::Complex64;

pub(crate) struct Answer {
    /// The real parts, and then any imaginary ones.
    pub x: Vec<f64>,
    pub variances: Vec<f64>,
    pub llrs: Vec<f64>,
    pub outlier_probability: Vec<f64>,
    pub inclusion_probability: Option<Vec<f64>>,
    pub report: Draft,
    pub strategy: Strategy,
    /// The products of the attempt that gave this answer. `report.products` counts those of all attempts.
    pub own_products: usize,
    /// Whether the noise that was learned is too low for the precision used.
    pub needs_double: bool,
}

impl Answer {
    pub(super) fn new(x: Vec<f64>, variances: Vec<f64>, report: Draft, strategy: Strategy) -> Self {
        let (llrs, outlier_probability, own_products) = (Vec::new(), Vec::new(), report.products);
        Self {
            x,
            variances,
            llrs,
            outlier_probability,
            inclusion_probability: None,
            report,
            strategy,
            own_products,
            needs_double: false,
        }
    }

    pub fn status(&self) -> Status {
        self.report.verdict.status()
    }

    pub fn is_calibrated(&self) -> bool {
        self.report.verdict.is_calibrated()
    }

    pub fn entries(&self) -> Vec<Complex64> {
        let len = self.variances.len();
        (0..len).map(|at| entry(&self.x, len, at)).collect()
    }

    /// Raises the predicted MSE to the `mse` that `source` measured, if larger, by adding a constant to each variance.
    pub fn raise_predicted_mse(&mut self, mse: f64, source: &'static str) {
        let extra = mse - self.report.predicted_mse;
        if extra > 0.0 && extra.is_finite() {
            self.variances.iter_mut().for_each(|variance| *variance += extra);
            let raise = 10.0 * (mse / self.report.predicted_mse).log10();
            self.report.notes.push(Note::ErrorRaised(raise, source));
            self.report.predicted_mse = mse;
        }
    }

    /// Adds a later attempt, which replaces this one if it is better. The products of both are counted.
    pub fn follow_with(&mut self, mut later: Self, is_better: bool, note: Note) {
        let (spent, mut notes) = (self.report.products, std::mem::take(&mut self.report.notes));
        let products = spent + later.report.products;
        notes.push(note);
        later.report.notes.retain(|note| is_better && !notes.contains(note));
        notes.append(&mut later.report.notes);
        if is_better {
            later.report.trace.iter_mut().for_each(|point| point.products += spent);
            *self = later;
        }
        (self.report.products, self.report.notes) = (products, notes);
    }
}

/// The expected squared error, as a share of the expected power of x.
pub(crate) fn error_share(means: &[f64], variances: &[f64]) -> f64 {
    let error: f64 = variances.iter().sum();
    error / (error + faer::ColRef::from_slice(means).squared_norm_l2()).max(f64::MIN_POSITIVE)
}

/// A property of x that y does not determine, and that is therefore ignored in the error against the true x.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ambiguity {
    None,
    Scale,
    Phase,
}

impl Ambiguity {
    /// The MSE of `x` (real parts, then imaginary parts) against the true x, once their scale or phase is aligned.
    pub fn mse(self, x: &[f64], truth: Columns<'_>, column: usize) -> f64 {
        let (factor, len) = (self.alignment(x, truth.entries(column)), truth.len);
        let error = |(at, truth): (usize, Complex64)| (entry(x, len, at) - factor * truth).norm_sqr();
        truth.entries(column).enumerate().map(error).sum::<f64>() / len as f64
    }

    /// The factor on the true x that gives it the estimate's scale (unit power) or phase.
    fn alignment(self, x: &[f64], truth: impl ExactSizeIterator<Item = Complex64>) -> Complex64 {
        let len = truth.len();
        let factor = match self {
            Self::None => Complex64::ONE,
            Self::Scale => (len as f64 / truth.map(|truth| truth.norm_sqr()).sum::<f64>()).sqrt().into(),
            Self::Phase => {
                let overlap: Complex64 = truth.enumerate().map(|(at, truth)| truth.conj() * entry(x, len, at)).sum();
                overlap / overlap.norm()
            }
        };
        if factor.is_finite() { factor } else { Complex64::ONE }
    }
}
