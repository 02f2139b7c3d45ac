//! The operators for pictures: their adjoints, and their products on each back end.

use crate::support::{Random, array, backends, db, entries, mse, power, vector};
use mamp::{Algorithm, Array, Backend, Basis, Boundary, Complex64, Operator, Precision, Solver, SpectrumMethod};
use mamp::{Transform, Watch};

fn drawn(shape: &[usize], complex: bool, random: &mut Random) -> Array {
    array(shape, &random.gaussians(shape.iter().product(), complex))
}

fn flags(len: usize, random: &mut Random) -> Vec<bool> {
    (0..len).map(|_| random.uniform() < 0.6).collect()
}

/// Each kind of stage, at sizes that are odd, prime, or beyond one strip or square.
fn operators(random: &mut Random) -> mamp::Result<Vec<Operator>> {
    let shape = [13, 18];
    let mask = Operator::mask(&flags(13 * 18, random), &shape)?;
    let centred = Operator::transform_along(Transform::Dft, &shape, &[0, 1], true)?;
    let (kernel, complex_kernel) = (drawn(&[3, 4], false, random), drawn(&[2, 3], true, random));
    let blur = Operator::convolution(&kernel, &shape, Boundary::Reflect)?;
    let dense = Operator::try_from(drawn(&[31, 13 * 18], false, random))?;
    let wavelet = Operator::basis(Basis::Db4, (13, 18))?;
    Ok(vec![
        mask.times(&centred)?,
        Operator::transform_along(Transform::Dct, &[5, 6, 7], &[0, 1, 2], false)?,
        Operator::convolution(&kernel, &shape, Boundary::Periodic)?,
        Operator::convolution(&drawn(&[40, 9], false, random), &[50, 5], Boundary::Zero)?,
        Operator::convolution(&complex_kernel, &[8, 9, 3], Boundary::Zero)?,
        mask.times(&blur)?.times(&blur)?,
        centred.times(&blur)?,
        centred.times(&Operator::convolution(&drawn(&[17, 19], false, random), &shape, Boundary::Periodic)?)?,
        Operator::blocks(&drawn(&[70, 81], false, random), &shape, &[9, 9])?,
        Operator::blocks(&drawn(&[3, 4], true, random), &shape, &[2, 2])?,
        Operator::sense(&drawn(&[3, 13, 18], true, random), &flags(13 * 18, random))?,
        Operator::sense(&drawn(&[2, 3, 4, 5], true, random), &flags(60, random))?,
        Operator::stack(&[dense.clone(), mask.times(&wavelet)?, blur.clone()])?,
        Operator::stack(&[Operator::stack(&[mask, centred])?, dense, blur])?,
    ])
}

fn dot(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

#[test]
fn each_adjoint_matches() {
    let random = &mut Random::new(1);
    for a in operators(random).unwrap() {
        for complex in [false, true] {
            let (x, y) = (random.gaussians(a.shape().1, complex), random.gaussians(a.shape().0, complex));
            let ax = entries(&a.apply(&vector(&x)).unwrap());
            let ahy = entries(&a.apply_adjoint(&vector(&y)).unwrap());
            let (forward, backward) = (dot(&y, &ax), dot(&ahy, &x));
            assert!(forward.norm() > 0.0, "{a:?}");
            assert!((forward - backward).norm() < 1e-11 * forward.norm(), "{a:?}: {forward} and {backward}");
        }
    }
}

/// The posterior mean under a standard Gaussian prior solves Aᴴ(y − Ax) = σ²x, which is checked in double precision.
#[test]
fn each_back_end_solves_the_normal_equations() {
    let random = &mut Random::new(2);
    for a in operators(random).unwrap() {
        let y = a.apply(&drawn(&[a.shape().1, 2], a.is_complex(), random)).unwrap();
        let noise = 0.3 * power(&entries(&y));
        for backend in backends() {
            let builder = Solver::builder(a.clone()).prior("gaussian:mean=0,variance=1".parse().unwrap());
            let builder = builder.noise_variance(noise).spectrum(SpectrumMethod::Estimate);
            let x = builder.backend(backend).precision(Precision::F32).build().unwrap().solve(&y).unwrap().x;
            let fit = entries(&a.apply(&x).unwrap());
            let residual: Vec<_> = entries(&y).iter().zip(fit).map(|(y, fit)| (y - fit) / noise).collect();
            let gradient = entries(&a.apply_adjoint(&array(y.shape(), &residual)).unwrap());
            let error = db(mse(&gradient, &entries(&x)) / power(&entries(&x)));
            assert!(error < -50.0, "{a:?} on {backend}: {error:.1} dB");
        }
    }
}

#[test]
fn the_gpu_and_the_cpu_end_at_the_same_error() {
    let random = &mut Random::new(3);
    for a in operators(random).unwrap() {
        // Random signs and a DCT spread each entry of x, as message passing needs.
        let len = a.shape().1;
        let signs = Operator::diagonal((0..len).map(|_| random.pick(&[-1.0, 1.0])).collect::<Vec<f64>>()).unwrap();
        let a = a.times(&signs).unwrap().times(&Operator::transform(Transform::Dct, len).unwrap()).unwrap();
        let x = vector(&random.sparse(a.shape().1, 0.1, a.is_complex()));
        let clean = entries(&a.apply(&x).unwrap());
        let noise = 0.01 * power(&clean);
        let y = vector(&random.noisy(&clean, noise));
        let error_on = |backend: Backend| {
            let builder = Solver::builder(a.clone()).prior("laplace:variance=0.1".parse().unwrap());
            let builder = builder.noise_variance(noise).algorithm(Algorithm::OaGdMamp).max_iterations(5);
            let mut solver = builder.backend(backend).build().unwrap();
            db(solver.solve_with(&y, Watch::default().truth(&x)).unwrap().report.mse.unwrap())
        };
        let errors: Vec<f64> = backends().into_iter().map(error_on).collect();
        assert!(errors.iter().all(|error| (error - errors[0]).abs() < 0.05), "{a:?}: {errors:?}");
    }
}
