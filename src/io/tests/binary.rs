//! False claims and damage in binary files, and the naming of sources.

use super::{assert_real, assert_refused, fixture, read_content, read_dense, with_file};
use crate::io::guard::guarded;
use crate::io::{Source, read_indices, read_vector};
use flate2::Compression;
use flate2::write::ZlibEncoder;
use std::io::Write;

pub(super) fn npy(type_code: &str, fortran_order: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran_order { "True" } else { "False" };
    let header = format!("{{'descr': '{type_code}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

/// A big-endian version 5 file of one double matrix, whose whole-number entries are stored as 16-bit integers.
pub(super) fn mat_v5(rows: usize, columns: usize, column_major: &[i16]) -> Vec<u8> {
    let mut data: Vec<_> = column_major.iter().flat_map(|entry| entry.to_be_bytes()).collect();
    let size = data.len();
    data.resize(size.next_multiple_of(8), 0);
    let words = [14, 48 + data.len(), 6, 8, 6, 0, 5, 8, rows, columns, 0x0001_0001, 0x4100_0000, 3, size];
    [&[b' '; 124], &b"\x01\x00MI"[..], words.map(|word| (word as u32).to_be_bytes()).as_flattened(), &data].concat()
}

/// The same file with its variable compressed.
pub(super) fn compressed(mat_v5: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(&mat_v5[128..]).unwrap();
    let packed = encoder.finish().unwrap();
    [&mat_v5[..128], &15u32.to_be_bytes(), &(packed.len() as u32).to_be_bytes(), &packed].concat()
}

#[test]
fn a_header_that_claims_too_much_is_refused() {
    assert_refused(read_content(npy("<f8", false, "100000, 100000", &[0; 8])), "claims a 100000×100000 array");
    assert_refused(read_content(npy("<f8", false, &"4000000000,".repeat(3), &[])), "more than any file holds");
    assert_refused(read_content(mat_v5(100_000, 100_000, &[1])), "claims a 100000×100000 array");
    let mut inflated = mat_v5(1, 1, &[1]);
    inflated[132] = 0x7f;
    assert_refused(read_content(&inflated), "the file ends first");
    assert_refused(read_content(compressed(&inflated)), "more than the file holds");
    let version_4 = [0u32, 100_000, 100_000, 0, 2, 0x41].map(u32::to_le_bytes);
    assert_refused(read_content(version_4.as_flattened()), "claims a 100000×100000 array");
}

#[test]
fn an_hdf5_chunk_that_claims_too_much_is_refused() {
    let mut file = std::fs::read(fixture("A/h5py.h5")).unwrap();
    // The first chunk's size follows the 24-byte header of the node that indexes chunks.
    let size = file.windows(5).position(|mark| mark == b"TREE\x01").unwrap() + 24;
    file[size..size + 4].fill(0xff);
    assert_refused(read_content(file), "chunks claim more bytes than the file holds");
}

#[test]
fn data_that_outgrows_its_claim_is_refused() {
    assert_refused(read_content(npy("|u1", false, "2,", &[1, 2, 3])), "1 bytes follow");
    assert_refused(read_content(mat_v5(1, 1, &[1, 2])), "longer than a 1×1 array");
    let padded = [mat_v5(1, 1, &[1]), vec![0; 1 << 20]].concat();
    assert_refused(read_content(compressed(&padded)), "longer than its header claims");
}

#[test]
fn checksums_are_verified() {
    let mut mat = compressed(&mat_v5(1, 1, &[1]));
    *mat.last_mut().unwrap() ^= 1;
    assert_refused(read_content(mat), "damaged");
    let mut npz = std::fs::read(fixture("A/numpy.npz")).unwrap();
    npz[1000] ^= 1;
    assert_refused(read_content(npz), "damaged");
}

#[test]
fn a_truncated_binary_file_is_refused() {
    let names = ["complex/numpy.npy", "complex/scipy-csr.npz", "complex/octave-v4.mat", "complex/octave-v7.mat"];
    for name in names.into_iter().chain(["complex/scipy-coordinate.mtx.gz", "other/turned.jpg"]) {
        let bytes = std::fs::read(fixture(name)).unwrap();
        for length in (0..bytes.len()).step_by(5) {
            assert_refused(read_content(&bytes[..length]), "");
        }
    }
}

#[test]
fn column_major_data_is_transposed_across_block_boundaries() {
    let (rows, columns) = (701, 403);
    let stored = (0..columns).flat_map(|column| (0..rows).map(move |row| row * columns + column));
    let file = npy("<u4", true, "701L, 403L", &stored.flat_map(u32::to_le_bytes).collect::<Vec<_>>());
    assert_real(read_content(file), &[701, 403], &(0..rows * columns).map(f64::from).collect::<Vec<_>>());
}

#[test]
fn indices_are_whole_numbers_of_any_type() {
    let indices = |text: &str| with_file(text, |path| read_indices(&Source::parse(path.as_os_str()), &[]));
    assert_eq!(indices("0.0 3e0 16777217").unwrap(), [0, 3, 16_777_217]);
    for (text, expected) in [("1 2.5", "entry 2 is 2.5"), ("-1", "entry 1 is -1"), ("nan", "NaN"), ("1+2i", "1+2i")] {
        assert_refused(indices(text), expected);
    }
    let matrix = Source { path: fixture("A/numpy.npy"), name: None };
    assert_refused(read_vector(&matrix, &[]), "numpy.npy: expected a vector, but found a 24×32 array");
}

#[test]
fn a_path_that_is_no_file_is_named() {
    assert_refused(read_dense(&fixture("missing.mat:A")), "missing.mat: no such file");
    assert_refused(read_dense(&fixture("A")), "this is a directory");
    assert_refused(read_content(""), "the file is empty");
}

#[test]
fn a_colon_names_a_variable_unless_it_is_part_of_the_path() {
    let parsed = |argument: &str| Source::parse(argument.as_ref());
    assert_eq!(parsed("run.mat:s.A"), Source { path: "run.mat".into(), name: Some("s.A".into()) });
    assert_eq!(parsed(r"C:\data\run.mat:A"), Source { path: r"C:\data\run.mat".into(), name: Some("A".into()) });
    assert_eq!(parsed("run.mat:s.A").to_string(), "run.mat:s.A");
    for whole in [r"C:\data\run.mat", "C:run.mat", "v1.2:3/y.csv", "run.mat:"] {
        assert_eq!(parsed(whole), Source { path: whole.into(), name: None });
    }
    if cfg!(unix) {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("1.5.2024 12:30.csv");
        std::fs::write(&path, "1").unwrap();
        assert_eq!(Source::parse(path.as_os_str()), Source { path, name: None });
    }
}

#[test]
fn a_panic_in_a_dependency_becomes_an_error() {
    assert_refused(guarded::<()>("HDF5", || panic!("out of bounds")), "the HDF5 data is damaged");
}
