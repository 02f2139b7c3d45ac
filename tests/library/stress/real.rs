//! One case of each way in which a real problem can leave the theory, with the result that it should have.

use super::structured::{SIDE, Shape, blur, centre, design, mask, measured, picture};
use crate::support::{Case, Family, Matrix, Random, db, entries, mse, mse_db, power, vector};
use mamp::Algorithm::{Auto, MomentumMamp, Vamp};
use mamp::{Basis, Boundary, Complex64, Operator, Report, Status, Transform, Watch};
use std::ops::ControlFlow;

fn excess_db(report: &Report) -> f64 {
    db(report.mse.unwrap() / report.predicted_mse)
}

fn says(lines: &[String], text: &str) -> bool {
    lines.iter().any(|line| line.contains(text))
}

#[test]
fn missing_pixels_are_not_calibrated_and_get_a_figure_from_held_out_ones() {
    for (seed, basis) in (0..).zip([Basis::Haar, Basis::Db4].repeat(2)) {
        let mut random = Random::new(seed);
        let case = measured(mask(|_| 0.45, &mut random), picture(&mut random), 50.0, &mut random);
        let [auto, vamp] =
            [Auto, Vamp].map(|algorithm| case.solve(case.blind(algorithm).basis(basis, (SIDE, SIDE))).report);
        assert!(!vamp.calibrated && says(&vamp.warnings, "does not mix") && excess_db(&vamp) > 6.0, "{vamp:?}");
        assert!(!auto.calibrated && excess_db(&auto).abs() < 3.0, "{} dB: {:?}", excess_db(&auto), auto.notes);
        assert_eq!(auto.mse, vamp.mse);
        assert!(!says(&auto.warnings, "try the likelihood"), "{:?}", auto.warnings);
    }
}

#[test]
fn the_same_picture_through_an_operator_that_mixes_is_calibrated() {
    let (mut random, n) = (Random::new(0), SIDE * SIDE);
    let signs = Operator::diagonal((0..n).map(|_| random.normal().signum()).collect::<Vec<_>>()).unwrap();
    let operator = random.structured(Transform::Dct, (n / 2, n), 1.0).times(&signs).unwrap();
    let case = measured(operator, picture(&mut random), 40.0, &mut random);
    let report = case.solve(case.blind(Auto).basis(Basis::Haar, (SIDE, SIDE))).report;
    assert!(report.calibrated && report.status == Status::Converged && excess_db(&report).abs() < 3.0, "{report:?}");
}

#[test]
fn a_blurred_picture_gets_the_linear_estimate_within_the_budget() {
    let mut random = Random::new(0);
    let case = measured(blur(1.5, Boundary::Zero), picture(&mut random), 35.0, &mut random);
    let (builder, mut attempts) = (|algorithm| case.blind(algorithm).basis(Basis::Db4, (SIDE, SIDE)), Vec::new());
    let truth = vector(&case.x);
    let watch = Watch::default().truth(&truth).observer(|progress| {
        attempts.push(progress.attempt);
        ControlFlow::Continue(())
    });
    let report = builder(Auto).build().unwrap().solve_with(&vector(&case.y), watch).unwrap().report;
    assert!(
        !report.calibrated && report.mse.unwrap() < 2.0 * mse(&case.y, &case.x),
        "{} dB: {:?}",
        mse_db(&report),
        report.notes
    );
    assert!(report.products < 10 * case.solve(builder(MomentumMamp)).report.products.max(200), "{}", report.products);
    assert!(attempts.is_sorted() && attempts[0] == 1 && attempts[attempts.len() - 1] > 1);
}

#[test]
fn centring_is_not_taken_for_an_absence_of_noise() {
    for (seed, is_single) in (0..4).zip([false, true].repeat(2)) {
        let mut random = Random::new(seed);
        let mut matrix = Matrix::draw(Family::CorrelatedColumns, (300, 500), false, &mut random);
        let sums = matrix.adjoint_times(&vec![Complex64::ONE; 300]);
        matrix.entries.iter_mut().zip(sums.iter().cycle()).for_each(|(entry, sum)| *entry -= sum / 300.0);
        let single = Operator::dense((300, 500), matrix.entries.iter().map(|a| a.re as f32).collect::<Vec<_>>());
        let operator = if is_single { single.unwrap() } else { matrix.dense() };
        let mut case = measured(operator, random.gaussians(500, false), 0.0, &mut random);
        centre(&mut case.y);
        for algorithm in [Vamp, MomentumMamp] {
            let report = case.solve(case.blind(algorithm).prior("gaussian".parse().unwrap())).report;
            assert!(db(report.noise_variance / case.noise).abs() < 1.5, "{algorithm}: {}", report.noise_variance);
        }
    }
}

#[test]
fn a_design_of_few_factors_is_predicted_as_well_as_by_ridge() {
    for seed in 0..3 {
        let (mut random, (m, n), factors) = (Random::new(seed), (60, 1500), 5);
        let loadings = Matrix::draw(Family::Gaussian, (factors, n), false, &mut random);
        let mut rows = |m: usize| {
            let mut row = |_| {
                let shared = loadings.adjoint_times(&random.gaussians(factors, false));
                random.noisy(&shared, 0.1)
            };
            Matrix { m, n, entries: (0..m).flat_map(&mut row).collect() }
        };
        let (seen, unseen) = (rows(m), rows(200));
        let case = measured(seen.dense(), random.sparse(n, 0.2, false), 10.0, &mut random);
        let ridge = seen.adjoint_times(&ridge_weights(&seen, &case));
        let error = |x: &[Complex64]| mse(&unseen.times(x), &unseen.times(&case.x)) / power(&unseen.times(&case.x));
        let solution = case.solve(case.blind(Auto));
        assert!(error(&entries(&solution.x)) < error(&ridge) + 0.05, "seed {seed}: {:?}", solution.report.notes);
    }
}

/// (AAᴴ + σ²)⁻¹y, by gradient descent.
fn ridge_weights(matrix: &Matrix, case: &Case) -> Vec<Complex64> {
    let step = 1.0 / (power(&matrix.entries) * matrix.entries.len() as f64 + case.noise);
    (0..1500).fold(vec![Complex64::ZERO; matrix.m], |u, _| {
        let image = matrix.times(&matrix.adjoint_times(&u));
        (0..matrix.m).map(|row| u[row] + step * (case.y[row] - image[row] - case.noise * u[row])).collect()
    })
}

#[test]
fn a_cubic_is_fitted_as_well_as_by_least_squares() {
    for seed in 0..40 {
        let mut random = Random::new(seed);
        let times: Vec<f64> = (0..25).map(|_| random.uniform()).collect();
        let mut matrix = Matrix {
            m: 25,
            n: 3,
            entries: times.iter().flat_map(|&t| [t, t * t, t * t * t]).map(Complex64::from).collect(),
        };
        let sums = matrix.adjoint_times(&[Complex64::ONE; 25]);
        matrix.entries.iter_mut().zip(sums.iter().cycle()).for_each(|(entry, sum)| *entry -= sum / 25.0);
        let sines: Vec<Complex64> = times.iter().map(|t| (std::f64::consts::TAU * t).sin().into()).collect();
        let mut y = random.noisy(&sines, 0.01);
        centre(&mut y);
        let case = Case { operator: matrix.dense(), x: matrix.lmmse(&y, &[0, 1, 2], 0.0), y, noise: 0.01 };
        let unexplained = |x: &[Complex64]| mse(&matrix.times(x), &case.y) / power(&case.y);
        let solution = case.solve(case.blind(Auto));
        assert!(unexplained(&entries(&solution.x)) < unexplained(&case.x) + 0.05, "seed {seed}: {:?}", solution.report);
    }
}

#[test]
fn very_alike_columns_of_very_unequal_size_give_nothing_worse_than_zero() {
    for seed in 0..6 {
        let mut random = Random::new(seed);
        let mut matrix = design(Shape::AlikeColumns, (120, 300), &mut random);
        let sizes: Vec<f64> = (0..300).map(|_| (2.0 * random.normal()).exp()).collect();
        matrix.entries.iter_mut().zip(sizes.iter().cycle()).for_each(|(entry, size)| *entry *= size);
        let case = measured(matrix.dense(), random.sparse(300, 0.05, false), 50.0, &mut random);
        let report = case.solve(case.blind(Auto)).report;
        assert!(report.mse.unwrap() < power(&case.x), "seed {seed}: {} dB, {:?}", mse_db(&report), report.notes);
    }
}

#[test]
fn a_failed_estimate_gives_way_to_the_linear_one_and_keeps_its_bits() {
    let (mut random, prior): (_, mamp::Prior) = (Random::new(0), "bpsk".parse().unwrap());
    let operator = random.structured(Transform::Dct, (2048, 1024), 3.0);
    let case = measured(operator, random.gaussians(1024, false), 30.0, &mut random);
    let solution = case.solve(case.blind(Auto).prior(prior).noise_variance(case.noise));
    let report = &solution.report;
    assert!(
        report.status == Status::Unreliable && !report.calibrated && says(&report.warnings, "best linear"),
        "{report:?}"
    );
    assert!(mse_db(report) < -25.0 && excess_db(report).abs() < 1.0, "{}", mse_db(report));
    let llrs = entries(&solution.llrs.unwrap());
    assert!(llrs.iter().zip(entries(&solution.x)).all(|(llr, x)| llr.re * x.re >= 0.0) && llrs.len() == 1024);
}

#[test]
fn correlated_rows_stay_inside_the_theory_and_correlated_columns_leave_it() {
    for (family, is_calibrated) in [(Family::CorrelatedRows, true), (Family::CorrelatedColumns, false)] {
        let mut random = Random::new(0);
        let case = Case::new(Matrix::draw(family, (700, 700), false, &mut random).dense(), 30.0, &mut random);
        let report = case.report(MomentumMamp);
        assert_eq!(report.calibrated, is_calibrated, "{family:?}: {:?}", report.warnings);
    }
}

#[test]
fn a_small_noisy_problem_is_not_answered_from_the_first_guess_at_its_noise() {
    let mut sums = [0.0; 3];
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let operator = Matrix::draw(Family::Gaussian, (150, 100), false, &mut random).dense();
        let case = measured(operator, random.gaussians(100, false), 6.0, &mut random);
        let [auto, vamp] = [Auto, Vamp].map(|algorithm| case.solve(case.blind(algorithm)).report);
        let figures = [auto.mse.unwrap(), auto.predicted_mse, vamp.mse.unwrap()];
        sums.iter_mut().zip(figures).for_each(|(sum, figure)| *sum += figure);
    }
    assert!(db(sums[0] / sums[1]).abs() < 1.5 && db(sums[0] / sums[2]) < 0.5, "{sums:?}");
}
