//! Tests of the file layer, through the functions that the command line calls.

mod binary;
mod fixtures;
mod labels;
mod output;
mod properties;
mod tables;
mod text_formats;

use super::{Source, read};
use crate::array::Array;
use crate::error::{Error, Result};
use num_complex::Complex64;
use std::path::{Path, PathBuf};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/formats").join(name)
}

/// Reads `FILE` or `FILE:NAME` as a dense array.
fn read_dense(argument: &Path) -> Result<Array> {
    read(&Source::parse(argument.as_os_str()), &["A"])?.into_dense()
}

/// Calls `action` with the path of a file that holds `content`.
fn with_file<T>(content: impl AsRef<[u8]>, action: impl FnOnce(&Path) -> T) -> T {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("data");
    std::fs::write(&path, content).unwrap();
    action(&path)
}

fn read_content(content: impl AsRef<[u8]>) -> Result<Array> {
    with_file(content, read_dense)
}

fn entries(array: &Array) -> Vec<Complex64> {
    array.values().iter().collect()
}

#[track_caller]
fn assert_real(array: Result<Array>, shape: &[usize], expected: &[f64]) {
    let array = array.unwrap();
    assert!(!array.values().is_complex());
    assert_eq!((array.shape(), entries(&array)), (shape, expected.iter().map(Complex64::from).collect()));
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T>, expected: &str) {
    match outcome {
        Err(Error::InvalidInput(message)) if message.contains(expected) && !message.contains('\n') => {}
        outcome => panic!("expected a refusal with {expected:?}, got {outcome:?}"),
    }
}
