//! Tests that need the solver's private state: its allocations, and its handling of a failing GPU.

use super::{Solver, SolverBuilder, Watch};
use crate::algorithm::Algorithm;
use crate::array::Array;
use crate::backend::gpu::Gpu;
use crate::engine::instance::GpuSlot;
use crate::error::Error;
use crate::operator::{Operator, Transform};
use crate::options::Backend;
use crate::prior::Prior;
use crate::random::{Stream, generator, normal, uniform};
use std::ops::ControlFlow;

/// Half of a DCT's coefficients with this condition number, and `columns` noisy sparse signals through them.
fn problem(n: usize, kappa: f64, columns: usize) -> (SolverBuilder, Array) {
    let random = &mut generator(0, Stream::Signal);
    let mut gains: Vec<f64> = (0..n).map(|_| 2.0 * kappa.powf(-uniform(random))).collect();
    gains.iter_mut().for_each(|gain| *gain *= f64::from(uniform(random) < 0.5));
    let operator = Operator::diagonal(gains).unwrap().times(&Operator::transform(Transform::Dct, n).unwrap()).unwrap();
    let x: Vec<f64> = (0..n * columns).map(|_| normal(random) * f64::from(uniform(random) < 0.1)).collect();
    let clean = operator.apply(&Array::new([n, columns], x).unwrap()).unwrap();
    let y: Vec<f64> = clean.values().iter().map(|y| y.re + 0.01 * normal(random)).collect();
    (Solver::builder(operator), Array::new([n, columns], y).unwrap())
}

fn informed(builder: SolverBuilder) -> SolverBuilder {
    builder.prior(Prior::bernoulli_gaussian(0.1, 1.0).unwrap()).noise_variance(1e-4)
}

#[test]
fn the_loop_allocates_nothing() {
    use Algorithm::{CrGdMamp, MomentumMamp, OaGdMamp, Vamp, WsCgVamp};
    let (blind, y) = problem(4096, 30.0, 1);
    for algorithm in [OaGdMamp, CrGdMamp, MomentumMamp, WsCgVamp, Vamp] {
        for builder in [informed(blind.clone()), blind.clone()] {
            // The first solve also fills the process's cache of plans.
            let [_, short, long] = [50, 150, 300].map(|iterations| {
                let builder = builder.clone().algorithm(algorithm).threads(1).tolerance(0.0).max_iterations(iterations);
                let Solver { pool, mut state } = builder.build().unwrap();
                let mut warnings = 0;
                let run = || {
                    let solution = state.solve(&y, Watch::default()).unwrap();
                    warnings = solution.report.warnings.len();
                };
                (pool.install(|| allocation_counter::measure(run)).count_total, warnings)
            });
            // A warning's text takes a few allocations. One for each fold of the history would still exceed this.
            let allowed = if long.1 == short.1 { 0 } else { 9 };
            assert!(short.0 > 0 && long.0.abs_diff(short.0) <= allowed, "{algorithm}: {short:?} and {long:?}");
        }
    }
}

#[test]
fn a_small_problem_starts_no_driver() {
    let (builder, y) = problem(16384, 10.0, 1);
    let mut solver = builder.build().unwrap();
    solver.solve(&y).unwrap();
    assert!(matches!(solver.state.gpu, GpuSlot::Untried));
}

/// A solver with this GPU already open, and a problem large enough that `auto` would use it.
fn holding(gpu: &Gpu, backend: Backend) -> (Solver, Array) {
    let (builder, y) = problem(1 << 16, 2.0, 7);
    let mut solver = informed(builder).backend(backend).threads(1).build().unwrap();
    solver.state.gpu = GpuSlot::Open(gpu.clone());
    (solver, y)
}

fn assert_the_cpu_took_over(outcome: crate::Result<crate::Solution>, gpu: &Gpu, cause: &str) {
    let (solution, (mut on_cpu, y)) = (outcome.unwrap(), holding(gpu, Backend::Cpu));
    assert!(solution.x == on_cpu.solve(&y).unwrap().x && solution.adapter.is_none());
    let [warning] = &solution.report.warnings[..] else { panic!("{:?}", solution.report.warnings) };
    assert!(warning.contains("so the CPU was") && warning.contains(cause), "{warning}");
}

#[test]
fn a_device_lost_in_mid_solve_is_an_error_or_hands_over_to_the_cpu() {
    for backend in [Backend::Gpu, Backend::Auto] {
        let Some(gpu) = Gpu::for_tests() else { return };
        let (mut solver, y) = holding(&gpu, backend);
        let watch = Watch::default().observer(|progress| {
            if progress.iteration == 2 {
                gpu.destroy();
            }
            ControlFlow::Continue(())
        });
        match (backend, solver.solve_with(&y, watch)) {
            (Backend::Gpu, outcome) => assert!(matches!(outcome, Err(Error::Device(_)))),
            (_, outcome) => assert_the_cpu_took_over(outcome, &gpu, "failed"),
        }
    }
}

/// No other test here may solve on the process's own device, whose pipelines this one counts.
#[test]
fn later_solves_open_no_device_and_a_lost_one_is_replaced() {
    let Some(doomed) = Gpu::for_tests() else { return };
    let (builder, y) = problem(256, 2.0, 1);
    let build = || informed(builder.clone()).backend(Backend::Gpu).build().unwrap();
    let mut first = build();
    first.state.gpu = GpuSlot::Open(doomed.clone());
    let expected = first.solve(&y).unwrap().x;
    doomed.destroy();
    assert!(first.solve(&y).unwrap().x == expected);

    let GpuSlot::Open(kept) = first.state.gpu.clone() else { panic!("the solver has no device") };
    let (pipelines, mut second) = (kept.pipelines_built(), build());
    drop(first);
    assert!(second.solve(&y).unwrap().x == expected);
    assert!(matches!(&second.state.gpu, GpuSlot::Open(gpu) if gpu.is_same_device(&kept)));
    assert_eq!(kept.pipelines_built(), pipelines);
}

#[test]
fn an_adapter_that_refuses_a_kernel_gives_way_to_the_next_unless_it_was_named() {
    let Some(refusing) = Gpu::for_tests() else { return };
    refusing.spoil_a_kernel();
    let (builder, y) = problem(256, 2.0, 1);
    let builder = informed(builder).backend(Backend::Gpu);
    let solve = |builder: SolverBuilder| {
        let mut solver = builder.build().unwrap();
        solver.state.gpu = GpuSlot::Open(refusing.clone());
        solver.solve(&y)
    };
    let is_one_line =
        |text: &str| text.contains("refused the kernel Measure") && !text.contains('\n') && text.len() < 500;

    let (solution, expected) = (solve(builder.clone()).unwrap(), builder.clone().build().unwrap().solve(&y).unwrap());
    assert!(solution.x == expected.x && solution.adapter.is_some());
    assert!(solution.report.warnings.iter().filter(|text| is_one_line(text)).count() == 1, "{:?}", solution.report);
    let named = solve(builder.adapter(refusing.adapter_name()));
    assert!(matches!(&named, Err(Error::Device(cause)) if is_one_line(cause)), "{named:?}");
}

#[test]
fn what_exceeds_the_device_is_refused_with_its_size_or_goes_to_the_cpu() {
    let Some(gpu) = Gpu::for_tests_with_buffers_of(1 << 17) else { return };
    let (mut solver, y) = holding(&gpu, Backend::Gpu);
    assert!(matches!(solver.solve(&y), Err(Error::Device(cause)) if cause.contains("needs a GPU buffer of 256")));
    assert_the_cpu_took_over(holding(&gpu, Backend::Auto).0.solve(&y), &gpu, "needs a GPU buffer");
}

#[test]
#[ignore = "takes 6 GiB, and minutes on a software adapter"]
fn the_largest_size_agrees_with_the_cpu_under_default_limits() {
    let Some(gpu) = Gpu::for_tests() else { return };
    let (builder, y) = problem(1 << 24, 10.0, 1);
    let [on_cpu, on_gpu] = [Backend::Cpu, Backend::Gpu].map(|backend| {
        let builder = informed(builder.clone()).algorithm(Algorithm::OaGdMamp).max_iterations(3);
        let mut solver = builder.backend(backend).build().unwrap();
        solver.state.gpu = GpuSlot::Open(gpu.clone());
        solver.solve(&y).unwrap()
    });
    let distance: f64 = on_cpu.x.values().iter().zip(on_gpu.x.values().iter()).map(|(a, b)| (a - b).norm_sqr()).sum();
    assert!(on_gpu.gpu.is_some() && distance < 1e-8 * on_cpu.x.values().iter().map(|x| x.norm_sqr()).sum::<f64>());
}
