//! State evolution against independent quadrature, closed forms and measurement.

use crate::support::{Case, Random, db};
use approx::assert_relative_eq;
use mamp::{Algorithm, Prior, StateEvolution, Transform};

fn sparse_theory((m, n): (usize, usize), kappa: f64, snr_db: f64, density: f64) -> StateEvolution {
    let eigenvalues = Random::new(0).structured(Transform::Dct, (m, n), kappa).eigenvalues().unwrap();
    let prior = Prior::bernoulli_gaussian(density, 1.0 / density).unwrap();
    StateEvolution::new(&eigenvalues, n, &prior, 10f64.powf(-snr_db / 10.0), false).unwrap()
}

#[test]
fn fixed_points_match_the_replica_limits() {
    for line in include_str!("../fixtures/replica_limits.csv").lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(|cell| cell.trim().parse().unwrap()).collect();
        let found = db(sparse_theory((row[1] as usize, row[0] as usize), row[2], row[3], row[4]).fixed_points()[0].mse);
        assert!((found - row[5]).abs() < 0.02, "{line}: {found}");
    }
}

#[test]
fn too_few_measurements_give_two_fixed_points() {
    let points = sparse_theory((2600, 16384), 1.0, 60.0, 0.1).fixed_points();
    assert!(points.len() == 2 && db(points[0].mse) > -10.0 && db(points[1].mse) < -60.0, "{points:?}");
}

#[test]
fn a_gaussian_prior_gives_the_lmmse_error() {
    let eigenvalues = [4.0, 1.0, 0.25];
    let theory =
        StateEvolution::new(&eigenvalues, 5, &"gaussian:mean=3,variance=2".parse().unwrap(), 0.1, true).unwrap();
    let expected = (2.0 * 2.0 + eigenvalues.iter().map(|value| 1.0 / (0.5 + value / 0.1)).sum::<f64>()) / 5.0;
    assert_relative_eq!(theory.fixed_points()[0].mse, expected, max_relative = 1e-4);
}

#[test]
fn bit_error_rates_match_counts_on_a_plain_noisy_channel() {
    for (name, snr_db) in
        [("bpsk", 4.0), ("qpsk", 6.0), ("psk8", 8.0), ("qam16", 10.0), ("qam64", 14.0), ("qam256", 20.0)]
    {
        let (prior, noise): (Prior, _) = (name.parse().unwrap(), 10f64.powf(-snr_db / 10.0));
        let (points, mut random) = (prior.constellation().unwrap(), Random::new(1));
        let (symbols, mut wrong) = (60_000, 0);
        for sent in (0..points.len()).cycle().take(symbols) {
            let r = points[sent] + noise.sqrt() * random.gaussian(name != "bpsk");
            let distance = |at: &usize| (r - points[*at]).norm_sqr();
            wrong +=
                (sent ^ (0..points.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap()).count_ones();
        }
        let predicted =
            StateEvolution::new(&[1.0], 1, &prior, noise, name != "bpsk").unwrap().fixed_points()[0].ber.unwrap();
        let expected = predicted * symbols as f64 * f64::from(points.len().ilog2());
        assert!((f64::from(wrong) - expected).abs() < 4.0 * expected.sqrt(), "{name}: {wrong} against {expected}");
    }
}

#[test]
fn a_large_problem_follows_its_trajectory() {
    let n = 1 << 18;
    let (case, theory) = (Case::paper(n, 100.0, 35.0, 0), sparse_theory((n / 2, n), 100.0, 35.0, 0.1));
    for algorithm in [Algorithm::OaGdMamp, Algorithm::Vamp] {
        let measured: Vec<f64> = case.report(algorithm).trace.iter().map(|point| point.mse.unwrap()).collect();
        let predicted = theory.trajectory(algorithm, 1000).unwrap();
        for level in (3..=38).map(|level| -f64::from(level)) {
            // The iteration at which the level is crossed, interpolated.
            let crossing = |errors: &[f64]| {
                let at = errors.iter().position(|&error| db(error) <= level).unwrap();
                let before = if at == 0 { 0.0 } else { db(errors[at - 1]) };
                at as f64 + (before - level) / (before - db(errors[at]))
            };
            assert_relative_eq!(crossing(&measured), crossing(&predicted), max_relative = 0.1);
        }
    }
}
