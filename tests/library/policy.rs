//! What `auto` and the messages promise, whichever steps a solve goes through.

use mamp::{
    Algorithm, Array, Basis, CallbackError, Denoiser, Likelihood, Operator, Prior, Solver, Status, Transform, Watch,
};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use std::f64::consts::{PI, TAU};
use std::sync::{Arc, Mutex};

fn normals(random: &mut StdRng, count: usize) -> Vec<f64> {
    let mut draw = || (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (TAU * random.random::<f64>()).cos();
    (0..count).map(|_| draw()).collect()
}

fn reals(array: &Array) -> Vec<f64> {
    array.values().iter().map(|value| value.re).collect()
}

fn noisy(a: &Operator, x: &[f64], deviation: f64, random: &mut StdRng) -> Vec<f64> {
    let clean = reals(&a.apply(&x.to_vec().into()).unwrap());
    clean.iter().zip(normals(random, clean.len())).map(|(z, noise)| z + deviation * noise).collect()
}

fn sparse_signal(random: &mut StdRng, len: usize, density: f64) -> Vec<f64> {
    normals(random, len).into_iter().map(|value| value * f64::from(random.random::<f64>() < density)).collect()
}

fn gaussian_matrix(random: &mut StdRng, (rows, columns): (usize, usize)) -> Vec<f64> {
    normals(random, rows * columns).into_iter().map(|entry| entry / (rows as f64).sqrt()).collect()
}

fn some_rows(random: &mut StdRng, len: usize, count: usize) -> Operator {
    let mut rows: Vec<usize> = (0..len).collect();
    rows.shuffle(random);
    Operator::rows(len, &rows[..count]).unwrap()
}

fn mentions(warnings: &[String], text: &str) -> bool {
    warnings.iter().any(|warning| warning.contains(text))
}

#[test]
fn the_linear_estimate_has_its_error_in_the_trace() {
    let random = &mut StdRng::seed_from_u64(1);
    let (a, x) = (Operator::dense((200, 400), gaussian_matrix(random, (200, 400))).unwrap(), normals(random, 400));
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
