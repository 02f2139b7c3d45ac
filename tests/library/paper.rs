//! The paper's experiment and its neighbours.

use crate::support::{Case, Family, Matrix, Random, backends, db, mse_db};
use mamp::Algorithm::{Amp, Camp, CgVamp, CrGdMamp, GdMamp, MomentumMamp, OaGdMamp, Utamp, Vamp, WsCgVamp};
use mamp::{Backend, Precision, Report, SpectrumMethod, Status, Transform};

const REPLICA_LIMIT_DB: f64 = -35.91;

fn paper(seed: u64) -> Case {
    Case::paper(16384, 1000.0, 35.0, seed)
}

/// The products after which the MSE is first within 0.2 dB of where VAMP ends.
fn products_to_converge(report: &Report, vamp: &Report) -> f64 {
    let point = report.trace.iter().find(|point| db(point.mse.unwrap()) <= mse_db(vamp) + 0.2);
    point
        .unwrap_or_else(|| panic!("{} ended at {} dB, and VAMP at {}", report.algorithm, mse_db(report), mse_db(vamp)))
        .products as f64
}

#[test]
fn over_eight_seeds_all_reach_the_limit_and_the_faster_ones_need_fewer_products() {
    let (mut products, mut errors) = ([0.0; 3], [0.0; 3]);
    for case in (0..8).map(paper) {
        let vamp = case.report(Vamp);
        for (at, report) in
            [OaGdMamp, CrGdMamp, MomentumMamp].map(|algorithm| case.report(algorithm)).iter().enumerate()
        {
            assert_eq!((report.status, report.precision), (Status::Converged, Precision::F32));
            products[at] += products_to_converge(report, &vamp) / 8.0;
            errors[at] += report.mse.unwrap() / 8.0;
        }
    }
    println!("products {products:.0?}, MSE {:.2?} dB", errors.map(db));
    assert!(errors.iter().all(|&error| (db(error) - REPLICA_LIMIT_DB).abs() < 0.3), "{:?}", errors.map(db));
    assert!(products[1] <= 0.8 * products[0] && products[2] <= 0.33 * products[0], "{products:?}");
}

#[test]
fn momentum_is_never_slower_and_copes_with_a_condition_number_of_ten_thousand() {
    for kappa in [1.0, 10.0, 100.0] {
        let case = Case::paper(16384, kappa, 35.0, 1);
        let [vamp, plain, momentum] = [Vamp, OaGdMamp, MomentumMamp].map(|algorithm| case.report(algorithm));
        assert!(products_to_converge(&momentum, &vamp) <= products_to_converge(&plain, &vamp), "κ = {kappa}");
    }
    let case = Case::paper(16384, 1e4, 45.0, 1);
    let momentum = case.report(MomentumMamp);
    assert_eq!(momentum.status, Status::Converged);
    assert!(mse_db(&momentum) < mse_db(&case.report(Vamp)) + 0.2);
}

#[test]
fn two_thousand_iterations_stay_at_the_limit() {
    let case = paper(0);
    let level = mse_db(&case.report(Vamp));
    for algorithm in [OaGdMamp, CrGdMamp, MomentumMamp, Vamp] {
        let report = case.solve(case.informed(algorithm).tolerance(0.0).max_iterations(2000)).report;
        assert_eq!((report.iterations, report.status), (2000, Status::Converged), "{algorithm}");
        assert!(report.trace[500..].iter().all(|point| (db(point.mse.unwrap()) - level).abs() < 0.3), "{algorithm}");
    }
}

#[test]
fn a_flat_spectrum_and_very_low_noise_work_in_either_precision() {
    for (kappa, snr_db) in [(1.0, 35.0), (1.0, 100.0), (100.0, 100.0)] {
        let case = Case::paper(8192, kappa, snr_db, 2);
        let level = mse_db(&case.report(Vamp));
        assert!(level < -snr_db, "{level}");
        for algorithm in [OaGdMamp, CrGdMamp, MomentumMamp, WsCgVamp, Vamp] {
            for (precision, spectrum) in
                [(Precision::Auto, SpectrumMethod::Auto), (Precision::F32, SpectrumMethod::Estimate)]
            {
                let report = case.solve(case.informed(algorithm).precision(precision).spectrum(spectrum)).report;
                let what = format!(
                    "{algorithm} in {precision} at κ = {kappa} and {snr_db} dB: {} against {level}",
                    mse_db(&report)
                );
                assert!(report.status == Status::Converged && mse_db(&report) < level + 0.5, "{what}");
            }
        }
    }
}

#[test]
fn warm_started_conjugate_gradients_converge_in_single_precision() {
    for case in (0..3).map(paper) {
        let level = mse_db(&case.report(Vamp));
        for steps in [1, 3] {
            let report = case.solve(case.informed(WsCgVamp).inner_steps(steps).precision(Precision::F32)).report;
            assert!(
                report.status == Status::Converged && mse_db(&report) < level + 0.4,
                "{steps}: {} {level}",
                mse_db(&report)
            );
        }
    }
}

#[test]
fn the_original_overflows_where_the_paper_saw_it_and_agrees_until_then() {
    let case = paper(0);
    let [original, avoiding] =
        [GdMamp, OaGdMamp].map(|algorithm| case.solve(case.informed(algorithm).precision(Precision::F64)).report);
    assert_eq!(original.status, Status::Overflow);
    assert!((134..=138).contains(&original.iterations), "{}", original.iterations);
    assert!(original.warnings[0].contains("oa-gd-mamp"));
    for (original, avoiding) in original.trace.iter().zip(&avoiding.trace) {
        assert!(db(original.mse.unwrap() / avoiding.mse.unwrap()).abs() < 1e-3, "{original:?} {avoiding:?}");
    }
}

#[test]
fn the_baselines_work_where_theory_says_and_admit_it_where_not() {
    let mut random = Random::new(3);
    let iid = Case::new(Matrix::draw(Family::Gaussian, (512, 1024), false, &mut random).dense(), 30.0, &mut random);
    let at = |kappa| Case::paper(16384, kappa, 30.0, 3);
    for (algorithm, case, allowed) in
        [(Amp, iid, 0.3), (Camp, at(2.0), 0.3), (Camp, at(5.0), 0.3), (Utamp, at(10.0), 1.0)]
    {
        let report = case.report(algorithm);
        assert_eq!(report.status, Status::Converged, "{algorithm}");
        assert!(mse_db(&report) < mse_db(&case.report(Vamp)) + allowed, "{algorithm}");
    }
    for algorithm in [Amp, Camp] {
        assert_eq!(paper(3).report(algorithm).status, Status::Unreliable, "{algorithm}");
    }
}

#[test]
fn any_size_and_transform_is_solved_alike_on_every_back_end() {
    solved_alike(1);
}

#[test]
#[ignore = "takes minutes on a software adapter"]
fn inner_steps_are_solved_alike_on_every_back_end_under_every_transform() {
    solved_alike(4);
}

/// A software adapter is slow to make the many products of the algorithms with inner steps, so it runs those under
/// this many of the transforms.
fn solved_alike(with_inner_steps: u64) {
    let shapes = [
        (Transform::Dct, (600, 1009)),
        (Transform::Dft, (1001, 1001)),
        (Transform::Idft, (1500, 1000)),
        (Transform::Hadamard, (700, 1024)),
    ];
    for (seed, (transform, shape)) in (0..).zip(shapes) {
        let mut random = Random::new(seed);
        let case = Case::new(random.structured(transform, shape, 5.0), 30.0, &mut random);
        for algorithm in [OaGdMamp, CrGdMamp, MomentumMamp, WsCgVamp, Vamp, CgVamp, GdMamp, Utamp] {
            let exact = case.solve(case.informed(algorithm).precision(Precision::F64)).report;
            assert!(mse_db(&exact) < -34.0, "{algorithm} on {transform}: {}", mse_db(&exact));
            for backend in backends()
                .into_iter()
                .take(if seed >= with_inner_steps && matches!(algorithm, CgVamp | WsCgVamp) { 1 } else { 2 })
            {
                let report = case.solve(case.informed(algorithm).backend(backend)).report;
                assert_eq!((report.status, report.backend), (Status::Converged, backend));
                assert!((mse_db(&report) - mse_db(&exact)).abs() < 0.1, "{algorithm} on {transform}, {backend}");
            }
        }
    }
}

#[test]
fn an_iteration_on_the_gpu_is_a_few_dispatches_and_only_scalars_cross_the_bus() {
    if !backends().contains(&Backend::Gpu) {
        return;
    }
    for (n, iterations) in [(4096, 48), (1 << 20, 7)] {
        let case = Case::paper(n, 1000.0, 35.0, 0);
        for (algorithm, readbacks) in [(OaGdMamp, 1), (CrGdMamp, 2)] {
            let builder =
                case.informed(algorithm).backend(Backend::Gpu).tolerance(0.0).max_iterations(iterations as usize);
            let gpu = case.solve(builder).gpu.unwrap();
            println!("{algorithm} at N = {n}, {iterations} iterations: {gpu:?}");
            assert_eq!((gpu.readbacks, gpu.submissions), (readbacks * iterations, readbacks * iterations));
            assert!(gpu.dispatches <= 20 * iterations && gpu.bytes_up + gpu.bytes_down < 16384 * iterations, "{gpu:?}");
        }
    }
}
