//! Problems whose error rests on small eigenvalues, solved from products alone. VAMP with the SVD is the reference.

use crate::support::{Case, Random, array, backends, db, entries, mse, mse_db, vector};
use mamp::Algorithm::{self, Auto, CgVamp, CrGdMamp, MomentumMamp, OaGdMamp, Vamp, WsCgVamp};
use mamp::SpectrumMethod::{Estimate, Exact};
use mamp::{Backend, Complex64, Operator, Prior, Report, SolverBuilder, StateEvolution, Status, Transform, Watch};
use std::ops::ControlFlow;

/// ΣΠF with an x of unit power. A density of 1 is a Gaussian x.
struct Hard {
    case: Case,
    prior: Prior,
}

impl Hard {
    fn new(shape: (usize, usize), density: f64, kappa: f64, snr_db: f64, seed: u64) -> Self {
        let mut random = Random::new(seed);
        Self::on(random.structured(Transform::Dct, shape, kappa), density, snr_db, &mut random)
    }

    fn on(operator: Operator, density: f64, snr_db: f64, random: &mut Random) -> Self {
        let (x, noise) =
            (random.sparse(operator.shape().1, density, operator.is_complex()), 10f64.powf(-snr_db / 10.0));
        let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), noise);
        let sparse = format!("bernoulli-gaussian:density={density},mean=0,variance={}", 1.0 / density);
        let prior = if density < 1.0 { &sparse } else { "gaussian:mean=0,variance=1" }.parse().unwrap();
        Self { case: Case { operator, x, y, noise }, prior }
    }

    fn stated(&self, algorithm: Algorithm) -> SolverBuilder {
        self.case.informed(algorithm).prior(self.prior.clone()).spectrum(Estimate)
    }

    fn report(&self, builder: SolverBuilder) -> Report {
        self.case.solve(builder).report
    }

    /// Asserts that the solve ends where VAMP does and says so.
    fn reaches_vamp(&self, builder: SolverBuilder) -> Report {
        let (report, vamp) = (self.report(builder), mse_db(&self.report(self.stated(Vamp))));
        let (error, predicted) = (mse_db(&report), db(report.predicted_mse));
        assert!(report.status == Status::Converged && report.calibrated, "{:?}", report.warnings);
        assert!(error < vamp + 1.0 && (error - predicted).abs() < 1.5, "{error} for {predicted}, and VAMP has {vamp}");
        report
    }
}

#[test]
fn memory_amp_reaches_vamp_with_an_estimated_or_an_exact_spectrum() {
    let rows = [(2048, 0.25, 1e3, 80.0), (3072, 0.5, 1e3, 80.0), (4096, 0.5, 1e4, 80.0), (6144, 0.5, 1e3, 50.0)];
    for (m, density, kappa, snr_db) in rows {
        let hard = Hard::new((m, 4096), density, kappa, snr_db, 1);
        let [estimated, exact] = [Estimate, Exact].map(|it| hard.reaches_vamp(hard.stated(MomentumMamp).spectrum(it)));
        assert!(exact.products < estimated.products && estimated.products < 45_000, "{m}: {}", estimated.products);
    }
}

#[test]
fn so_it_does_with_nothing_stated_on_complex_data_and_under_a_rotation() {
    let mut random = Random::new(2);
    let complex = Hard::on(random.structured(Transform::Dft, (1536, 2048), 1e3), 0.4, 60.0, &mut random);
    complex.reaches_vamp(complex.stated(Auto));

    let hard = Hard::new((3072, 4096), 0.4, 1e3, 60.0, 2);
    hard.reaches_vamp(hard.case.blind(Auto).prior("bernoulli-gaussian".parse().unwrap()).spectrum(Estimate));
    // G is then not diagonal, so the probes have a sampling error.
    let rotation = random.structured(Transform::Dct, (3072, 3072), 1.0);
    let y = entries(&rotation.apply(&vector(&hard.case.y)).unwrap());
    let case = Case { operator: rotation.times(&hard.case.operator).unwrap(), x: hard.case.x.clone(), y, ..hard.case };
    let rotated = case.solve(case.informed(Auto).prior(hard.prior.clone()).spectrum(Estimate)).report;
    assert!((mse_db(&rotated) - mse_db(&hard.report(hard.stated(Vamp)))).abs() < 1.0, "{}", mse_db(&rotated));
}

#[test]
fn a_gaussian_x_takes_under_sixteen_thousand_products() {
    let hard = Hard::new((2048, 2048), 1.0, 1e3, 70.0, 3);
    for algorithm in [Auto, OaGdMamp, WsCgVamp] {
        let products = hard.reaches_vamp(hard.stated(algorithm)).products;
        assert!(products <= 16_000, "{algorithm}: {products}");
    }
}

#[test]
fn conjugate_gradients_have_their_gain_from_the_deep_spectrum() {
    let hard = Hard::new((2048, 2048), 0.7, 300.0, 60.0, 4);
    hard.reaches_vamp(hard.stated(CgVamp));
}

#[test]
fn a_column_gives_the_same_alone_in_a_batch_and_after_a_harder_one() {
    let mut random = Random::new(5);
    let operator = random.structured(Transform::Dct, (1024, 2048), 1e3);
    let columns = [0.03, 0.22, 0.35].map(|density| Hard::on(operator.clone(), density, 60.0, &mut random).case);
    let solver = || columns[0].blind(MomentumMamp).noise_variance(1e-6).spectrum(Estimate).build().unwrap();
    let y: Vec<Complex64> = (0..3 * 1024).map(|at| columns[at % 3].y[at / 3]).collect();
    let mut used = solver();
    let together = used.solve(&array(&[1024, 3], &y)).unwrap();
    let took_cycles = |report: &Report| report.notes.iter().any(|note| note.contains("cycles"));
    assert_eq!(together.columns.iter().map(took_cycles).collect::<Vec<_>>(), [false, true, true]);
    for (at, column) in columns.iter().enumerate() {
        let [alone, later] = [&mut solver(), &mut used].map(|solver| solver.solve(&vector(&column.y)).unwrap());
        let in_batch: Vec<Complex64> = entries(&together.x).into_iter().skip(at).step_by(3).collect();
        assert!(alone.x == later.x && mse(&entries(&alone.x), &in_batch) < 1e-3 * alone.report.predicted_mse, "{at}");
    }
}

#[test]
fn a_run_that_is_stopped_has_an_honest_figure_and_says_what_it_still_needs() {
    let hard = Hard::new((3072, 4096), 0.5, 1e3, 80.0, 6);
    let (whole, stopped) = (hard.report(hard.stated(Auto)), hard.report(hard.stated(Auto).max_iterations(10)));
    assert!(stopped.status == Status::IterationLimit && stopped.calibrated, "{:?}", stopped.warnings);
    assert!((mse_db(&stopped) - db(stopped.predicted_mse)).abs() < 1.0 && mse_db(&stopped) > mse_db(&whole) + 20.0);
    let needed: f64 = stopped.warnings[0].split("about ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let left = (whole.products - stopped.products) as f64;
    assert!((0.5..2.0).contains(&(needed / left)), "{needed} for {left}");
}

#[test]
fn an_observer_is_told_the_products_to_expect_and_can_cancel_within_a_cycle() {
    let hard = Hard::new((3072, 4096), 0.5, 1e3, 80.0, 6);
    let (mut expected, mut iteration, truth) = (None, 0, vector(&hard.case.x));
    let watch = Watch::default().truth(&truth).observer(|progress| {
        expected = progress.expected_products;
        let is_within_one = std::mem::replace(&mut iteration, progress.iteration) == progress.iteration;
        if is_within_one && expected.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let report = hard.stated(Auto).build().unwrap().solve_with(&vector(&hard.case.y), watch).unwrap().report;
    assert!(report.status == Status::Cancelled && (mse_db(&report) - db(report.predicted_mse)).abs() < 1.0);
    let whole = hard.case.solve(hard.stated(Auto)).columns[0].products as f64;
    assert!((0.4..2.5).contains(&(expected.unwrap() as f64 / whole)), "{expected:?} for {whole}");
}

#[test]
fn the_papers_algorithms_are_slow_but_honest_and_never_worse_than_zero() {
    for (seed, (m, density, kappa, snr_db)) in
        (0..).zip([(1024, 0.25, 1e3, 80.0), (1536, 0.3, 1e4, 70.0), (2048, 0.7, 300.0, 60.0), (3072, 0.5, 1e4, 40.0)])
    {
        let hard = Hard::new((m, 2048), density, kappa, snr_db, seed);
        for algorithm in [OaGdMamp, CrGdMamp] {
            let learned = hard.case.blind(algorithm).prior("bernoulli-gaussian".parse().unwrap());
            for report in [hard.stated(algorithm), learned.spectrum(Estimate)].map(|builder| hard.report(builder)) {
                let (error, vamp) = (mse_db(&report), mse_db(&hard.report(hard.stated(Vamp))));
                assert!(error < 0.0, "{algorithm} at M = {m}: {error}");
                let is_right = error < vamp + 3.0 && error < db(report.predicted_mse) + 3.0;
                assert!(report.status != Status::Converged || is_right, "{algorithm} at M = {m}: {error} for {vamp}");
            }
        }
    }
}

#[test]
fn state_evolution_gives_the_products_to_a_factor_of_two() {
    let rows = [(2048, 0.1, 1e3, 35.0), (2048, 0.25, 1e3, 80.0), (3072, 0.5, 1e3, 80.0), (4096, 1.0, 300.0, 60.0)];
    for (m, density, kappa, snr_db) in rows {
        let hard = Hard::new((m, 4096), density, kappa, snr_db, 8);
        let eigenvalues = hard.case.operator.eigenvalues().unwrap();
        let expected = StateEvolution::new(&eigenvalues, 4096, &hard.prior, hard.case.noise, false).unwrap().products();
        let taken = hard.report(hard.stated(Auto)).products;
        assert!((0.5..2.0).contains(&(expected.unwrap() as f64 / taken as f64)), "{m}: {expected:?} for {taken}");
    }
}

#[test]
fn the_gpu_takes_the_same_course_and_waits_once_a_cycle() {
    let hard = Hard::new((768, 1024), 0.35, 300.0, 50.0, 9);
    let cpu = hard.reaches_vamp(hard.stated(MomentumMamp).backend(Backend::Cpu));
    assert!(cpu.notes.iter().any(|note| note.contains("probed")), "{:?}", cpu.notes);
    if backends().contains(&Backend::Gpu) {
        let solution = hard.case.solve(hard.stated(MomentumMamp).backend(Backend::Gpu));
        let (gpu, waits) = (&solution.report, solution.gpu.unwrap().readbacks as usize);
        assert!((mse_db(gpu) - mse_db(&cpu)).abs() < 0.05 && gpu.products.abs_diff(cpu.products) < cpu.products / 10);
        assert!(waits <= gpu.iterations + 1, "{waits} in {} iterations", gpu.iterations);
    }
}
