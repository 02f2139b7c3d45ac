//! Files saved by NumPy, SciPy, pandas, h5py, Octave and Pillow. `generate.py` beside them made them.

use super::{assert_real, assert_refused, entries, fixture, read_dense};
use crate::array::Values;
use crate::io::{Data, Source, list, read, read_image, read_vector};
use num_complex::Complex64;

fn a(row: usize, column: usize) -> f64 {
    (((row * row * 7 + column * column * 3 + row * column * 5 + row + 2 * column) % 37) as f64 - 18.0) / 16.0
}

fn sources(folder: &str) -> Vec<Source> {
    let files = std::fs::read_dir(fixture(folder)).unwrap();
    let sources: Vec<_> = files.map(|file| Source { path: file.unwrap().path(), name: None }).collect();
    assert!(sources.len() > 10);
    sources
}

fn assert_all_hold(folder: &str, [rows, columns]: [usize; 2], entry: impl Fn(usize, usize) -> Complex64) {
    let expected: Vec<_> = (0..rows * columns).map(|index| entry(index / columns, index % columns)).collect();
    for source in sources(folder) {
        let array = read(&source, &["A"]).unwrap().into_dense().unwrap();
        assert_eq!((array.shape(), &entries(&array)), (&[rows, columns][..], &expected), "{source}");
        assert_eq!(array.values().is_complex(), folder == "complex", "{source}");
    }
}

#[test]
fn every_form_of_the_matrix_reads_alike() {
    assert_all_hold("A", [24, 32], |row, column| a(row, column).into());
}

#[test]
fn every_form_of_a_complex_matrix_reads_alike() {
    assert_all_hold("complex", [3, 4], |row, column| Complex64::new(a(row, column), a(row + 3, column)));
}

#[test]
fn every_number_type_reads_alike() {
    assert_all_hold("counts", [3, 4], |row, column| (16.0 * a(row, column)).abs().into());
}

#[test]
fn every_form_of_the_measurements_reads_alike() {
    let expected: Vec<_> = (0..24).map(|row| a(row, 3) - 2.0 * a(row, 17) + a(row, 30)).collect();
    for source in sources("y") {
        assert_eq!(read_vector(&source, &["y"]).unwrap(), Values::F64(expected.clone()), "{source}");
    }
}

#[test]
fn sparse_files_stay_sparse_and_single_precision_stays_single() {
    for name in ["scipy-csc.npz", "scipy-coordinate.mtx.gz", "octave-sparse-v4.mat", "octave-sparse-text.mat"] {
        let source = Source { path: fixture("A").join(name), name: None };
        assert!(matches!(read(&source, &[]), Ok(Data::Sparse(_))), "{name}");
    }
    let values = |name| read_dense(&fixture(name)).unwrap().into_values();
    assert!(matches!(values("A/numpy-fortran-big-endian.npy"), Values::F32(_)));
    assert!(matches!(values("complex/numpy-fortran-big-endian.npy"), Values::C32(_)));
    assert!(matches!(values("other/octave-mixed-v7.mat:narrow"), Values::F32(_)));
}

#[test]
fn each_kind_of_octave_variable_is_read_or_named() {
    for form in ["v6", "v7", "text"] {
        let variable = |name| read_dense(&fixture(&format!("other/octave-mixed-{form}.mat:{name}")));
        assert_real(variable("s.A"), &[2, 3], &[1., 2., 3., 4., 5., 6.]);
        assert_real(variable("s.inner.v"), &[2, 1], &[7., 8.]);
        assert_real(variable("mask"), &[2, 3], &[0., 0., 1., 1., 1., 1.]);
        assert_real(variable("sparse_mask"), &[2, 3], &[0., 0., 1., 1., 1., 1.]);
        assert_real(variable("small"), &[2, 3], &[-1., -2., -3., -4., -5., -6.]);
        assert_real(variable("cube"), &[2, 3, 2], &[1., 7., 3., 9., 5., 11., 2., 8., 4., 10., 6., 12.]);
        assert_real(variable("range"), &[1, 4], &[0., 0.1, 0.2, 0.3]);
        assert_real(variable("diagonal"), &[2, 2], &[1., 0., 0., 2.]);
        assert_real(variable("permutation"), &[3, 3], &[0., 0., 1., 1., 0., 0., 0., 1., 0.]);
        assert_real(variable("blank"), &[2, 3], &[0.; 6]);
        assert_eq!(entries(&variable("scalar").unwrap()), [Complex64::new(1., 2.)]);
        assert_refused(variable("s"), "s is a struct");
        assert_refused(variable("note"), "note is text");
        assert_refused(variable("cells"), "cells is a cell array");
        assert_refused(variable("many"), "struct array, not a numeric array");
        // This name occurs only inside a text, a cell and a struct array.
        assert_refused(variable("A"), "there is no variable A; the file holds");
    }
}

#[test]
fn a_wrong_or_ambiguous_name_gets_the_list() {
    let path = fixture("A/numpy.npz");
    assert_eq!(list(&path).unwrap().unwrap(), ["A", "y"]);
    assert_refused(read(&Source { path, name: None }, &["H"]), "FILE:NAME; the file holds A (24×32), y (24)");
    assert_refused(read_dense(&fixture("A/scipy-v7.mat:B")), "no variable B; the file holds A (24×32), y (1×24)");
    assert_refused(read_dense(&fixture("A/numpy.npy:A")), "leave out \":A\"");
    assert_refused(read_dense(&fixture("y/h5py-v7.3.mat:note")), "note is text");
    for single in ["A/numpy.npy", "A/scipy-csr.npz", "A/pandas.csv"] {
        assert_eq!(list(&fixture(single)).unwrap(), None);
    }
}

#[test]
fn unusual_numpy_arrays_are_read_or_named() {
    assert_real(read_dense(&fixture("other/bool.npy")), &[1, 3], &[1., 0., 1.]);
    assert_real(read_dense(&fixture("other/cube.npy")), &[2, 3, 4], &(0..24).map(f64::from).collect::<Vec<_>>());
    if cfg!(target_arch = "x86_64") {
        let expected = [0., -1.5, 0.1, 1e300, 5e-324, f64::INFINITY];
        assert_real(read_dense(&fixture("other/long-double-x86.npy")), &[6], &expected);
    }
    assert_refused(read_dense(&fixture("other/pickled.npy")), "unpickling can run code");
    assert_refused(read_dense(&fixture("A/numpy-compressed.npz:extra")), "extra is a pickled");
    assert_refused(read_dense(&fixture("other/records.npy")), "array of records");
    assert_refused(read_dense(&fixture("other/octave-binary.mat")), "save it with -v7");
}

#[test]
fn pictures_keep_their_depth_and_orientation_and_lose_alpha() {
    let grey = [0., 1., 65535., 256., 32768., 2.].map(|level| level / 65535.0);
    assert_real(read_image(&fixture("other/grey16.png")), &[2, 3], &grey);
    assert_real(read_image(&fixture("other/alpha.png")), &[1, 2, 3], &[1., 0., 0.2, 0., 0.4, 1.]);
    assert_real(read_image(&fixture("other/turned.jpg")), &[16, 8], &[[0.; 64], [1.; 64]].concat());
    assert_refused(read_image(&fixture("A/numpy.npy")), "not a PNG or JPEG");
}
