//! What `auto` and the messages promise, whichever steps a solve goes through.

use mamp::{
    Algorithm, Array, Basis, Boundary, CallbackError, Denoiser, Likelihood, Operator, Prior, Solver, Status, Transform,
    Watch,
};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::f64::consts::PI;
use std::sync::{Arc, Mutex};

fn normals(random: &mut ChaCha8Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| random.sample(StandardNormal)).collect()
}

fn reals(array: &Array) -> Vec<f64> {
    array.values().iter().map(|value| value.re).collect()
}

fn noisy(a: &Operator, x: &[f64], deviation: f64, random: &mut ChaCha8Rng) -> Vec<f64> {
    let clean = reals(&a.apply(&x.to_vec().into()).unwrap());
    clean.iter().zip(normals(random, clean.len())).map(|(z, noise)| z + deviation * noise).collect()
}

fn sparse_signal(random: &mut ChaCha8Rng, len: usize, density: f64) -> Vec<f64> {
    normals(random, len).into_iter().map(|value| value * f64::from(random.random::<f64>() < density)).collect()
}

fn gaussian_matrix(random: &mut ChaCha8Rng, (rows, columns): (usize, usize)) -> Vec<f64> {
    normals(random, rows * columns).into_iter().map(|entry| entry / (rows as f64).sqrt()).collect()
}

fn some_rows(random: &mut ChaCha8Rng, len: usize, count: usize) -> Operator {
    let mut rows: Vec<usize> = (0..len).collect();
    rows.shuffle(random);
    Operator::rows(len, &rows[..count]).unwrap()
}

fn mentions(warnings: &[String], text: &str) -> bool {
    warnings.iter().any(|warning| warning.contains(text))
}

#[test]
fn the_linear_estimate_has_its_error_in_the_trace() {
    let random = &mut ChaCha8Rng::seed_from_u64(1);
    let (a, x) = (Operator::dense((200, 400), gaussian_matrix(random, (200, 400))).unwrap(), normals(random, 400));
    let x: Vec<f64> = x.iter().map(|value| 3.0 * value).collect();
    let (y, truth) = (noisy(&a, &x, 0.01, random).into(), x.clone().into());
    let mut solver = Solver::builder(a).prior("bpsk".parse().unwrap()).noise_variance(1e-4).build().unwrap();
    let solution = solver.solve_with(&y, Watch::default().truth(&truth)).unwrap();
    let report = &solution.report;
    assert!(mentions(&report.warnings, "best linear estimate"), "{report:?}");
    let mse = reals(&solution.x).iter().zip(&x).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / 400.0;
    assert!(report.trace.iter().all(|point| point.mse.is_some()));
    approx::assert_relative_eq!(report.trace.last().unwrap().mse.unwrap(), mse, max_relative = 1e-3);
    approx::assert_relative_eq!(report.mse.unwrap(), mse, max_relative = 1e-9);
}

/// Under a blur no column is calibrated, so each meets the linear estimate. Only the second doubts the stated noise.
#[test]
fn a_column_gives_in_a_batch_what_it_gives_alone() {
    let random = &mut ChaCha8Rng::seed_from_u64(2);
    let a =
        Operator::convolution(&Array::new([3, 3], vec![1.0 / 9.0; 9]).unwrap(), &[32, 32], Boundary::Periodic).unwrap();
    let steps: Vec<f64> = (0..1024).map(|at| f64::from(at / 32 % 7 < 3 && at % 32 > 10)).collect();
    let columns = [0.05, 3.0].map(|deviation| noisy(&a, &steps, deviation, random));
    let prior = Prior::bernoulli_gaussian(0.1, 2.0).unwrap();
    let mut solver =
        Solver::builder(a).basis(Basis::Haar, (32, 32)).prior(prior).noise_variance(0.0025).build().unwrap();
    let both = Array::new([1024, 2], (0..2048).map(|at| columns[at % 2][at / 2]).collect::<Vec<_>>()).unwrap();
    let batch = solver.solve(&both).unwrap();
    assert_eq!(batch.columns[1].status, Status::Unreliable);
    assert!(batch.columns[0].status == Status::Converged && !batch.columns[0].calibrated);
    for (at, y) in columns.into_iter().enumerate() {
        let (alone, together) = (solver.solve(&y.into()).unwrap(), &batch.columns[at]);
        let x: Vec<f64> = reals(&batch.x).into_iter().skip(at).step_by(2).collect();
        assert_eq!(
            (alone.columns[0].products, alone.report.noise_variance),
            (together.products, together.noise_variance)
        );
        assert_eq!(reals(&alone.x), x);
    }
}

/// The posterior under a prior that is zero but for every eighth entry, which is a unit Gaussian.
struct EveryEighth(Arc<Mutex<Vec<usize>>>);

impl Denoiser for EveryEighth {
    fn moments(&self) -> (f64, f64) {
        (0.0, 0.125)
    }

    fn denoise(&self, r: &[f64], v: &[f64], means: &mut [f64], variances: &mut [f64]) -> Result<(), CallbackError> {
        self.0.lock().unwrap().push(r.len());
        for at in 0..r.len() {
            let gain = if at % 8 == 0 { 1.0 / (1.0 + v[at]) } else { 0.0 };
            (means[at], variances[at]) = (gain * r[at], gain * v[at]);
        }
        Ok(())
    }
}

#[test]
fn a_custom_prior_gets_every_entry_in_order() {
    let random = &mut ChaCha8Rng::seed_from_u64(3);
    let mut entries = gaussian_matrix(random, (400, 600));
    for row in entries.chunks_mut(600) {
        (1..600).for_each(|at| row[at] = 0.8 * row[at - 1] + 0.6 * row[at]);
        row[16] = 0.0;
    }
    let a = Operator::dense((400, 600), entries).unwrap();
    let x: Vec<f64> = normals(random, 600).iter().enumerate().map(|(at, x)| x * f64::from(at % 8 == 0)).collect();
    let y = noisy(&a, &x, 0.01, random).into();
    for algorithm in [Algorithm::Auto, Algorithm::MomentumMamp] {
        let lengths = Arc::new(Mutex::new(Vec::new()));
        let prior = Prior::custom(EveryEighth(lengths.clone())).unwrap();
        let builder = Solver::builder(a.clone()).prior(prior).noise_variance(1e-4).algorithm(algorithm);
        let solution = builder.build().unwrap().solve(&y).unwrap();
        assert!(lengths.lock().unwrap().iter().all(|&len| len == 600));
        let (found, variances) = (reals(&solution.x), reals(&solution.variance));
        assert!((0..600).all(|at| at == 16 || (found[at] - x[at]).abs() < 0.1), "{:?}", solution.report);
        assert!(found[16].abs() < 1e-3 && (variances[16] - 1.0).abs() < 0.05, "{} {}", found[16], variances[16]);
        assert!(mentions(&solution.report.warnings, "1 entries of x are not measured"));
    }
}

#[test]
fn the_sampler_refuses_a_model_when_the_solver_is_built() {
    let gibbs = || Solver::builder(Operator::dense((4, 4), vec![1.0; 16]).unwrap()).algorithm(Algorithm::Gibbs);
    let refused = [
        (gibbs().prior("laplace".parse().unwrap()), "a prior"),
        (gibbs().basis(Basis::Haar, (2, 2)), "a basis"),
        (gibbs().likelihood(Likelihood::poisson()), "a likelihood"),
        (gibbs().likelihood(Likelihood::sign()).noise_variance(1.0), "signs"),
    ];
    for (builder, cause) in refused {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(&format!("gibbs cannot take {cause}")), "{message}");
    }
}

#[test]
fn outliers_are_not_suspected_in_clean_tones_or_an_unfinished_run() {
    for seed in 0..4 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (a, tones) =
            (some_rows(random, 4096, 1024), [1.0, 0.5, 0.2].map(|size| (size, 2048.0 * random.random::<f64>())));
        let sample =
            |at: i32| tones.iter().map(|(size, k)| size * (PI * k * (f64::from(at) + 0.5) / 4096.0).cos()).sum();
        let y = noisy(&a, &(0..4096).map(sample).collect::<Vec<f64>>(), 0.0, random);
        let report = Solver::builder(a).basis(Basis::Dct, (1, 4096)).build().unwrap().solve(&y.into()).unwrap().report;
        assert!(!mentions(&report.warnings, "outliers"), "{:?}", report.warnings);
    }
    let random = &mut ChaCha8Rng::seed_from_u64(4);
    let gains =
        Operator::diagonal((0..2048).map(|at| 1e3f64.powf(-f64::from(at) / 2048.0)).collect::<Vec<_>>()).unwrap();
    let a = gains
        .times(&some_rows(random, 4096, 2048))
        .unwrap()
        .times(&Operator::transform(Transform::Dct, 4096).unwrap())
        .unwrap();
    let y = noisy(&a, &sparse_signal(random, 4096, 0.1), 1e-3, random).into();
    let builder = Solver::builder(a).prior(Prior::bernoulli_gaussian(0.1, 1.0).unwrap()).noise_variance(1e-6);
    let report =
        builder.algorithm(Algorithm::MomentumMamp).max_iterations(40).build().unwrap().solve(&y).unwrap().report;
    assert!(
        report.status == Status::IterationLimit && !mentions(&report.warnings, "outliers"),
        "{:?}",
        report.warnings
    );
}

#[test]
fn a_warning_about_a_stored_matrix_names_no_mask() {
    let random = &mut ChaCha8Rng::seed_from_u64(5);
    // Groups of 60 samples, each with 100 columns of its own.
    let in_group = |(at, entry): (usize, f64)| entry * f64::from(at / 1000 / 60 == at % 1000 / 100);
    let entries: Vec<f64> = normals(random, 600_000).into_iter().enumerate().map(in_group).collect();
    let a = Operator::dense((600, 1000), entries).unwrap();
    let x: Vec<f64> = (0..1000).map(|at| f64::from(at < 100 && at % 8 == 0)).collect();
    let y = noisy(&a, &x, 1e-3, random).into();
    let warnings = Solver::builder(a).algorithm(Algorithm::Vamp).build().unwrap().solve(&y).unwrap().report.warnings;
    assert!(mentions(&warnings, "does not mix") && !mentions(&warnings, "mask"), "{warnings:?}");
}
