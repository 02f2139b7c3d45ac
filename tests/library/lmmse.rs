//! Under a Gaussian prior the answer is a linear solve.

use crate::support::{Case, Family, Matrix, Random, backends, entries, mse, power, vector};
use mamp::Algorithm::{Auto, CrGdMamp, Ep, MomentumMamp, OaGdMamp, Vamp, WsCgVamp};
use mamp::{Backend, Complex64, Solver, SpectrumMethod, Status};

#[test]
fn every_algorithm_gives_the_dense_solution() {
    let (mean, variance, noise) = (0.7, 2.0f64, 1e-2);
    for (shape, family, complex) in [
        ((150, 300), Family::Gaussian, false),
        ((450, 300), Family::Gaussian, false),
        ((100, 160), Family::UnequalColumns, true),
        ((240, 160), Family::Sparse, true),
    ] {
        let mut random = Random::new(5);
        let matrix = Matrix::draw(family, shape, complex, &mut random);
        let x: Vec<Complex64> = random.gaussians(shape.1, complex).iter().map(|x| mean + variance.sqrt() * x).collect();
        let y = random.noisy(&matrix.times(&x), noise);
        let centred: Vec<Complex64> =
            y.iter().zip(matrix.times(&vec![mean.into(); shape.1])).map(|(y, shift)| y - shift).collect();
        let expected = matrix.lmmse(&centred, &(0..shape.1).collect::<Vec<_>>(), noise / variance);
        let expected: Vec<Complex64> = expected.iter().map(|x| x + mean).collect();

        let on_cpu = [Auto, Ep, Vamp, OaGdMamp, CrGdMamp, MomentumMamp, WsCgVamp]
            .map(|a| (a, Backend::Cpu, SpectrumMethod::Auto));
        let estimated = backends().into_iter().map(|backend| (MomentumMamp, backend, SpectrumMethod::Estimate));
        for (algorithm, backend, spectrum) in on_cpu.into_iter().chain(estimated) {
            let prior = format!("gaussian:mean={mean},variance={variance}").parse().unwrap();
            let builder = Solver::builder(matrix.operator(family)).prior(prior).noise_variance(noise);
            let mut solver = builder.algorithm(algorithm).backend(backend).spectrum(spectrum).build().unwrap();
            let solution = solver.solve(&vector(&y)).unwrap();
            let error = (mse(&entries(&solution.x), &expected) / power(&expected)).sqrt();
            let what =
                format!("{algorithm} ({spectrum}, {backend}) on {shape:?}: {error:e}, {:?}", solution.report.warnings);
            assert!(error < 1e-3 && solution.report.status == Status::Converged, "{what}");
        }
    }
}

#[test]
fn many_inner_steps_do_not_cut_the_learning_short() {
    let mut random = Random::new(6);
    let matrix = Matrix::draw(Family::Gaussian, (600, 300), false, &mut random);
    let (x, noise) = (random.gaussians(300, false), 0.2);
    let case = Case { y: random.noisy(&matrix.times(&x), noise), operator: matrix.dense(), x, noise };
    let [few, many] = [3, 100].map(|steps| {
        let builder = case.blind(WsCgVamp).prior("gaussian".parse().unwrap()).spectrum(SpectrumMethod::Estimate);
        case.solve(builder.inner_steps(steps)).report
    });
    assert!((many.noise_variance / few.noise_variance - 1.0).abs() < 2e-3, "{few:?} against {many:?}");
}
