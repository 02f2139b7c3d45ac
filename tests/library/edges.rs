//! Inputs at and beyond the edge of the theory: the right answer, or a clear message.

use crate::stress::draw;
use crate::support::{Case, Family, Matrix, Random, db, entries, mse_db, vector};
use mamp::Algorithm::{Auto, Ep, MomentumMamp, Vamp};
use mamp::{Algorithm, Array, Complex64, Operator, Prior, Solution, Solver, SpectrumMethod, Status, Transform};

fn assert_finite(solution: &Solution) {
    let numbers = entries(&solution.x).into_iter().chain(entries(&solution.variance));
    let report = &solution.report;
    let scalars =
        report.trace.iter().map(|point| point.predicted_mse).chain([report.predicted_mse, report.noise_variance]);
    assert!(numbers.chain(scalars.map(Complex64::from)).all(|number| number.is_finite()), "{report:?}");
}

#[test]
fn no_algorithm_breaks_on_tiny_or_empty_problems() {
    let mut random = Random::new(0);
    for shape in [(1, 1), (1, 8), (8, 1), (2, 3), (40, 64)] {
        let case = Case::new(Matrix::draw(Family::Gaussian, shape, false, &mut random).dense(), 20.0, &mut random);
        let silent = Case { y: vec![Complex64::ZERO; shape.0], ..case.clone() };
        for &algorithm in Algorithm::ALL {
            for builder in
                [case.informed(algorithm), case.blind(algorithm), case.informed(algorithm).noise_variance(0.0)]
            {
                assert_finite(&case.solve(builder.clone().spectrum(SpectrumMethod::Estimate).max_iterations(100)));
                let solution = silent.solve(builder);
                assert_finite(&solution);
                assert!(entries(&solution.x).iter().all(|x| x.norm() < 1e-12), "{algorithm} on {shape:?}");
                assert_eq!(
                    solution.report.status,
                    Status::Converged,
                    "{algorithm} on {shape:?}: {:?}",
                    solution.report.warnings
                );
            }
        }
    }
}

#[test]
fn one_unknown_gets_its_exact_posterior() {
    let builder = Solver::builder(Operator::dense((2, 1), vec![3.0, 4.0]).unwrap());
    let mut solver = builder.prior(Prior::bernoulli_gaussian(0.5, 2.0).unwrap()).noise_variance(25.0).build().unwrap();
    // r = Aᵀy/25 = 1 at variance 1.
    let active = 1.0 / (1.0 + 3f64.sqrt() * (-1.0f64 / 3.0).exp());
    let x = entries(&solver.solve(&Array::from(vec![-1.0, 7.0])).unwrap().x)[0].re;
    assert!((x - active * 2.0 / 3.0).abs() < 1e-9, "{x}");
}

#[test]
fn the_identity_is_plain_denoising() {
    for n in [50, 3000] {
        let identity = Matrix { m: n, n, entries: (0..n * n).map(|at| f64::from(at % (n + 1) == 0).into()).collect() };
        let case = Case::new(identity.sparse(), 20.0, &mut Random::new(0));
        let solution = case.solve(case.informed(Auto));
        assert_eq!(
            (solution.report.status, solution.report.algorithm),
            (Status::Converged, if n > 256 { Vamp } else { Ep })
        );
        for (x, y) in entries(&solution.x).iter().zip(&case.y) {
            let gain = 10.0 / 10.01;
            let active = 1.0 / (1.0 + 9.0 * 1001f64.sqrt() * (-0.5 * y.re * y.re * gain / 0.01).exp());
            assert!((x.re - active * gain * y.re).abs() < 0.03, "{x} for {y}");
        }
    }
}

#[test]
fn noiseless_data_is_recovered_to_rounding() {
    let case = Case::paper(4096, 10.0, f64::INFINITY, 0);
    for algorithm in [Auto, MomentumMamp] {
        for builder in [case.informed(algorithm), case.blind(algorithm)] {
            let report = case.solve(builder).report;
            assert!(
                report.status == Status::Converged && mse_db(&report) < -150.0,
                "{algorithm}: {} {:?}",
                mse_db(&report),
                report.warnings
            );
            assert!(report.predicted_mse > 0.25 * report.mse.unwrap());
        }
    }
    let single = case.solve(case.informed(Auto).precision(mamp::Precision::F32)).report;
    assert!(single.predicted_mse > 1e-14 && single.predicted_mse > 0.25 * single.mse.unwrap(), "{single:?}");
}

#[test]
fn repeated_rows_and_low_rank_are_handled() {
    let mut random = Random::new(0);
    let half = Matrix::draw(Family::Gaussian, (300, 600), false, &mut random);
    let twice = Matrix { m: 600, entries: half.entries.repeat(2), ..half };
    let case = Case::new(twice.dense(), 30.0, &mut random);
    for algorithm in [Auto, MomentumMamp] {
        for builder in [case.informed(algorithm), case.blind(algorithm)] {
            let report = case.solve(builder).report;
            assert!(report.status == Status::Converged && mse_db(&report) < db(case.bound(&twice)) + 2.5, "{report:?}");
        }
    }
    let rank_five = Matrix { entries: twice.entries[..5 * 600].repeat(120), ..twice };
    let report = Case::new(rank_five.dense(), 30.0, &mut random).report(Auto);
    assert!(db(report.mse.unwrap() / report.predicted_mse).abs() < 3.0 && !report.warnings.is_empty(), "{report:?}");
}

#[test]
fn a_wrong_noise_variance_or_prior_is_pointed_out() {
    let case = Case::paper(8192, 10.0, 30.0, 0);
    for algorithm in [Auto, MomentumMamp] {
        let low = case.solve(case.informed(algorithm).noise_variance(case.noise / 100.0)).report;
        assert!(low.warnings[0].contains("too small") && low.predicted_mse > 0.5 * low.mse.unwrap(), "{low:?}");
        if algorithm == Auto {
            assert!(low.status == Status::Converged && db(low.noise_variance / case.noise).abs() < 0.5, "{low:?}");
            assert!(mse_db(&low) < mse_db(&case.report(Auto)) + 0.2);
        } else {
            assert_eq!(low.status, Status::Unreliable);
        }
        let high = case.solve(case.informed(algorithm).noise_variance(case.noise * 100.0)).report;
        assert!(
            high.warnings[0].contains("likely too large") && high.predicted_mse > high.mse.unwrap(),
            "{:?}",
            high.warnings
        );
        for prior in
            ["bpsk", "nonnegative:density=0.1,variance=10", "bernoulli-gaussian:density=0.1,mean=0,variance=0.001"]
        {
            let report = case.solve(case.informed(algorithm).prior(prior.parse().unwrap())).report;
            assert!(
                report.status == Status::Unreliable && report.warnings[0].contains("prior"),
                "{prior}: {:?}",
                report.warnings
            );
        }
    }
}

#[test]
fn a_noise_that_shows_only_outside_the_range_of_a_is_noticed() {
    let case = tall("laplace:variance=1", 3.0, 1e-5).1;
    let solve = |algorithm| {
        case.solve(case.blind(algorithm).prior("laplace:variance=1".parse().unwrap()).noise_variance(1e-6)).report
    };
    assert!(solve(Vamp).status == Status::Unreliable && solve(Vamp).warnings[0].contains("cannot reach"));
    let retried = solve(Auto);
    assert!(retried.status == Status::Converged && db(retried.mse.unwrap() / retried.predicted_mse).abs() < 1.0);
}

/// Twice as many measurements as unknowns.
fn tall(text: &str, kappa: f64, noise: f64) -> (Prior, Case) {
    let (prior, complex, mut random) = (text.parse().unwrap(), text.starts_with("qam"), Random::new(0));
    let operator = random.structured(if complex { Transform::Dft } else { Transform::Dct }, (2048, 1024), kappa);
    let x = draw(&prior, 1024, complex, &mut random);
    let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), noise);
    (prior, Case { operator, x, y, noise })
}

#[test]
fn dense_signals_are_solved_without_an_svd() {
    for text in ["gaussian:mean=0,variance=1", "laplace:variance=1", "qam64", "qam256"] {
        for (kappa, noise) in [(10.0, 1e-8), (30.0, 1e-6)] {
            let (prior, case) = tall(text, kappa, noise);
            let prior = if text.starts_with("gaussian") { Prior::default() } else { prior };
            let [exact, report] = [SpectrumMethod::Exact, SpectrumMethod::Estimate]
                .map(|spectrum| case.solve(case.informed(Auto).prior(prior.clone()).spectrum(spectrum)).report);
            assert!(exact.algorithm == Vamp && report.algorithm != Vamp);
            assert!(report.mse.unwrap() < 2.0 * report.predicted_mse, "{text} at κ = {kappa}");
            let is_close = report.mse.unwrap() < 1.2 * exact.mse.unwrap() + 1e-12;
            assert!(report.status == Status::Converged && is_close, "{text} at κ = {kappa}: {:?}", report.mse);
        }
    }
}

#[test]
fn a_constellation_that_was_not_scaled_to_unit_power_is_pointed_out() {
    let (prior, mut case) = tall("qam16", 2.0, 1e-4);
    case.y.iter_mut().for_each(|y| *y *= 10f64.sqrt());
    let report = case.solve(case.blind(Vamp).prior(prior).noise_variance(1e-3)).report;
    assert!(report.status == Status::Unreliable && report.warnings[0].contains("check the units"), "{report:?}");
}

#[test]
fn a_prior_that_is_far_too_strong_is_pointed_out() {
    let case = Case::paper(1024, 10.0, 30.0, 0);
    let report = case.solve(case.informed(Auto).prior(Prior::bernoulli_gaussian(0.1, 1000.0).unwrap())).report;
    assert!(report.warnings.iter().any(|warning| warning.contains("the prior's units")), "{:?}", report.warnings);
}

#[test]
fn auto_recovers_from_a_failed_first_attempt_and_says_so() {
    let mut random = Random::new(0);
    // Columns in near-identical pairs are far outside the theory.
    let mut matrix = Matrix::draw(Family::Gaussian, (200, 400), false, &mut random);
    (0..200 * 400)
        .filter(|at| at % 4 > 0)
        .for_each(|at| matrix.entries[at] = matrix.entries[at - 1] + 0.1 * matrix.entries[at]);
    let case = Case::new(matrix.dense(), 50.0, &mut random);
    let (first, recovered) = (case.report(Vamp), case.report(Auto));
    assert_eq!((first.status, recovered.status), (Status::Unreliable, Status::Converged));
    assert!(recovered.notes.iter().any(|note| note.contains("was tried")) && mse_db(&recovered) < mse_db(&first) - 3.0);
}

#[test]
fn small_problems_take_exact_linear_algebra_and_gain_by_it() {
    let mut failures = [0; 2];
    for seed in 0..200 {
        let mut random = Random::new(seed);
        let case = Case::new(Matrix::draw(Family::Gaussian, (8, 16), false, &mut random).dense(), 40.0, &mut random);
        let [exact, plain] = [Auto, Vamp].map(|algorithm| case.report(algorithm));
        let has_note = |text: &str| exact.notes.iter().any(|note| note.contains(text));
        assert!(has_note("auto took ep"), "{:?}", exact.notes);
        assert!(exact.algorithm == Ep || has_note(&format!("so {}", exact.algorithm)), "{:?}", exact.notes);
        failures
            .iter_mut()
            .zip([exact, plain])
            .for_each(|(count, report)| *count += usize::from(mse_db(&report) > -20.0));
    }
    assert!(2 * failures[0] < failures[1], "{failures:?}");
}

#[test]
fn momentum_rarely_ends_behind_vamp_on_short_signals() {
    for (n, kappa) in [(512, 10.0), (1024, 100.0)] {
        let mut behind = [0; 2];
        for case in (0..200).map(|seed| Case::paper(n, kappa, 30.0, seed)) {
            let level = mse_db(&case.report(Vamp));
            for (count, spectrum) in behind.iter_mut().zip([SpectrumMethod::Exact, SpectrumMethod::Estimate]) {
                *count += usize::from(
                    mse_db(&case.solve(case.informed(MomentumMamp).spectrum(spectrum)).report) > level + 1.0,
                );
            }
        }
        println!("N = {n}, κ = {kappa}: {behind:?} of 200");
        assert!(behind[0] <= 4 && behind[1] <= 8, "N = {n}: {behind:?}");
    }
}

#[test]
fn malformed_input_is_refused_with_its_cause() {
    let case = Case::paper(64, 2.0, 30.0, 0);
    let solve = |builder: mamp::SolverBuilder, y: &[Complex64]| {
        builder.build().and_then(|mut solver| solver.solve(&vector(y))).map(drop)
    };
    let mut stray = case.y.clone();
    stray[5] = f64::NAN.into();
    for (result, cause) in [
        (solve(case.blind(Auto), &case.y[1..]), "y has 31 rows, but the operator has 32"),
        (solve(case.blind(Auto), &case.x), "A looks transposed"),
        (
            case.blind(Auto).build().unwrap().solve(&Array::new([64, 32], vec![1.0; 2048]).unwrap()).map(drop),
            "y has 64 rows, but the operator has 32 rows: it looks transposed",
        ),
        (solve(case.blind(Auto), &stray), "NaN or an infinity in y, at entry 5"),
        (solve(case.blind(Auto).noise_variance(-1.0), &case.y), "not negative"),
        (solve(case.blind(Auto).prior("qpsk".parse().unwrap()), &case.y), "both A and y are real"),
        (solve(case.blind(Auto).damping_length(9), &case.y), "1 to 8"),
        (solve(case.blind(Auto).basis(mamp::Basis::Haar, (9, 7)), &case.y), "9×7"),
        (solve(Solver::builder(Operator::dense((32, 4), vec![0.0f32; 128]).unwrap()), &case.y), "all zeros"),
        (Operator::rows(4, &[1, 1]).map(drop), "row 1 is repeated"),
        (Operator::rows(4, &[4]).map(drop), "out of range"),
        (Operator::dense((2, 2), vec![1.0, 2.0, f64::INFINITY, 4.0]).map(drop), "row 1, column 0"),
        (Operator::transform(mamp::Transform::Hadamard, 12).map(drop), "power of two"),
    ] {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
