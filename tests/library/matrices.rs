//! Stored matrices of every family, against LMMSE on the true support.

use crate::support::{Case, Family, Matrix, Random, backends, db, entries, median, mse, mse_db, vector};
use mamp::Algorithm::{Auto, CrGdMamp, MomentumMamp, Vamp};
use mamp::{Backend, Complex64, Operator, Precision, Prior, Status};

/// The median loss against the bound over these seeds must be at most `allowed` dB, and at most 1 dB more when the
/// prior and the noise are learned.
fn is_near_the_bound(family: Family, allowed: f64, seeds: u64) {
    let mut losses: [[Vec<f64>; 2]; 2] = Default::default();
    for seed in 0..seeds {
        let mut random = Random::new(seed);
        let matrix = Matrix::draw(family, (1024, 2048), false, &mut random);
        let case = Case::new(matrix.operator(family), 30.0, &mut random);
        let bound = db(case.bound(&matrix));
        for (algorithm, losses) in [Auto, CrGdMamp].into_iter().zip(&mut losses) {
            losses[0].push(mse_db(&case.report(algorithm)) - bound);
            losses[1].push(mse_db(&case.solve(case.blind(algorithm)).report) - bound);
        }
    }
    let medians = losses.clone().map(|pair| pair.map(median));
    println!("{family:?}: auto {:.2?}, cr-gd-mamp {:.2?}", medians[0], medians[1]);
    assert!(medians.iter().all(|[given, learned]| *given <= allowed && *learned <= given + 1.0), "{losses:.2?}");
}

macro_rules! families {
    ($($(#[$note:meta])* $name:ident: $family:ident within $allowed:literal over $seeds:literal,)*) => {$(
        #[test]
        $(#[$note])*
        fn $name() {
            is_near_the_bound(Family::$family, $allowed, $seeds);
        }
    )*};
}

families! {
    gaussian_entries: Gaussian within 1.5 over 5,
    signs: Signs within 1.5 over 5,
    sparse_rows: Sparse within 1.5 over 5,
    zeros_and_ones: ZeroOne within 2.5 over 5,
    unequal_columns: UnequalColumns within 2.5 over 5,
    #[ignore = "takes half a minute"]
    correlated_rows: CorrelatedRows within 4.0 over 5,
    #[ignore = "takes five minutes"]
    correlated_columns: CorrelatedColumns within 4.0 over 5,
    one_of_correlated_rows: CorrelatedRows within 4.0 over 1,
}

fn small(family: Family, complex: bool) -> (Matrix, Case) {
    let mut random = Random::new(7);
    let matrix = Matrix::draw(family, (300, 500), complex, &mut random);
    let case = Case::new(matrix.operator(family), 30.0, &mut random);
    (matrix, case)
}

#[test]
fn the_gpu_agrees_with_the_cpu_on_real_and_complex_matrices() {
    for family in [Family::Sparse, Family::ZeroOne, Family::UnequalColumns] {
        for complex in [false, true] {
            let (matrix, case) = small(family, complex);
            for algorithm in [MomentumMamp, Vamp] {
                let solve = |backend| mse_db(&case.solve(case.blind(algorithm).backend(backend)).report);
                let errors: Vec<f64> = backends().into_iter().map(solve).collect();
                let what = format!("{algorithm} on {family:?}, complex: {complex}: {errors:?}");
                assert!(errors.iter().all(|error| (error - errors[0]).abs() < 0.1), "{what}");
                // One short signal can be far from the bound even when the prior and the noise are stated.
                assert!(errors[0] < (db(case.bound(&matrix)) + 3.5).max(mse_db(&case.report(Vamp)) + 1.0), "{what}");
            }
        }
    }
}

#[test]
fn correlated_columns_are_refined_and_gain_by_it() {
    let (matrix, case) = small(Family::CorrelatedColumns, false);
    let report = case.report(MomentumMamp);
    assert!(report.notes.iter().any(|note| note.contains("solved again by ep")), "{:?}", report.notes);
    let before = db(report.trace.last().unwrap().mse.unwrap());
    assert!(mse_db(&report) < before.min(db(case.bound(&matrix)) + 4.0), "{} from {before}", mse_db(&report));
}

#[test]
fn units_change_nothing() {
    let (matrix, case) = small(Family::Gaussian, false);
    for algorithm in [Auto, CrGdMamp] {
        for is_informed in [false, true] {
            let relative_error = |gain: f64, size: f64| {
                let scaled = Case {
                    operator: matrix.clone().scaled(gain).dense(),
                    x: case.x.iter().map(|x| x * size).collect(),
                    y: case.y.iter().map(|y| y * gain * size).collect(),
                    noise: case.noise * (gain * size).powi(2),
                };
                let prior = Prior::bernoulli_gaussian(0.1, 10.0 * size * size).unwrap();
                let builder =
                    if is_informed { scaled.informed(algorithm).prior(prior) } else { scaled.blind(algorithm) };
                let report = scaled.solve(builder.precision(Precision::F32)).report;
                [
                    report.mse.unwrap() / (size * size),
                    report.predicted_mse / (size * size),
                    report.noise_variance / scaled.noise,
                ]
                .map(db)
            };
            let plain = relative_error(1.0, 1.0);
            for (gain, size) in [(1e-8, 1.0), (1e8, 1.0), (1.0, 1e-8), (1.0, 1e8), (1e-60, 1e40), (1e60, 1e-40)] {
                let scaled = relative_error(gain, size);
                assert!(
                    scaled.iter().zip(plain).all(|(a, b)| (a - b).abs() < 0.1),
                    "{gain} {size}: {scaled:?} {plain:?}"
                );
            }
        }
    }
}

#[test]
fn empty_rows_and_columns_are_set_aside() {
    let (mut matrix, case) = small(Family::Gaussian, false);
    matrix
        .entries
        .iter_mut()
        .enumerate()
        .filter(|(at, _)| at % 500 < 3 || at / 500 % 50 == 7)
        .for_each(|(_, a)| *a = Complex64::ZERO);
    for operator in [matrix.dense(), matrix.sparse()] {
        let case = Case { operator, y: Random::new(1).noisy(&matrix.times(&case.x), case.noise), ..case.clone() };
        for algorithm in [Vamp, MomentumMamp] {
            let solution = case.solve(case.informed(algorithm));
            let (x, variances) = (entries(&solution.x), entries(&solution.variance));
            assert_eq!((solution.report.status, x[2]), (Status::Converged, Complex64::ZERO));
            assert!((variances[2].re - 1.0).abs() < 1e-9 && db(mse(&x[3..], &case.x[3..])) < -35.0);
            assert!(solution.report.warnings[0].contains("3 entries of x are not measured"));
        }
    }
}

#[test]
fn a_large_mean_in_the_matrix_or_the_signal_is_removed() {
    let (matrix, case) = small(Family::Gaussian, false);
    let lifted = Matrix { entries: matrix.entries.iter().map(|entry| entry + 50.0).collect(), ..matrix.clone() };
    let pattern = small(Family::Sparse, false).0;
    let pattern = Matrix {
        entries: pattern.entries.iter().map(|entry| (0.2 * f64::from(entry.re != 0.0)).into()).collect(),
        ..pattern
    };
    for (matrix, operator) in [(&lifted, lifted.dense()), (&pattern, pattern.sparse())] {
        let case = Case::new(operator, 30.0, &mut Random::new(2));
        let report = case.report(MomentumMamp);
        assert!(report.notes[0].contains("large mean") && mse_db(&report) < db(case.bound(matrix)) + 2.5, "{report:?}");
    }

    let x: Vec<Complex64> = case.x.iter().map(|x| x + 1000.0).collect();
    let shifted = Case { y: Random::new(3).noisy(&matrix.times(&x), case.noise), x, ..case };
    let prior: Prior = "gaussian-mixture:weights=0.9/0.1,means=1000/1000,variances=0/10".parse().unwrap();
    for builder in [shifted.informed(MomentumMamp).prior(prior), shifted.blind(Auto)] {
        assert!(mse_db(&shifted.solve(builder).report) < -34.0);
    }
}

#[test]
fn auto_says_what_it_took() {
    let (_, dense) = small(Family::Gaussian, false);
    let mut random = Random::new(0);
    let sparse = Case::new(Matrix::draw(Family::Sparse, (1024, 2048), false, &mut random).sparse(), 30.0, &mut random);
    for (case, expected) in [(dense, Vamp), (Case::paper(4096, 10.0, 30.0, 0), Vamp), (sparse, MomentumMamp)] {
        let report = case.report(Auto);
        assert_eq!((report.algorithm, report.backend), (expected, Backend::Cpu));
        assert!(report.notes.iter().any(|note| note.contains(expected.name())));
    }
}

#[test]
fn given_eigenvalues_stand_in_for_the_spectrum_and_wrong_ones_are_refused() {
    let (_, case) = small(Family::Gaussian, false);
    let eigenvalues = Operator::eigenvalues(&case.operator).unwrap();
    let given = case.solve(case.informed(CrGdMamp).eigenvalues(eigenvalues.clone())).report;
    assert!((mse_db(&given) - mse_db(&case.report(CrGdMamp))).abs() < 0.01);
    let roots = case.informed(CrGdMamp).eigenvalues(eigenvalues.iter().map(|value| value.sqrt()).collect());
    assert!(roots.build().unwrap().solve(&vector(&case.y)).unwrap_err().to_string().contains("must be squared"));
}
