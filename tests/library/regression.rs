//! `Regression` against closed forms and against the model that drew its data.

use crate::support::entries;
use approx::assert_relative_eq;
use mamp::{Algorithm, Array, Operator, Precision, Regression, Solver, SparseMatrix, Transform};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const FEATURES: usize = 8;

/// Samples about a mean of 3, and 1 + 2·x₀ − x₅ of their deviations with noise of this size.
fn samples(seed: u64, count: usize, noise: f64) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let x: Vec<f64> = (0..count * FEATURES).map(|_| 3.0 + random.sample::<f64, _>(StandardNormal)).collect();
    let clean: Vec<f64> = x.chunks(FEATURES).map(|row| 1.0 + 2.0 * (row[0] - 3.0) - (row[5] - 3.0)).collect();
    let y = clean.iter().map(|z| z + noise * random.sample::<f64, _>(StandardNormal)).collect();
    (x, clean, y)
}

fn dense(x: &[f64]) -> Operator {
    Operator::dense((x.len() / FEATURES, FEATURES), x.to_vec()).unwrap()
}

/// Under a Gaussian prior the gradient of Σ w·(y − x·b − c)²/σ² + ‖b‖²/v is zero at the fit.
#[test]
fn a_weighted_fit_meets_the_normal_equations_of_ridge_regression() {
    let (mut x, _, y) = samples(0, 40, 0.5);
    x.iter_mut().step_by(3).for_each(|entry| *entry = 0.0);
    let weights: Vec<f64> = (0..40).map(|row| f64::from(row % 4)).collect();
    let stored = || x.iter().enumerate().filter(|(_, entry)| **entry != 0.0);
    let (rows, columns): (Vec<_>, Vec<_>) = stored().map(|(at, _)| (at / FEATURES, at % FEATURES)).collect();
    let values: Vec<f64> = stored().map(|(_, entry)| *entry).collect();
    let sparse =
        Operator::sparse(SparseMatrix::from_triplets((40, FEATURES), &rows, &columns, values).unwrap()).unwrap();
    for (matrix, has_intercept) in [(dense(&x), true), (dense(&x), false), (sparse.clone(), true), (sparse, false)] {
        let solver = Solver::builder(matrix.clone())
            .prior("gaussian:mean=0,variance=0.05".parse().unwrap())
            .noise_variance(0.25);
        let regression =
            Regression::new(solver.algorithm(Algorithm::Vamp).precision(Precision::F64)).weights(weights.clone());
        let fit = regression.intercept(has_intercept).fit(&y.clone().into()).unwrap();
        let fitted = &fit.predict(&matrix).unwrap().0[0];
        let pull = |row: usize| weights[row] * (y[row] - fitted[row]) / 0.25;
        for (at, coefficient) in entries(&fit.solution.x).iter().enumerate() {
            let gradient: f64 = (0..40).map(|row| pull(row) * x[row * FEATURES + at]).sum();
            assert_relative_eq!(gradient, coefficient.re / 0.05, epsilon = 1e-3);
        }
        let on_intercept = if has_intercept { (0..40).map(pull).sum() } else { fit.intercepts[0].re };
        assert!(on_intercept.abs() < 1e-6, "{on_intercept}");
    }
}

#[test]
fn predictive_variances_match_the_errors_on_new_samples() {
    let ratios = (0..8).map(|seed| {
        let ((x, _, y), (new_x, _, new_y)) = (samples(seed, 60, 0.5), samples(100 + seed, 500, 0.5));
        let (means, variances) =
            Regression::new(Solver::builder(dense(&x))).fit(&y.into()).unwrap().predict(&dense(&new_x)).unwrap();
        (0..500).map(|row| (new_y[row] - means[0][row]).powi(2) / variances[0][row]).sum::<f64>() / 500.0
    });
    assert_relative_eq!(ratios.sum::<f64>() / 8.0, 1.0, epsilon = 0.2);
}

fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / 2f64.sqrt())
}

/// The probit of maximum likelihood for the signs of y, by gradient ascent, at the new samples.
fn most_likely_chances(x: &[f64], y: &[f64], new_x: &[f64]) -> Vec<f64> {
    let centred = |row: &[f64]| row.iter().map(|value| value - 3.0).chain([1.0]).collect::<Vec<_>>();
    let score = |row: &[f64], fit: &[f64]| centred(row).iter().zip(fit).map(|(a, b)| a * b).sum::<f64>();
    let mut fit = [0.0; FEATURES + 1];
    for _ in 0..500 {
        let before = fit;
        for (row, y) in x.chunks(FEATURES).zip(y) {
            let margin = y.signum() * score(row, &before);
            let slope = y.signum() * (-0.5 * margin * margin).exp() / (std::f64::consts::TAU.sqrt() * cdf(margin));
            fit.iter_mut().zip(centred(row)).for_each(|(b, a)| *b += slope * a * FEATURES as f64 / x.len() as f64);
        }
    }
    new_x.chunks(FEATURES).map(|row| cdf(score(row, &fit))).collect()
}

#[test]
fn a_classifier_finds_the_probit_that_drew_its_labels() {
    let ((x, _, y), (new_x, clean, _)) = (samples(1, 1500, 1.0), samples(2, 300, 1.0));
    let labels = |side: f64| y.iter().map(move |y| f64::from(side * y > 0.0));
    let one = Regression::new(Solver::builder(dense(&x))).classify(&labels(1.0).collect::<Vec<_>>().into()).unwrap();
    let (first, at_mean) = (one.coefficients[0][0], one.intercepts[0] + 3.0 * one.coefficients[0].iter().sum::<f64>());
    assert!((first - 2.0).abs() < 0.3 && (at_mean - 1.0).abs() < 0.2, "{first}, {at_mean}");
    let chances = &one.probabilities(&dense(&new_x)).unwrap()[0];
    let gap =
        |chances: &[f64]| clean.iter().zip(chances).map(|(z, chance)| (cdf(*z) - chance).abs()).sum::<f64>() / 300.0;
    let (own, plain) = (gap(chances), gap(&most_likely_chances(&x, &y, &new_x)));
    assert!(own < plain && plain < 0.05, "{own} against {plain}");

    let both: Vec<f64> = labels(1.0).zip(labels(-1.0)).flat_map(<[f64; 2]>::from).collect();
    let two = Regression::new(Solver::builder(dense(&x))).classify(&Array::new([1500, 2], both).unwrap()).unwrap();
    let shares = two.probabilities(&dense(&new_x)).unwrap();
    assert!((0..300).all(
        |row| (shares[0][row] + shares[1][row] - 1.0).abs() < 1e-12 && (shares[0][row] - chances[row]).abs() < 0.05
    ));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let (x, _, y) = samples(3, 20, 0.5);
    let (y, on) = (Array::from(y), |matrix| Regression::new(Solver::builder(matrix)));
    let refusals = [
        (on(dense(&x)).weights(vec![1.0; 19]).fit(&y).err(), "19 weights"),
        (on(dense(&x)).weights(vec![f64::NAN; 20]).fit(&y).err(), "weight 0 is NaN"),
        (on(dense(&x)).weights(vec![0.0; 20]).fit(&y).err(), "every weight is zero"),
        (on(dense(&[0.1; 160])).fit(&y).err(), "is constant"),
        (on(dense(&x[FEATURES..])).fit(&y).err(), "20 rows"),
        (on(Operator::transform(Transform::Dct, 20).unwrap()).fit(&y).err(), "dense or sparse"),
        (on(dense(&x)).weights(vec![1.0; 20]).classify(&y).err(), "no weights"),
        (on(dense(&x)).fit(&y).unwrap().predict(&Operator::dense((1, 2), vec![1.0; 2]).unwrap()).err(), "2 columns"),
    ];
    for (error, cause) in refusals {
        assert!(error.as_ref().is_some_and(|error| error.to_string().contains(cause)), "{cause}: {error:?}");
    }
}
