//! Memory AMP on signals that A all but determines, against VAMP.

use super::draw;
use crate::support::{Case, Random, array, backends, db, entries, vector};
use mamp::Algorithm::{CrGdMamp, MomentumMamp, Vamp, WsCgVamp};
use mamp::{Algorithm, Complex64, Prior, SpectrumMethod, Status, Transform};

fn square(name: &str, kappa: f64, snr_db: f64, seed: u64) -> (Prior, Case) {
    let (prior, mut random, noise): (Prior, _, _) =
        (name.parse().unwrap(), Random::new(seed), 10f64.powf(-snr_db / 10.0));
    let (operator, x) = (random.structured(Transform::Dft, (2048, 2048), kappa), draw(&prior, 2048, true, &mut random));
    let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), noise);
    (prior, Case { operator, x, y, noise })
}

/// At least 97% of the runs that VAMP solves have to end within a factor of 2 of it, or below 1e-3.
fn keeps_up_with_vamp(algorithm: Algorithm, levels: &[f64], seeds: std::ops::Range<u64>) {
    for spectrum in [SpectrumMethod::Exact, SpectrumMethod::Estimate] {
        let (mut runs, mut failures) = (0, Vec::new());
        let settings = ["qpsk", "qam16", "qam64", "qam256"].into_iter().flat_map(|name| [(name, 10.0), (name, 100.0)]);
        for ((name, kappa), &snr_db) in settings.flat_map(|setting| levels.iter().map(move |level| (setting, level))) {
            for seed in seeds.clone() {
                let (prior, case) = square(name, kappa, snr_db, seed);
                let solve =
                    |algorithm| case.solve(case.informed(algorithm).prior(prior.clone()).spectrum(spectrum)).report;
                let (vamp, report) = (solve(Vamp), solve(algorithm));
                runs += usize::from(vamp.status == Status::Converged);
                if vamp.status == Status::Converged && report.mse.unwrap() > (2.0 * vamp.mse.unwrap()).max(1e-3) {
                    failures.push((name, kappa, snr_db, seed));
                }
            }
        }
        println!("{algorithm} ({spectrum}) fell behind on {} of {runs}: {failures:?}", failures.len());
        assert!(runs >= 7 * levels.len() * seeds.clone().count() && 100 * failures.len() <= 3 * runs);
    }
}

#[test]
fn every_constellation_is_solved_as_vamp_solves_it() {
    [MomentumMamp, CrGdMamp, WsCgVamp]
        .into_iter()
        .for_each(|algorithm| keeps_up_with_vamp(algorithm, &[25.0, 35.0], 0..1));
}

#[test]
#[ignore = "takes a minute"]
fn every_constellation_at_every_noise_level() {
    keeps_up_with_vamp(MomentumMamp, &[15.0, 20.0, 25.0, 30.0, 35.0, 40.0, 45.0], 500..505);
}

#[test]
fn the_hard_case_takes_at_most_1200_products() {
    for (seed, spectrum) in (0..6).zip([SpectrumMethod::Exact, SpectrumMethod::Estimate].repeat(3)) {
        let (prior, case) = square("qam64", 100.0, 35.0, seed);
        let report = case.solve(case.informed(MomentumMamp).prior(prior).spectrum(spectrum)).report;
        assert!(report.calibrated && report.mse.unwrap() < 1e-3 && report.products <= 1200, "{}", report.products);
    }
}

/// The columns differ in their noise, so some take cycles while others are damped, and they end apart.
#[test]
fn columns_that_take_cycles_leave_the_rest_of_their_batch_alone() {
    let (prior, case) = square("qam16", 10.0, 30.0, 0);
    let (mut random, clean) = (Random::new(1), entries(&case.operator.apply(&vector(&case.x)).unwrap()));
    let columns = [3.0, 0.3, 0.03, 0.003].map(|noise| random.noisy(&clean, noise));
    let stacked: Vec<Complex64> = (0..2048 * 4).map(|at| columns[at % 4][at / 4]).collect();
    for (backend, algorithm) in
        backends().into_iter().map(|backend| (backend, MomentumMamp)).chain([(mamp::Backend::Cpu, CrGdMamp)])
    {
        let mut solver =
            case.blind(algorithm).prior(prior.clone()).backend(backend).max_iterations(12).build().unwrap();
        let together = solver.solve(&array(&[2048, 4], &stacked)).unwrap();
        for (at, y) in columns.iter().enumerate() {
            let alone = solver.solve(&vector(y)).unwrap();
            let own: Vec<Complex64> = entries(&together.x).into_iter().skip(at).step_by(4).collect();
            let gap = db(crate::support::mse(&own, &entries(&alone.x)));
            assert!(gap < -60.0, "{algorithm} on {backend}, column {at}: {gap} dB");
            assert_eq!(together.columns[at].products, alone.columns[0].products);
        }
    }
}
