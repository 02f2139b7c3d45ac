//! Every fault ends as an error at the next wait.

use super::iteration::{ALLOCATION, Iteration, partial_dct};
use super::shared_gpu;
use crate::backend::gpu::{Gpu, GpuBackend};
use crate::backend::tests::fixtures::{chain, layout};
use crate::backend::tests::rig::signal;
use crate::backend::{Backend, Denoise};
use crate::error::{CallbackError, Error, Result};
use crate::operator::chain::Stage;
use crate::operator::matrix_free::{LinearOperator, MatrixFree};
use crate::prior::custom::{Custom, Denoiser};
use crate::prior::model::Model;
use std::sync::Arc;

#[track_caller]
fn assert_fault<T>(outcome: Result<T>, cause: &str) {
    let Err(Error::Device(message)) = outcome else { panic!("the fault went unreported") };
    assert!(message.contains(cause) && !message.contains('\n'), "{message}");
}

#[test]
fn a_destroyed_device_fails_everything_that_follows() {
    let Some(gpu) = Gpu::for_tests() else { return };
    let layout = partial_dct(64);
    let mut iteration = Iteration::new(&gpu, &layout, 2);
    iteration.run(true, false).unwrap();
    iteration.backend.combine(signal(0), &[signal(1)], &[1.0; 2]);
    gpu.destroy();
    assert_fault(iteration.run(true, false), "failed");
    iteration.backend.upload(signal(0), &[0.0; 128]);
    assert_fault(iteration.backend.download(signal(0)), "failed");
    assert_fault(iteration.backend.allocate(ALLOCATION, 2), "failed");
    assert_fault(GpuBackend::new(&gpu, &layout), "failed");
}

#[test]
fn a_device_destroyed_in_mid_flight_gives_no_wrong_number() {
    let (Some(sound), Some(doomed)) = (shared_gpu(), Gpu::for_tests()) else { return };
    let [mut expected, mut actual] = [sound, &doomed].map(|gpu| Iteration::new(gpu, &partial_dct(64), 1));
    assert_eq!(actual.run(false, false).unwrap(), expected.run(false, false).unwrap());
    let mut results = Vec::new();
    let fault = std::thread::scope(|scope| {
        scope.spawn(|| doomed.destroy());
        (0..100_000).try_for_each(|_| actual.run(false, false).map(|sums| results.push(sums)))
    });
    assert_fault(fault, "failed");
    results.into_iter().for_each(|sums| assert_eq!(sums, expected.run(false, false).unwrap()));
}

#[test]
fn a_submission_that_never_ran_is_noticed() {
    let Some(gpu) = shared_gpu() else { return };
    let mut iteration = Iteration::new(gpu, &partial_dct(64), 1);
    iteration.run(false, false).unwrap();
    iteration.backend.combine(signal(0), &[signal(1)], &[1.0]);
    iteration.backend.queue.drop_submission();
    assert_fault(iteration.run(false, false), "never ran");
}

#[test]
fn a_validation_error_stays_with_its_back_end() {
    let Some(gpu) = shared_gpu() else { return };
    let [mut faulty, mut sound] = [(); 2].map(|()| Iteration::new(gpu, &partial_dct(64), 1));
    let short = gpu.storage(4, "a short buffer").unwrap();
    faulty.backend.queue.write((&short, 0), &[0; 8]);
    assert_fault(faulty.run(false, false), "Validation");
    sound.run(false, false).unwrap();
}

#[test]
fn a_panic_in_the_driver_stack_is_an_error() {
    let Some(gpu) = Gpu::for_tests() else { return };
    let cause = "Error in Device::poll:\n  lost".to_string();
    assert_fault(gpu.guard::<()>(|_, _| std::panic::resume_unwind(Box::new(cause))), "Device::poll: lost");
    assert_fault(gpu.storage(4, "a buffer"), "Device::poll: lost");
}

/// A caller's own code, which must never be reached.
struct CallersCode;

type Outcome = std::result::Result<(), CallbackError>;

impl LinearOperator<f64> for CallersCode {
    fn shape(&self) -> (usize, usize) {
        (4, 4)
    }

    fn apply(&self, _: &[f64], _: &mut [f64]) -> Outcome {
        unreachable!()
    }

    fn apply_adjoint(&self, _: &[f64], _: &mut [f64]) -> Outcome {
        unreachable!()
    }
}

impl Denoiser for CallersCode {
    fn moments(&self) -> (f64, f64) {
        unreachable!()
    }

    fn denoise(&self, _: &[f64], _: &[f64], _: &mut [f64], _: &mut [f64]) -> Outcome {
        unreachable!()
    }
}

#[test]
fn the_callers_own_code_is_declined() {
    let Some(gpu) = shared_gpu() else { return };
    let stage = Stage::MatrixFree { operator: MatrixFree::Real(Arc::new(CallersCode)), scale: 1.0 };
    assert!(matches!(GpuBackend::new(gpu, &layout(&chain(4, 1, [stage]))), Err(Error::InvalidInput(_))));

    let mut backend = Iteration::new(gpu, &partial_dct(64), 1).backend;
    let models = &[Model::Custom(Custom { denoiser: Arc::new(CallersCode), unit: 1.0 })];
    let [input, estimate, extrinsic] = [0, 1, 2].map(signal);
    backend.denoise(&Denoise { input, estimate, extrinsic, variances: &[1.0], models, learn: false });
    assert!(matches!(backend.fetch(&mut Vec::new()), Err(Error::InvalidInput(_))));
    backend.allocate(ALLOCATION, 1).unwrap();
    backend.fetch(&mut Vec::new()).unwrap();
}
