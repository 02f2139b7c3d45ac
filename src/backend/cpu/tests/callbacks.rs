//! The caller's own operators and denoisers, which only this back end runs.

use super::SUBJECTS;
use crate::backend::tests::fixtures::{Random, chain, layout, vector_layout};
use crate::backend::tests::operators::{check_chain, check_round_trip};
use crate::backend::tests::rig::{Rig, measurement, signal};
use crate::backend::{Allocation, Denoise};
use crate::error::{CallbackError, Error};
use crate::operator::chain::Stage;
use crate::operator::matrix_free::{LinearOperator, MatrixFree};
use crate::prior::custom::{Custom, Denoiser};
use crate::prior::mixture::Component;
use crate::prior::model::Model;
use approx::assert_relative_eq;
use num_complex::{Complex64, ComplexFloat};
use std::ops::AddAssign;
use std::sync::Arc;

/// y_i = x_i + factor·x_{i+1}. It adds to its output, and so relies on its being zeroed.
struct Neighbours<T>(T);

impl<T: ComplexFloat + AddAssign + Send + Sync> LinearOperator<T> for Neighbours<T> {
    fn shape(&self) -> (usize, usize) {
        (9, 10)
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), CallbackError> {
        y.iter_mut().zip(x.windows(2)).for_each(|(y, x)| *y += x[0] + self.0 * x[1]);
        Ok(())
    }

    fn apply_adjoint(&self, y: &[T], x: &mut [T]) -> Result<(), CallbackError> {
        if self.0.is_nan() {
            return Err("no adjoint".into());
        }
        for (at, &y) in y.iter().enumerate() {
            x[at] += y;
            x[at + 1] += self.0.conj() * y;
        }
        Ok(())
    }
}

#[test]
fn matrix_free_products() {
    let real = MatrixFree::Real(Arc::new(Neighbours(-0.5)));
    let complex = MatrixFree::Complex(Arc::new(Neighbours(Complex64::new(0.25, 1.0))));
    for subject in SUBJECTS {
        for (operator, parts) in [(real.clone(), 1), (real.clone(), 2), (complex.clone(), 2)] {
            let chain = chain(10, parts, [Stage::MatrixFree { operator, scale: 0.7 }]);
            check_chain(subject, &chain, 2, "matrix-free");
            check_round_trip(subject, &chain, 3, "matrix-free");
        }
    }
}

#[test]
fn a_failure_is_reported_by_the_next_fetch_alone() {
    let stage = Stage::MatrixFree { operator: MatrixFree::Real(Arc::new(Neighbours(f64::NAN))), scale: 1.0 };
    let mut backend = Rig::new(SUBJECTS[0], &layout(&chain(10, 1, [stage])), 1, 1).unwrap().backend;
    backend.adjoint(measurement(0), signal(0));
    backend.forward(&[(signal(0), measurement(0))]);
    assert!(matches!(backend.fetch(&mut Vec::new()), Err(Error::Callback(cause)) if cause.to_string() == "no adjoint"));
    assert!(backend.fetch(&mut Vec::new()).is_ok());
}

/// Under a Gaussian prior of mean 2 and variance 8.
struct Wiener;

impl Denoiser for Wiener {
    fn moments(&self) -> (f64, f64) {
        (2.0, 8.0)
    }

    fn denoise(&self, r: &[f64], noise: &[f64], mean: &mut [f64], variance: &mut [f64]) -> Result<(), CallbackError> {
        for at in 0..r.len() {
            let gain = 8.0 / (8.0 + noise[at]);
            (mean[at], variance[at]) = (2.0 + gain * (r[at] - 2.0), gain * noise[at]);
        }
        Ok(())
    }
}

#[test]
fn a_custom_denoiser_agrees_with_the_same_prior_built_in() {
    let mut layout = vector_layout(50, 2);
    layout.scales = Some(Random::new(1).values(50, 0.3..3.0));
    let custom = Model::Custom(Custom { denoiser: Arc::new(Wiener), unit: 2.0 });
    let built_in =
        Model::Mixture { components: vec![Component { weight: 1.0, mean: [1.0; 2], variance: 2.0 }], joint: false };
    let [custom, built_in] = [custom, built_in].map(|model| {
        let allocation = Allocation { components: 1, ..Allocation::of(3, 0) };
        let mut rig = Rig::with(SUBJECTS[1], &layout, allocation, 2).unwrap();
        let [input, estimate, extrinsic] = [0, 1, 2].map(signal);
        rig.fill(input);
        rig.fill(estimate);
        let models = &[model.clone(), model];
        rig.backend.denoise(&Denoise { input, estimate, extrinsic, variances: &[0.1, 3.0], models, learn: false });
        [rig.fetch(), rig.read(estimate).concat(), rig.read(extrinsic).concat()].concat()
    });
    assert_relative_eq!(custom[..], built_in[..], epsilon = 1e-12, max_relative = 1e-12);
}
