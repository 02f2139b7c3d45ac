//! Every prior through a whole solve, what is learned, and bit LLRs.

use crate::stress::{PRIORS, draw};
use crate::support::{Case, Family, Matrix, Random, backends, db, entries, vector};
use mamp::Algorithm::{Auto, CrGdMamp, MomentumMamp, OaGdMamp, Vamp};
use mamp::{Complex64, Operator, Prior, Solver, StateEvolution, Status, Transform};

fn scrambled(complex: bool, shape: (usize, usize), kappa: f64, random: &mut Random) -> Operator {
    let signs = Operator::diagonal((0..shape.1).map(|_| random.normal().signum()).collect::<Vec<_>>()).unwrap();
    random.structured(if complex { Transform::Dft } else { Transform::Dct }, shape, kappa).times(&signs).unwrap()
}

#[test]
fn every_prior_reaches_the_error_that_theory_predicts() {
    let (n, noise) = (8192, 0.2);
    for (seed, &(text, is_complex)) in (0..).zip(PRIORS) {
        for complex in is_complex.map_or(vec![false, true], |fixed| vec![fixed]) {
            let (prior, mut random): (Prior, _) = (text.parse().unwrap(), Random::new(seed));
            let (operator, x) =
                (scrambled(complex, (7000, n), 4.0, &mut random), draw(&prior, n, complex, &mut random));
            let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), noise);
            let expected = StateEvolution::new(&operator.eigenvalues().unwrap(), n, &prior, noise, complex)
                .unwrap()
                .fixed_points()[0]
                .mse;
            let case = Case { operator, x, y, noise };
            for (algorithm, backend) in
                backends().into_iter().map(|backend| (MomentumMamp, backend)).chain([(Vamp, mamp::Backend::Cpu)])
            {
                let report = case.solve(case.informed(algorithm).prior(prior.clone()).backend(backend)).report;
                let what = format!(
                    "{text} by {algorithm} on {backend}: {:?} and {} against {expected}",
                    report.mse, report.predicted_mse
                );
                assert_eq!(report.status, Status::Converged, "{what}");
                assert!(
                    [report.mse.unwrap(), report.predicted_mse].iter().all(|error| db(error / expected).abs() < 1.0),
                    "{what}"
                );
            }
        }
    }
}

#[test]
fn parameters_and_noise_are_learned() {
    for (truth, open, complex) in [
        ("bernoulli-gaussian:density=0.15,mean=2,variance=5", "bernoulli-gaussian", false),
        ("bernoulli-gaussian:density=0.15,mean=2-1j,variance=5", "bernoulli-gaussian", true),
        ("gaussian:mean=-3,variance=5", "gaussian", true),
        ("laplace:variance=5", "laplace", false),
        ("nonnegative:density=0.2,variance=5", "nonnegative", false),
        ("discrete:values=-1/0/2,probabilities=0.1/0.7/0.2", "discrete:values=-1/0/2", false),
    ] {
        let (prior, mut random): (Prior, _) = (truth.parse().unwrap(), Random::new(1));
        let (operator, x) =
            (scrambled(complex, (15000, 16384), 100.0, &mut random), draw(&prior, 16384, complex, &mut random));
        let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), 0.02);
        let case = Case { operator, x, y, noise: 0.02 };
        for algorithm in [Vamp, MomentumMamp, OaGdMamp] {
            let report = case.solve(case.blind(algorithm).prior(open.parse().unwrap())).report;
            let what = format!("{algorithm} learned {} and {} for {truth}", report.priors[0], report.noise_variance);
            // Plain gradient descent needs many thousands of steps for a dense signal at this condition number.
            let is_slow = algorithm == OaGdMamp && open == "laplace";
            assert_eq!(report.status != Status::Converged, is_slow, "{what}");
            assert!(db(report.noise_variance / 0.02).abs() < 1.0, "{what}");
            for ((_, learned), (_, truth)) in report.priors[0].parameters().iter().zip(prior.parameters()) {
                assert!(
                    learned.iter().zip(truth).all(|(learned, truth)| (learned - truth).norm() <= 0.12 * truth.norm()),
                    "{what}"
                );
            }
        }
    }
}

#[test]
fn learned_means_hold_still_when_a_constant_is_a_strongly_measured_eigenvector() {
    let (n, mut random) = (8192, Random::new(0));
    let others = Case::paper(n, 1000.0, 35.0, 0);
    // Row 0 of the DCT is the constant, and the first row kept has the largest gain.
    let rows: Vec<usize> = (0..n / 2).map(|i| i * (i + 1) / 2 % n).collect();
    let gains: Vec<f64> = others.operator.eigenvalues().unwrap().iter().map(|value| value.sqrt()).collect();
    let operator = Operator::diagonal(gains).unwrap().times(&Operator::rows(n, &rows).unwrap()).unwrap();
    let operator = operator.times(&Operator::transform(Transform::Dct, n).unwrap()).unwrap();
    let y = random.noisy(&entries(&operator.apply(&vector(&others.x)).unwrap()), others.noise);
    let case = Case { operator, y, ..others };
    let known = case.report(Vamp).mse.unwrap();
    for algorithm in [Vamp, MomentumMamp, OaGdMamp] {
        let report = case.solve(case.blind(algorithm)).report;
        let loss = db(report.mse.unwrap() / known);
        assert!(report.status == Status::Converged && loss < 1.0, "{algorithm}: {loss} dB, {}", report.priors[0]);
    }
}

#[test]
fn on_a_flat_spectrum_noise_is_not_taken_for_signal() {
    for (seed, snr_db) in (0..8).zip([25.0, 35.0].repeat(4)) {
        let case = Case::paper(8192, 1.0, snr_db, seed);
        let informed = case.report(Auto).mse.unwrap();
        for algorithm in [Vamp, MomentumMamp, CrGdMamp, OaGdMamp] {
            let report = case.solve(case.blind(algorithm).spectrum(mamp::SpectrumMethod::Estimate)).report;
            let loss = db(report.mse.unwrap() / informed);
            assert!(loss < 1.0 && report.status == Status::Converged, "{algorithm}, seed {seed}: {loss} dB");
        }
        let blind = case.solve(case.blind(Auto)).report;
        assert!(db(blind.mse.unwrap() / informed) < 1.0 && blind.status == Status::Converged, "seed {seed}: {blind:?}");
    }
}

#[test]
fn with_a_square_matrix_noise_does_not_hide_in_the_learned_prior() {
    let prior: Prior = PRIORS[0].0.parse().unwrap();
    for (seed, (kappa, snr_db)) in (0..).zip([(1.0, 20.0), (1.0, 30.0), (1.1, 60.0), (1.0, 110.0)].repeat(2)) {
        let (noise, mut random) = (10f64.powf(-snr_db / 10.0), Random::new(seed));
        let (operator, x) =
            (scrambled(false, (4096, 4096), kappa, &mut random), draw(&prior, 4096, false, &mut random));
        let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), noise);
        let case = Case { operator, x, y, noise };
        let informed = case.solve(case.blind(Vamp).prior(prior.clone()).noise_variance(noise)).report;
        let [auto, vamp] = [Auto, Vamp].map(|algorithm| case.solve(case.blind(algorithm)).report);
        assert!(db(auto.mse.unwrap() / informed.mse.unwrap()) < 1.0, "seed {seed}: {:?}", auto.notes);
        assert!(auto.warnings[0].contains("nearly unitary"), "{:?}", auto.warnings);
        assert!([auto, vamp].iter().all(|report| db(report.mse.unwrap() / report.predicted_mse) < 1.5), "seed {seed}");
    }
}

#[test]
fn a_noise_that_cannot_be_read_is_allowed_for_in_the_predicted_error() {
    let mut converged = 0;
    for (seed, text) in (0..).zip(["gaussian:mean=0,variance=1", "laplace:variance=1", "bpsk", "qam256"].repeat(3)) {
        let (prior, mut random): (Prior, _) = (text.parse().unwrap(), Random::new(seed));
        let (complex, noise) = (text == "qam256", 10f64.powi(-2 - seed as i32 / 4));
        let (operator, x) =
            (scrambled(complex, (1024, 1024), 3.0, &mut random), draw(&prior, 1024, complex, &mut random));
        let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), noise);
        let case = Case { operator, x, y, noise };
        for algorithm in [Vamp, MomentumMamp] {
            let report = case.solve(case.blind(algorithm)).report;
            let excess = db(report.mse.unwrap() / report.predicted_mse);
            assert!(
                report.status != Status::Converged || excess < 6.0,
                "{algorithm} on {text} at {noise}: {excess} dB"
            );
            converged += usize::from(report.status == Status::Converged);
        }
    }
    assert!(converged >= 12, "only {converged} of 24 converged, so little was checked");
}

#[test]
fn llrs_are_exact_on_a_plain_channel_and_finite_at_any_noise() {
    for name in ["bpsk", "qpsk", "psk8", "qam16", "qam64", "qam256"] {
        let (prior, mut random): (Prior, _) = (name.parse().unwrap(), Random::new(2));
        let points = prior.constellation().unwrap();
        let (bits, n) = (points.len().ilog2() as usize, 300);
        let labels: Vec<usize> = (0..n).map(|at| at * 7 % points.len()).collect();
        for noise in [0.05, 1e-6, 1e-20, 0.0] {
            let y = random.noisy(&labels.iter().map(|&label| points[label]).collect::<Vec<_>>(), noise);
            let builder =
                Solver::builder(Operator::diagonal(vec![1.0; n]).unwrap()).prior(prior.clone()).noise_variance(noise);
            let llrs = builder.algorithm(Vamp).build().unwrap().solve(&vector(&y)).unwrap().llrs.unwrap();
            assert_eq!(llrs.shape(), [n, bits]);
            for (at, llr) in entries(&llrs).iter().map(|llr| llr.re).enumerate() {
                let (symbol, bit) = (at / bits, bits - 1 - at % bits);
                let density = |point: &Complex64| {
                    (-(y[symbol] - point).norm_sqr() / if name == "bpsk" { 2.0 * noise } else { noise }).exp()
                };
                let side = |value| {
                    points
                        .iter()
                        .enumerate()
                        .filter(|(label, _)| label >> bit & 1 == value)
                        .map(|(_, p)| density(p))
                        .sum::<f64>()
                };
                if noise == 0.05 {
                    assert!(
                        (llr - (side(0) / side(1)).ln()).abs() < 1e-2,
                        "{name}: {llr} {}",
                        (side(0) / side(1)).ln()
                    );
                } else {
                    assert!(
                        llr.is_finite() && (llr < 0.0) == (labels[symbol] >> bit & 1 == 1),
                        "{name} at {noise}: {llr}"
                    );
                }
            }
        }
    }
}

#[test]
fn qpsk_through_a_sparse_channel_has_no_error_floor() {
    let (n, mut random, prior): (_, _, Prior) = (1024, Random::new(3), "qpsk".parse().unwrap());
    let channel = Matrix::draw(Family::Sparse, (n, n), true, &mut random).sparse();
    let operator = channel.times(&random.structured(Transform::Idft, (n, n), 1.0)).unwrap();
    for noise in [1e-2, 1e-4, 1e-8] {
        let x = draw(&prior, n, true, &mut random);
        let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), noise);
        let case = Case { operator: operator.clone(), x, y, noise };
        for algorithm in [Auto, OaGdMamp, mamp::Algorithm::CrGdMamp] {
            let report = case.solve(case.informed(algorithm).prior(prior.clone())).report;
            assert!(
                report.status == Status::Converged && report.mse.unwrap() < 1e-10 && report.iterations < 30,
                "{report:?}"
            );
        }
    }
}
