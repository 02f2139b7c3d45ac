//! Many right-hand sides, reuse, threads and observers.

use crate::support::{Case, Family, Matrix, Random, array, backends, db, entries, mse, power, vector};
use mamp::Algorithm::{Auto, CgVamp, CrGdMamp, MomentumMamp, OaGdMamp, Vamp, WsCgVamp};
use mamp::{Array, Backend, Complex64, SpectrumMethod, Status, Watch};
use std::ops::ControlFlow;

fn side_by_side(columns: &[Vec<Complex64>]) -> Array {
    let (len, count) = (columns[0].len(), columns.len());
    array(&[len, count], &(0..len * count).map(|at| columns[at % count][at / count]).collect::<Vec<_>>())
}

#[test]
fn a_batch_gives_what_its_columns_give_alone_and_a_hopeless_one_spoils_nothing() {
    let mut random = Random::new(0);
    let dense = Case::new(Matrix::draw(Family::Gaussian, (300, 600), false, &mut random).dense(), 30.0, &mut random);
    for case in [Case::paper(2048, 100.0, 30.0, 0), dense] {
        let other = Case::new(case.operator.clone(), 30.0, &mut random).y;
        let hopeless: Vec<Complex64> = random.gaussians(case.y.len(), false).iter().map(|y| y * 300.0).collect();
        let columns = [case.y.clone(), hopeless, other, vec![Complex64::ZERO; case.y.len()]];
        for backend in backends() {
            let algorithms: &[_] = if backend == Backend::Cpu {
                &[OaGdMamp, CrGdMamp, MomentumMamp, WsCgVamp, Vamp, CgVamp]
            } else {
                &[MomentumMamp]
            };
            for &algorithm in algorithms {
                let mut solver = case.informed(algorithm).backend(backend).max_iterations(300).build().unwrap();
                let batch = solver.solve(&side_by_side(&columns)).unwrap();
                assert_eq!(batch.x.shape(), [case.x.len(), 4]);
                assert!(entries(&batch.x).iter().all(|x| x.is_finite()));
                assert_ne!(batch.columns[1].status, Status::Converged, "{algorithm}");
                for at in [0, 2] {
                    let alone = solver.solve(&vector(&columns[at])).unwrap();
                    let together: Vec<Complex64> = entries(&batch.x).into_iter().skip(at).step_by(4).collect();
                    assert_eq!(
                        (batch.columns[at].status, batch.columns[at].iterations),
                        (Status::Converged, alone.report.iterations)
                    );
                    assert!(mse(&together, &entries(&alone.x)) < 1e-8 * power(&together), "{algorithm} on {backend}");
                }
            }
        }
    }
}

#[test]
fn a_batch_takes_as_many_dispatches_as_one_column() {
    for backend in backends().into_iter().skip(1) {
        let case = Case::paper(1024, 1000.0, 35.0, 0);
        let mut solver = case.informed(OaGdMamp).backend(backend).tolerance(0.0).max_iterations(14).build().unwrap();
        let [one, many] =
            [1, 256].map(|count| solver.solve(&side_by_side(&vec![case.y.clone(); count])).unwrap().gpu.unwrap());
        assert_eq!((one.dispatches, one.readbacks), (many.dispatches, many.readbacks));
    }
}

#[test]
fn a_prepared_solver_estimates_its_spectrum_once() {
    let case = Case::paper(4096, 100.0, 30.0, 0);
    let mut solver = case.informed(CrGdMamp).spectrum(SpectrumMethod::Estimate).build().unwrap();
    let [first, second] = [(); 2].map(|()| solver.solve(&vector(&case.y)).unwrap());
    assert_eq!(first.x, second.x);
    assert_eq!(second.report.products, 2 * second.report.iterations + 1);
    assert!(first.report.products > second.report.products + 20);
}

#[test]
fn neither_threads_nor_the_truth_change_a_bit() {
    let mut random = Random::new(0);
    let stored = [Family::Gaussian, Family::Sparse].map(|family| {
        let operator = Matrix::draw(family, (400, 900), family == Family::Sparse, &mut random).operator(family);
        Case::new(operator, 30.0, &mut random)
    });
    for case in stored.into_iter().chain([Case::paper(1 << 17, 10.0, 30.0, 0)]) {
        for algorithm in [Auto, OaGdMamp] {
            let watched = case.solve(case.blind(algorithm).threads(1));
            let plain = case.blind(algorithm).threads(3).build().unwrap().solve(&vector(&case.y)).unwrap();
            assert!(watched.x == plain.x && watched.variance == plain.variance, "{algorithm} on {:?}", case.operator);
        }
    }
}

#[test]
fn an_observer_can_cancel_and_keeps_the_best_so_far() {
    let case = Case::paper(4096, 100.0, 30.0, 0);
    let mut seen = Vec::new();
    let truth = vector(&case.x);
    let watch = Watch::default().truth(&truth).observer(|progress| {
        seen.push(progress.iteration);
        if progress.iteration < 20 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let report = case.informed(OaGdMamp).build().unwrap().solve_with(&vector(&case.y), watch).unwrap().report;
    assert_eq!((report.status, seen), (Status::Cancelled, (1..=20).collect()));
    assert!(db(report.mse.unwrap() / report.trace[19].mse.unwrap()).abs() < 1e-3);
}

#[test]
fn solves_in_a_callers_parallel_loop_never_nest() {
    use rayon::prelude::*;
    thread_local!(static IS_SOLVING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    let case = Case::paper(512, 10.0, 30.0, 0);
    (0..64).into_par_iter().for_each(|_| {
        assert!(!IS_SOLVING.replace(true));
        case.operator.apply(&vector(&case.x)).unwrap();
        case.operator.eigenvalues().unwrap();
        case.report(Vamp);
        IS_SOLVING.set(false);
    });
}
