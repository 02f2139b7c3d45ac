//! The model that the caller states: the operator, the prior and the likelihood.

pub(crate) mod kind;

use crate::array::Array;
use crate::columns::Columns;
use crate::error::{Result, ensure};
use crate::likelihood::row_noise::RowNoise;
use crate::likelihood::statement::Likelihood;
use crate::operator::Operator;
use crate::operator::basis::Basis;
use crate::operator::places::{checked_len, text};
use crate::prior::Prior;
use kind::ModelKind;
use std::borrow::Cow;

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    /// Once validated, it includes the basis, and so takes the coefficients of x.
    pub operator: Operator,
    pub prior: Prior,
    /// σ², unless it is to be learned.
    pub noise_variance: Option<f64>,
    pub likelihood: Likelihood,
    /// A variance for each measurement, as stated. Once validated, `operator` has the measured rows alone, and
    /// `row_noise` says which they are.
    pub noise_variances: Option<Vec<f64>>,
    pub row_noise: Option<RowNoise>,
    pub basis: Option<(Basis, (usize, usize))>,
    /// That of x, if the caller gave it. Once validated, the operator has it instead.
    pub shape: Option<Vec<usize>>,
    pub real_signal: bool,
    /// Those of AAᴴ, if the caller knows them.
    pub eigenvalues: Option<Vec<f64>>,
    /// Worked out from the fields above, when they are validated.
    pub kind: ModelKind,
}

/// The planes of x and of y: one if real, two if complex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Parts {
    pub signal: usize,
    pub measurement: usize,
}

impl Problem {
    pub fn new(operator: Operator) -> Self {
        Self {
            operator,
            prior: Prior::default(),
            noise_variance: None,
            likelihood: Likelihood::default(),
            noise_variances: None,
            row_noise: None,
            basis: None,
            shape: None,
            real_signal: false,
            eigenvalues: None,
            kind: ModelKind::of(&Prior::default(), &Likelihood::default(), false, false),
        }
    }

    pub fn validated(mut self) -> Result<Self> {
        let (rows, columns) = self.operator.shape();
        if let Some(variance) = self.noise_variance {
            ensure!(
                variance >= 0.0 && variance.is_finite(),
                "the noise variance must be finite and not negative, but is {variance}"
            );
        }
        ensure!(
            !(self.real_signal && self.prior.is_complex() == Some(true)),
            "the signal cannot be real under the complex prior {}",
            self.prior.name()
        );
        if let Some(eigenvalues) = &self.eigenvalues {
            check_eigenvalues(eigenvalues, (rows, columns))?;
        }
        if let Some(shape) = self.shape.take() {
            ensure!(
                checked_len(&shape, "the shape")? == columns,
                "a shape of {} does not have the {columns} entries that the operator takes",
                text(&shape)
            );
            self.operator = self.operator.reshaped(&shape, self.operator.output_shape())?;
        }
        ensure!(
            self.basis.is_none() || !self.prior.profile().is_filter,
            "the {} prior works on x itself, so leave out the basis",
            self.prior.name()
        );
        self.prior.filter(&self.signal_shape(), 1)?;
        self.weigh_rows()?;
        if let Some((basis, (height, width))) = self.basis {
            ensure!(
                height.checked_mul(width) == Some(columns),
                "a shape of {height}×{width} does not have the {columns} entries that the operator takes"
            );
            self.operator = self.operator.times(&Operator::basis(basis, (height, width))?)?;
        }
        Ok(self.classified())
    }

    fn classified(self) -> Self {
        let kind = ModelKind::of(&self.prior, &self.likelihood, self.basis.is_some(), self.noise_variance.is_some());
        Self { kind: ModelKind { is_regression: self.kind.is_regression, ..kind }, ..self }
    }

    /// The same measurements under a Gaussian prior, which needs no basis: it is the same in all of them.
    pub fn under_gaussian(&self, prior: Prior, noise_variance: Option<f64>, parts: Parts) -> Self {
        let operator = self.basis.and_then(|_| self.operator.after_basis()).unwrap_or_else(|| self.operator.clone());
        Self { operator, prior, basis: None, noise_variance, real_signal: parts.signal == 1, ..self.clone() }
            .classified()
    }

    /// The shape of x as the caller has it, which with a basis is not that of its coefficients.
    pub fn signal_shape(&self) -> Vec<usize> {
        match self.basis {
            Some((_, (height, width))) if height > 1 => vec![height, width],
            _ => self.operator.signal_shape().into(),
        }
    }

    /// Takes in a noise variance for each measurement.
    fn weigh_rows(&mut self) -> Result<()> {
        let has_noise = self.likelihood.has_noise();
        let mut is_noise_stated = self.noise_variance.is_some_and(|variance| variance > 0.0);
        if let Some(variances) = self.noise_variances.take() {
            ensure!(
                self.eigenvalues.is_none(),
                "a noise variance for each measurement changes the eigenvalues: leave them out"
            );
            let noise = RowNoise::new(&variances, &self.operator)?;
            self.operator = noise.operator(&self.operator, self.likelihood.is_gaussian())?;
            is_noise_stated = noise.noisier.iter().any(|&noisier| noisier != noise.noisier[0]);
            (self.noise_variance, self.row_noise) = (Some(noise.variance), Some(noise));
        }
        ensure!(
            has_noise || !is_noise_stated,
            "the {} likelihood has no noise variance, except an infinite one for a missing measurement",
            self.likelihood.name()
        );
        self.noise_variance = self.noise_variance.filter(|_| has_noise);
        Ok(())
    }

    /// The caller's y as the validated operator gives it.
    pub fn measurements<'a>(&self, y: &'a Array) -> Result<Cow<'a, Array>> {
        let weighed = self.row_noise.as_ref().map(|noise| noise.measurements(y, self.likelihood.is_gaussian()));
        Ok(weighed.transpose()?.map_or(Cow::Borrowed(y), Cow::Owned))
    }

    /// Whether x and y are complex, for this y.
    pub fn parts(&self, y: Columns<'_>) -> Result<Parts> {
        let is_complex = self.operator.is_complex() || y.values.is_complex();
        let stated = self.prior.is_complex();
        ensure!(
            is_complex || stated != Some(true),
            "the {} prior is complex, but both A and y are real",
            self.prior.name()
        );
        let is_signal_complex = !self.real_signal && stated.unwrap_or(is_complex);
        Ok(Parts { signal: 1 + usize::from(is_signal_complex), measurement: 1 + usize::from(is_complex) })
    }
}

/// Rounding may leave a zero eigenvalue slightly negative.
pub(crate) fn check_eigenvalues(eigenvalues: &[f64], (rows, columns): (usize, usize)) -> Result<()> {
    ensure!(
        eigenvalues.len() == rows || eigenvalues.len() == columns,
        "a {rows}×{columns} operator has {} eigenvalues, but {} were given",
        rows.min(columns),
        eigenvalues.len()
    );
    let largest = eigenvalues.iter().copied().fold(0.0, f64::max);
    for (at, value) in eigenvalues.iter().enumerate() {
        ensure!(
            value.is_finite() && *value >= -1e-6 * largest,
            "eigenvalue {at} is {value}: each must be finite and not negative"
        );
    }
    ensure!(largest > 0.0, "every eigenvalue is zero");
    Ok(())
}
