//! The caller's own operators and denoisers.

use crate::support::{Case, Family, Matrix, Random, mse_db, vector};
use mamp::Algorithm::{Auto, CrGdMamp, MomentumMamp, Vamp};
use mamp::{Backend, CallbackError, Complex64, Denoiser, Error, LinearOperator, Operator, Prior, Status};

/// A matrix, with whatever is offered as its adjoint.
struct Own(Matrix, fn(&Matrix, &[Complex64]) -> Vec<Complex64>);

impl LinearOperator<Complex64> for Own {
    fn shape(&self) -> (usize, usize) {
        (self.0.m, self.0.n)
    }

    fn apply(&self, x: &[Complex64], y: &mut [Complex64]) -> Result<(), CallbackError> {
        y.copy_from_slice(&self.0.times(x));
        Ok(())
    }

    fn apply_adjoint(&self, y: &[Complex64], x: &mut [Complex64]) -> Result<(), CallbackError> {
        x.copy_from_slice(&self.1(&self.0, y));
        Ok(())
    }
}

fn matrix() -> Matrix {
    Matrix::draw(Family::Gaussian, (150, 300), true, &mut Random::new(0)).scaled(1e-5)
}

#[test]
fn a_matrix_free_operator_solves_as_its_matrix_does() {
    let stored = Case::new(matrix().dense(), 130.0, &mut Random::new(1));
    let free =
        Case { operator: Operator::matrix_free(Own(matrix(), Matrix::adjoint_times)).unwrap(), ..stored.clone() };
    for algorithm in [Vamp, MomentumMamp] {
        assert!(mse_db(&free.report(algorithm)) < -35.0);
        assert!((mse_db(&free.report(algorithm)) - mse_db(&stored.report(algorithm))).abs() < 0.1);
    }
    assert!(free.informed(Auto).backend(Backend::Gpu).build().unwrap_err().to_string().contains("CPU back end only"));
}

#[test]
fn a_wrong_adjoint_is_named() {
    let complaint = |adjoint| Operator::matrix_free(Own(matrix(), adjoint)).unwrap_err().to_string();
    assert!(
        complaint(|a, y| a.adjoint_times(y).iter().map(|x| x * 300.0).collect())
            .contains("300.0000 times the true adjoint")
    );
    let transpose = |a: &Matrix, y: &[Complex64]| {
        a.adjoint_times(&y.iter().map(Complex64::conj).collect::<Vec<_>>()).iter().map(Complex64::conj).collect()
    };
    assert!(complaint(transpose).contains("without the complex conjugate"));
    assert!(complaint(|a, y| a.adjoint_times(y).into_iter().rev().collect()).contains("a different linear map"));
    assert!(complaint(|a, _| vec![f64::NAN.into(); a.n]).contains("NaN"));
}

/// The Bernoulli-Gaussian posterior at density 0.1 and variance 10, or a failure.
struct SpikeAndSlab(Option<&'static str>);

impl Denoiser for SpikeAndSlab {
    fn moments(&self) -> (f64, f64) {
        (0.0, 1.0)
    }

    fn denoise(&self, r: &[f64], noise: &[f64], mean: &mut [f64], variance: &mut [f64]) -> Result<(), CallbackError> {
        for (at, (&r, &v)) in r.iter().zip(noise).enumerate() {
            let gain = 10.0 / (10.0 + v);
            let active = 1.0 / (1.0 + 9.0 * ((10.0 + v) / v).sqrt() * (-0.5 * r * r * gain / v).exp());
            (mean[at], variance[at]) = (active * gain * r, active * gain * (v + (1.0 - active) * gain * r * r));
        }
        self.0.map_or(Ok(()), |failure| Err(failure.into()))
    }
}

#[test]
fn a_custom_denoiser_solves_as_the_built_in_one_does_and_its_failure_comes_back() {
    let case = Case::paper(8192, 30.0, 30.0, 0);
    for algorithm in [Vamp, CrGdMamp, MomentumMamp] {
        let own = case.solve(case.informed(algorithm).prior(Prior::custom(SpikeAndSlab(None)).unwrap())).report;
        assert!(own.status == Status::Converged && (mse_db(&own) - mse_db(&case.report(algorithm))).abs() < 0.1);
    }
    let failing = case.informed(Auto).prior(Prior::custom(SpikeAndSlab(Some("out of order"))).unwrap());
    let error = failing.build().unwrap().solve(&vector(&case.y)).unwrap_err();
    assert!(matches!(&error, Error::Callback(cause) if cause.to_string() == "out of order"), "{error:?}");
}
