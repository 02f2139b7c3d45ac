//! Composed operators against their definitions, and problems posed through them.

use crate::support::{Case, Family, Matrix, Random, array, backends, db, entries, mse, mse_db, power, vector};
use approx::assert_relative_eq;
use mamp::Algorithm::{Auto, MomentumMamp, OaGdMamp, Vamp};
use mamp::{Basis, Complex64, Operator, Solver, Status, Transform, Values};
use std::f64::consts::{PI, TAU};

fn definition(transform: Transform, n: usize) -> Matrix {
    let entry = |k: usize, j: usize| match transform {
        Transform::Dct => {
            ((PI * ((2 * j + 1) * k) as f64 / (2 * n) as f64).cos() * if k == 0 { 1.0 } else { 2f64.sqrt() }).into()
        }
        Transform::Dft => Complex64::cis(-TAU * (j * k) as f64 / n as f64),
        Transform::Idft => Complex64::cis(TAU * (j * k) as f64 / n as f64),
        _ => (-1f64).powi((j & k).count_ones() as i32).into(),
    };
    Matrix { m: n, n, entries: (0..n * n).map(|at| entry(at / n, at % n) / (n as f64).sqrt()).collect() }
}

#[test]
fn a_composition_and_its_adjoint_match_their_definitions() {
    let mut random = Random::new(0);
    for &transform in Transform::ALL {
        let (n, rows, gains) = (32, random.distinct(20, 32), random.gaussians(20, true));
        let channel = Matrix::draw(Family::Sparse, (9, 24), false, &mut random);
        let structured =
            [Operator::diagonal(gains.clone()), Operator::rows(n, &rows), Operator::transform(transform, n)];
        let structured =
            structured.map(Result::unwrap).into_iter().reduce(|left, right| left.times(&right).unwrap()).unwrap();
        let operator = channel.sparse().times(&structured.padded(24).unwrap()).unwrap();

        let (x, y) = (random.gaussians(n, false), random.gaussians(9, true));
        let spectrum = definition(transform, n).times(&x);
        let expected =
            channel.times(&rows.iter().zip(&gains).map(|(&row, gain)| gain * spectrum[row]).collect::<Vec<_>>());
        assert!(mse(&entries(&operator.apply(&vector(&x)).unwrap()), &expected) < 1e-26, "{transform}");
        let dot = |a: &[Complex64], b: &[Complex64]| a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<Complex64>();
        assert!((dot(&entries(&operator.apply_adjoint(&vector(&y)).unwrap()), &x) - dot(&y, &expected)).norm() < 1e-12);
    }
}

#[test]
fn every_basis_is_orthonormal_at_any_size() {
    let mut random = Random::new(0);
    for &basis in Basis::ALL {
        for shape in [(1, 1), (1, 7), (5, 1), (1, 1000), (16, 16), (37, 53), (2, 301)] {
            let (operator, x) = (Operator::basis(basis, shape).unwrap(), random.gaussians(shape.0 * shape.1, false));
            let image = operator.apply(&vector(&x)).unwrap();
            assert_relative_eq!(power(&entries(&image)), power(&x), max_relative = 1e-12);
            assert!(mse(&entries(&operator.apply_adjoint(&image).unwrap()), &x) < 1e-24, "{basis} {shape:?}");
        }
    }
}

#[test]
fn the_bases_are_the_ones_they_are_named_for() {
    let coefficients = |basis, shape, image: &[Complex64]| {
        entries(&Operator::basis(basis, shape).unwrap().apply_adjoint(&vector(image)).unwrap())
    };
    let large = |values: Vec<Complex64>| values.iter().filter(|value| value.norm() > 1e-9).count();
    // One two-dimensional cosine is one coefficient.
    let (down, across) = (definition(Transform::Dct, 12), definition(Transform::Dct, 20));
    let cosine: Vec<Complex64> =
        (0..240).map(|at| down.entries[5 * 12 + at / 20] * across.entries[3 * 20 + at % 20]).collect();
    assert_eq!(large(coefficients(Basis::Dct, (12, 20), &cosine)), 1);
    // The finest band vanishes on pairs of equal samples for Haar, and on a cubic away from the wrap for db4.
    let steps: Vec<Complex64> = (0..256).map(|at| f64::from(at / 2).sin().into()).collect();
    assert_eq!(large(coefficients(Basis::Haar, (1, 256), &steps).split_off(128)), 0);
    let cubic: Vec<Complex64> = (0..256).map(|at| (f64::from(at) / 20.0).powi(3).into()).collect();
    assert_eq!(large(coefficients(Basis::Db4, (1, 256), &cubic).split_off(128)), 3);
}

#[test]
fn eigenvalues_are_those_of_the_gram_matrix() {
    let mut random = Random::new(0);
    for (shape, complex) in [((20, 45), false), ((45, 20), true), ((20, 45), true)] {
        let matrix = Matrix::draw(Family::UnequalColumns, shape, complex, &mut random).scaled(3.0);
        let gram = (0..shape.1).flat_map(|j| {
            matrix.adjoint_times(&matrix.times(&(0..shape.1).map(|k| f64::from(j == k).into()).collect::<Vec<_>>()))
        });
        let squares: f64 = gram.map(|entry| entry.norm_sqr()).sum();
        for operator in [matrix.dense(), matrix.sparse()] {
            let eigenvalues = operator.eigenvalues().unwrap();
            assert_eq!(eigenvalues.len(), 20);
            assert_relative_eq!(eigenvalues.iter().sum::<f64>(), 9.0 * shape.1 as f64, max_relative = 1e-10);
            assert_relative_eq!(
                eigenvalues.iter().map(|value| value * value).sum::<f64>(),
                squares,
                max_relative = 1e-10
            );
        }
    }
}

#[test]
fn a_real_signal_under_a_complex_operator_needs_half_the_measurements() {
    let mut random = Random::new(0);
    let (m, n) = (200, 1000);
    let phases =
        Operator::diagonal((0..2 * m).map(|_| Complex64::cis(TAU * random.uniform())).collect::<Vec<_>>()).unwrap();
    for operator in [
        random.structured(Transform::Dft, (m + 30, n), 3.0),
        phases.times(&random.structured(Transform::Dct, (2 * m, n), 3.0)).unwrap(),
        Matrix::draw(Family::Gaussian, (m, n), true, &mut random).dense(),
    ] {
        let x = random.sparse(n, 0.1, false);
        let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), 1e-3);
        let case = Case { operator, x, y, noise: 1e-3 };
        for backend in backends() {
            for builder in [case.informed(Vamp), case.informed(OaGdMamp), case.blind(MomentumMamp)] {
                let solution = case.solve(builder.real_signal(true).backend(backend));
                let report = &solution.report;
                assert!(
                    matches!(solution.x.values(), Values::F64(_)) && report.status == Status::Converged,
                    "{report:?}"
                );
                assert!(
                    mse_db(report) < -35.0 && db(report.predicted_mse / report.mse.unwrap()).abs() < 2.5,
                    "{:?}: {report:?}",
                    case.operator
                );
                assert!(db(report.noise_variance / 1e-3).abs() < 2.0, "{}", report.noise_variance);
            }
        }
    }
}

#[test]
fn an_image_is_recovered_with_a_prior_learned_for_each_band() {
    let (height, width, mut random) = (61, 83, Random::new(0));
    let pixel = |at: usize| {
        let (row, column) = ((at / width) as f64, (at % width) as f64);
        0.2 + 0.005 * column + 0.4 * f64::from((row - 30.0).hypot(column - 40.0) < 20.0)
    };
    let image: Vec<Complex64> = (0..height * width).map(|at| pixel(at).into()).collect();
    let signs = Operator::diagonal((0..image.len()).map(|_| random.normal().signum()).collect::<Vec<_>>()).unwrap();
    let operator = random.structured(Transform::Dct, (2000, image.len()), 5.0).times(&signs).unwrap();
    let y = random.noisy(&entries(&operator.apply(&vector(&image)).unwrap()), 1e-5);
    for backend in backends() {
        for (basis, algorithm, allowed) in
            [(Basis::Db4, Auto, -32.0), (Basis::Haar, MomentumMamp, -40.0), (Basis::Dct, Auto, -26.0)]
        {
            let builder = Solver::builder(operator.clone()).basis(basis, (height, width)).noise_variance(1e-5);
            let solution =
                builder.algorithm(algorithm).backend(backend).build().unwrap().solve(&array(&[2000, 1], &y)).unwrap();
            let (error, report) = (db(mse(&entries(&solution.x), &image)), solution.report);
            assert!(
                error < allowed && (error - db(report.predicted_mse)).abs() < 3.0,
                "{basis}: {error} {}",
                db(report.predicted_mse)
            );
            assert_eq!(
                (report.status, report.priors.len(), solution.x.shape()),
                (Status::Converged, 10, &[image.len(), 1][..])
            );
        }
    }
}
