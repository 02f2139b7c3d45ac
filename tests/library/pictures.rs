//! The image prior and the caller's denoiser, through the Rust interface.

use crate::support::{Random, db, entries, mse, vector};
use mamp::{Algorithm, Array, Complex64, Operator, Prior, Solver, Status};

const SIDE: usize = 40;

/// A bright disc on a ramp, and a random half of its pixels.
fn problem() -> (Vec<Complex64>, Operator, Array) {
    let pixel = |at: usize| {
        let (row, column) = ((at / SIDE) as f64, (at % SIDE) as f64);
        Complex64::from(0.01 * column + if (row - 20.0).hypot(column - 18.0) < 10.0 { 0.5 } else { 0.0 })
    };
    let (x, mut random): (Vec<_>, _) = ((0..SIDE * SIDE).map(pixel).collect(), Random::new(0));
    let kept = random.distinct(x.len() / 2, x.len());
    let y = random.noisy(&kept.iter().map(|&at| x[at]).collect::<Vec<_>>(), 1e-4);
    (x, Operator::rows(SIDE * SIDE, &kept).unwrap(), vector(&y))
}

#[test]
fn missing_pixels_are_filled_in() {
    let (x, operator, y) = problem();
    let mut solver = Solver::builder(operator).prior("image".parse().unwrap()).shape([SIDE, SIDE]).build().unwrap();
    let solution = solver.solve(&y).unwrap();
    assert_eq!((solution.report.algorithm, solution.report.status), (Algorithm::Admm, Status::Converged));
    let error = db(mse(&entries(&solution.x), &x));
    assert!(error < -26.0, "{error} dB");
}

#[test]
fn a_linear_denoiser_gives_the_linear_estimate() {
    let (_, operator, y) = problem();
    let wiener = Prior::denoiser(|noisy: &Array, variance| {
        let shrunk: Vec<f64> = noisy.values().iter().map(|value| value.re / (1.0 + variance)).collect();
        Ok(Array::new(noisy.shape(), shrunk)?)
    });
    let expected: Vec<_> = entries(&operator.apply_adjoint(&y).unwrap()).iter().map(|value| value / 1.5).collect();
    let solution = Solver::builder(operator).prior(wiener).noise_variance(0.5).build().unwrap().solve(&y).unwrap();
    assert!(mse(&entries(&solution.x), &expected) < 1e-4);
}
