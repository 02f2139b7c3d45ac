//! Linear and probit regression on top of the solver. `docs/regression.md` is the manual.

pub(crate) mod prediction;
mod probit;
mod samples;

use crate::array::{Array, Values};
use crate::columns::Columns;
use crate::error::{Result, ensure};
use crate::likelihood::statement::Likelihood;
use crate::operator::Operator;
use crate::solver::{Solution, SolverBuilder, Watch};
use num_complex::Complex64;
use prediction::{Coefficients, gram_root};
use samples::Samples;

/// Fits y = X·coefficients + intercept + noise, or class labels by a probit, for a matrix X with a row for each sample.
///
/// ```
/// use mamp::{Array, Operator, Regression, Solver};
///
/// let x: Vec<f64> = (0..120).map(|at| f64::from(at * at).sin()).collect();
/// let y: Vec<f64> = x.chunks(3).map(|row| 5.0 + 2.0 * row[0] + 0.01 * (1e3 * row[1]).sin()).collect();
/// let fit = Regression::new(Solver::builder(Operator::dense((40, 3), x)?)).fit(&Array::from(y))?;
///
/// let (mean, variance) = fit.predict(&Operator::dense((1, 3), vec![1.0, 0.0, 0.0])?)?;
/// assert!((mean[0][0] - 7.0).abs() < 0.02 && variance[0][0] < 1e-3);
/// # Ok::<(), mamp::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Regression {
    solver: SolverBuilder,
    weights: Option<Vec<f64>>,
    has_intercept: bool,
}

/// A fitted linear model, for one target or several.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The solver's result, whose `x` is the coefficients.
    pub solution: Solution,
    /// One for each target. They are zero if none was asked for.
    pub intercepts: Vec<Complex64>,
    #[doc(hidden)]
    pub centre: Vec<f64>,
    /// The variance of a new sample's noise and of the intercept together, over σ².
    #[doc(hidden)]
    pub noise_share: f64,
    design: Operator,
}

/// A fitted probit model, P(class) = Φ(x·coefficients + intercept), for one class against the rest or for several.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Classifier {
    /// The solver's result: of arbitrary scale, and with a last entry for the intercept if there is one.
    pub solution: Solution,
    /// For each class, the coefficients at the scale of Φ(x·coefficients + intercept).
    pub coefficients: Vec<Vec<f64>>,
    /// One for each class. They are zero if none was asked for.
    pub intercepts: Vec<f64>,
    /// Whether a solve failed, so that a Gaussian prior was used instead.
    pub is_prior_dropped: bool,
    /// For each class, the posterior and the factor that its scores are multiplied by.
    #[doc(hidden)]
    pub posteriors: Vec<(Coefficients, f64)>,
}

impl Regression {
    /// The builder's operator is X, as one dense or sparse matrix, and its prior is that of the coefficients. Give a
    /// small X as dense: only then can the solver see that columns are alike.
    pub fn new(mut solver: SolverBuilder) -> Self {
        solver.problem.kind.is_regression = true;
        Self { solver, weights: None, has_intercept: true }
    }

    /// A sample of weight w has the noise variance σ²/w. Those of weight zero are left out.
    pub fn weights(self, weights: Vec<f64>) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Whether to fit an intercept, as by default.
    pub fn intercept(self, has_intercept: bool) -> Self {
        Self { has_intercept, ..self }
    }

    /// Fits y of shape (M), or each column of y of shape (M, B).
    pub fn fit(self, y: &Array) -> Result<Fit> {
        self.fit_with(y, Watch::default())
    }

    /// [`fit`](Self::fit), with an observer or the true coefficients.
    pub fn fit_with(mut self, y: &Array, watch: Watch<'_>) -> Result<Fit> {
        let problem = &self.solver.problem;
        ensure!(
            problem.likelihood.is_gaussian() && problem.noise_variances.is_none() && problem.eigenvalues.is_none(),
            "a regression takes no likelihood, eigenvalues or noise variance for each sample: give weights, or classify"
        );
        let (x, y) = (Samples::of(&problem.operator)?, Columns::of(y, "y", problem.operator.shape().0, "rows")?);
        let rows = x.weighted(self.weights.as_deref())?;
        let total: f64 = rows.iter().map(|row| row.1).sum();
        let noise_share = (rows.len() as f64 + f64::from(self.has_intercept)) / total;
        let whitened = samples::whiten(x, y, rows, self.has_intercept)?;
        self.solver.problem.operator = whitened.design.clone();
        let solution = self.solver.build()?.solve_with(&whitened.y, watch)?;
        let intercept = |(target, mean): (usize, &Complex64)| {
            let coefficients = solution.x.values().iter().skip(target).step_by(y.count);
            mean - coefficients.zip(&whitened.centre).map(|(x, mean)| x * mean).sum::<Complex64>()
        };
        let intercepts = whitened.target_means.iter().enumerate().map(intercept).collect();
        let centre = whitened.centre.iter().map(|mean| mean.re).collect();
        Ok(Fit { solution, intercepts, centre, noise_share, design: whitened.design })
    }

    /// Fits labels of shape (M), positive in the class and zero or negative outside it. With several classes, give a
    /// column for each.
    pub fn classify(self, labels: &Array) -> Result<Classifier> {
        self.classify_with(labels, Watch::default())
    }

    /// [`classify`](Self::classify), with an observer.
    pub fn classify_with(self, labels: &Array, watch: Watch<'_>) -> Result<Classifier> {
        let mut solver = self.solver.likelihood(Likelihood::sign());
        let (x, (rows, features)) = (Samples::of(&solver.problem.operator)?, solver.problem.operator.shape());
        let classes = Columns::of(labels, "the labels", rows, "rows")?.count;
        ensure!(
            !solver.problem.operator.is_complex() && !labels.values().is_complex(),
            "a classifier needs real X and labels"
        );
        ensure!(
            self.weights.is_none() && solver.problem.noise_variance.is_none(),
            "a classifier takes no weights and no noise variance"
        );
        let signs: Vec<f64> = labels.values().iter().map(|label| if label.re > 0.0 { 1.0 } else { -1.0 }).collect();
        let (design, centre) = if self.has_intercept {
            x.with_constant_column()?
        } else {
            (solver.problem.operator.clone(), vec![0.0; features])
        };
        solver.problem.operator = design.clone();
        let was_gaussian = solver.problem.prior.profile().is_gaussian;
        let solution = solver.build()?.solve_with(&Array::new(labels.shape(), Values::from(signs.clone()))?, watch)?;

        let (mut coefficients, mut intercepts, mut posteriors) = (Vec::new(), Vec::new(), Vec::new());
        for (class, report) in solution.columns.iter().enumerate() {
            let mut posterior = Coefficients::of(&solution, class, &centre, None);
            // Signs leave the scale free, so take the noise as the unit.
            posterior.means.iter_mut().for_each(|mean| *mean /= report.noise_variance.sqrt());
            posterior.variances.iter_mut().for_each(|variance| *variance /= report.noise_variance);
            posterior.noise_variance = 1.0;
            let signs: Vec<f64> = signs.iter().skip(class).step_by(classes).copied().collect();
            let sharpness;
            (posterior.root, sharpness) = probit::uncertainty(&design, &signs, &posterior.second_moments())?;
            coefficients.push(posterior.means[..features].to_vec());
            intercepts.push(-posterior.means.iter().zip(&centre).map(|(x, mean)| x * mean).sum::<f64>());
            posteriors.push((posterior, sharpness));
        }
        let is_prior_dropped = !was_gaussian && solution.columns.iter().any(|it| it.priors[0].profile().is_gaussian);
        Ok(Classifier { solution, coefficients, intercepts, is_prior_dropped, posteriors })
    }
}

impl Fit {
    /// For each target, the posterior mean at each row of `samples`, and its variance. That covers the noise of a new
    /// sample of the mean weight, and the uncertainty of the coefficients and the intercept. All must be real.
    #[allow(clippy::type_complexity)]
    pub fn predict(&self, samples: &Operator) -> Result<(Vec<Vec<f64>>, Vec<Vec<f64>>)> {
        ensure!(!self.solution.x.values().is_complex(), "predictions need a real model");
        let root = self.gram_root()?;
        let of_target = |(target, intercept): (usize, &Complex64)| {
            let posterior = Coefficients::of(&self.solution, target, &self.centre, root.clone());
            let means = prediction::linear(samples, &posterior.means, intercept.re)?;
            let noise = posterior.noise_variance * self.noise_share;
            Ok((means, posterior.variances_at(samples)?.iter().map(|variance| variance + noise).collect()))
        };
        self.intercepts.iter().enumerate().map(of_target).collect()
    }

    #[doc(hidden)]
    pub fn gram_root(&self) -> Result<Option<Array>> {
        samples::dense_reals(&self.design, 1.0).map(gram_root).transpose()
    }
}

impl Classifier {
    /// For each class, the probability that each row of `samples` is in it, averaged over the posterior. Several
    /// classes are taken to exclude one another, so that their probabilities sum to 1.
    pub fn probabilities(&self, samples: &Operator) -> Result<Vec<Vec<f64>>> {
        let mut logarithms: Vec<Vec<f64>> = Vec::new();
        for (class, (posterior, sharpness)) in self.posteriors.iter().enumerate() {
            let means = prediction::linear(samples, &self.coefficients[class], self.intercepts[class])?;
            let log_chance =
                |(mean, variance): (&f64, f64)| probit::log_cdf(sharpness * mean / (1.0 + variance).sqrt());
            logarithms.push(means.iter().zip(posterior.variances_at(samples)?).map(log_chance).collect());
        }
        let chance = |(row, own): (usize, &f64)| match &logarithms[..] {
            [_] => own.exp(),
            all => all.iter().map(|class| (class[row] - own).exp()).sum::<f64>().recip(),
        };
        Ok(logarithms.iter().map(|class| class.iter().enumerate().map(chance).collect()).collect())
    }
}
