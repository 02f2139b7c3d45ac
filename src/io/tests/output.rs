//! Checks before writing, and what a failed write leaves behind.

use super::{assert_real, assert_refused, read_dense, with_file};
use crate::array::Array;
use crate::error::Error;
use crate::io::{check_array_format, check_output, read_image, write_array, write_atomically, write_variables};
use num_complex::Complex64;
use std::fs;

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    with_file("old", |path| {
        let outcome = write_atomically(path, |writer| {
            writer.write_all(&[0; 100_000])?;
            Err(std::io::Error::other("the disk is full"))
        });
        assert!(
            matches!(outcome, Err(Error::Io(message)) if message.ends_with("data: cannot write: the disk is full"))
        );
        check_output(path, &[]).unwrap();
        assert_eq!(fs::read_to_string(path).unwrap(), "old");
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    });
}

#[test]
fn a_bad_output_path_is_refused() {
    with_file("input", |input| {
        let directory = input.parent().unwrap();
        assert_refused(check_output(directory, &[]), "this is a directory");
        assert_refused(check_output(&directory.join("missing/x.npy"), &[]), "missing does not exist");
        assert_refused(check_output(&directory.join("./data"), &[input]), "would overwrite the input");
    });
    check_array_format("x.NPY".as_ref()).unwrap();
    assert_refused(check_array_format("x.xlsx".as_ref()), "x.xlsx: the name must end in .npy");
}

#[cfg(unix)]
#[test]
fn links_are_seen_through_and_permissions_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    with_file("input", |input| {
        let (soft, hard) = (input.with_file_name("soft"), input.with_file_name("hard"));
        symlink("data", &soft).unwrap();
        fs::hard_link(input, &hard).unwrap();
        assert_refused(check_output(&soft, &[input]), "would overwrite the input");
        assert_refused(check_output(&hard, &[&soft]), "would overwrite the input");
        fs::set_permissions(input, fs::Permissions::from_mode(0o640)).unwrap();
        write_atomically(&soft, |writer| writer.write_all(b"new")).unwrap();
        assert_eq!(fs::read_to_string(input).unwrap(), "new");
        assert_eq!(fs::metadata(input).unwrap().permissions().mode() & 0o777, 0o640);
    });
}

#[test]
fn each_format_takes_the_shapes_it_can_hold() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name);
    let (vector, scalar) = (Array::from(vec![0.1, 1e-300]), Array::new([], vec![7.0]).unwrap());
    write_array(&path("x.csv"), "x", &vector).unwrap();
    assert_eq!(fs::read_to_string(path("x.csv")).unwrap(), "0.1\n1e-300\n");
    for name in ["p.mat", "p.npz"] {
        write_variables(&path(name), &[("x", &vector), ("version", &scalar)]).unwrap();
    }
    assert_real(read_dense(&path("p.mat:x")), &[2, 1], &[0.1, 1e-300]);
    assert_real(read_dense(&path("p.mat:version")), &[1, 1], &[7.]);
    assert_real(read_dense(&path("p.npz:version")), &[], &[7.]);

    let colours = Array::new([1, 1, 3], vec![-1.0, 0.2, 2.0]).unwrap();
    write_array(&path("x.png"), "x", &colours).unwrap();
    assert_real(read_image(&path("x.png")), &[1, 1, 3], &[0., 0.2, 1.]);
    assert_refused(write_array(&path("bad.csv"), "x", &colours), "CSV cannot hold a 1×1×3 array");
    assert_refused(write_array(&path("bad.png"), "x", &vector), "a PNG holds an H×W");
    assert_refused(write_array(&path("bad.png"), "x", &Array::new([1, 1], vec![Complex64::I]).unwrap()), "complex");
    assert_refused(write_array(&path("bad.mat"), "x-hat", &vector), "not a name that MATLAB allows");
    assert_refused(write_variables(&path("bad.csv"), &[]), "must end in .npz or .mat");
}
