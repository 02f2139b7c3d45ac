//! The conformance tests in both precisions, and what only the CPU back end promises.

mod callbacks;
mod plans;
mod resources;

use super::build;
use crate::backend::tests::{Precision, Subject, conformance};
use crate::backend::{Backend, Layout};

fn single(layout: &Layout) -> Option<Box<dyn Backend>> {
    Some(build(layout, false).unwrap())
}

fn double(layout: &Layout) -> Option<Box<dyn Backend>> {
    Some(build(layout, true).unwrap())
}

const SUBJECTS: [Subject; 2] = [
    Subject { factory: &single, precision: Precision::Single },
    Subject { factory: &double, precision: Precision::Double },
];

mod in_single {
    super::conformance!(super::single, super::Precision::Single);
}

mod in_double {
    super::conformance!(super::double, super::Precision::Double);
}
