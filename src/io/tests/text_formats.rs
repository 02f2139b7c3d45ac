//! Matrix Market and Octave text, written by hand.

use super::{assert_real, assert_refused, entries, read_content};
use crate::array::Array;
use crate::error::Result;
use num_complex::Complex64;

fn market(banner: &str, body: &str) -> Result<Array> {
    read_content(format!("%%MatrixMarket matrix {banner}\n% a comment\n{}\n", body.replace('/', "\n")))
}

#[test]
fn every_symmetry_is_filled_in() {
    assert_real(market("array real symmetric", "2 2/1/2/3"), &[2, 2], &[1., 2., 2., 3.]);
    assert_real(market("array integer skew-symmetric", "3 3/1/2/3"), &[3, 3], &[0., -1., -2., 1., 0., -3., 2., 3., 0.]);
    assert_real(market("coordinate pattern symmetric", "2 2 2/1 1/2 1"), &[2, 2], &[1., 1., 1., 0.]);
    assert_real(market("Coordinate REAL Skew-Symmetric", "2 2 1//2 1 5D-1"), &[2, 2], &[0., -0.5, 0.5, 0.]);
    let hermitian = [(1., 0.), (2., -3.), (2., 3.), (4., 0.)].map(|(re, im)| Complex64::new(re, im));
    assert_eq!(entries(&market("array complex hermitian", "2 2/1 0/2 3/4 0").unwrap()), hermitian);
    assert_eq!(entries(&market("coordinate complex hermitian", "2 2 3/1 1 1 0/2 1 2 3/2 2 4 0").unwrap()), hermitian);
}

#[test]
fn duplicates_are_summed() {
    assert_real(market("coordinate complex general", "1 2 2/1 2 1 4/1 2 2 -4"), &[1, 2], &[0., 3.]);
}

#[test]
fn a_matrix_market_fault_is_reported_with_its_line() {
    for (body, expected) in [
        ("2 2 1/0 1 5", "line 4: the entry at (0, 1) lies outside the 2×2 matrix"),
        ("2 2 1/1 1 5 6", "line 4: \"6\" is one number more"),
        ("2 2 1/1 1", "line 4: a value is missing"),
        ("2 2 1/1 1 5/2 2 6", "line 5: there are more entries than the 1"),
        ("2 2 2/1 1 5", "ends after 1 of its 2 entries"),
        ("2 2 9999999999/1 1 5", "line 3: the header claims 9999999999 entries"),
        ("4000000000 2 1/1 1 5", "claims 4000000000 rows for only 1 entries"),
        ("16000000 4000000000 1/1 1 5", "a 16000000×4000000000 array needs"),
    ] {
        assert_refused(market("coordinate real general", body), expected);
    }
    assert_refused(market("array real symmetric", "2 3"), "a 2×3 matrix cannot be symmetric");
    assert_refused(market("array quaternion general", "1 1/1"), "line 1: the banner has the unknown word");
}

#[test]
fn an_octave_fault_is_reported_with_its_variable_and_line() {
    let matrix = |rows: &str, body: &str| format!("# name: A\n# type: matrix\n# rows: {rows}\n# columns: 2\n{body}\n");
    assert_refused(read_content(matrix("1", "1 x")), "variable A: line 5: \"x\" is not a number");
    assert_refused(read_content(matrix("1", "1 2 3")), "more numbers than the header claims");
    assert_refused(read_content(matrix("2", "1.000 2.000")), "fewer numbers than the header claims");
    assert_refused(read_content(matrix("9999999999", "1 2")), "more than the file holds");
    assert_refused(read_content("# name: A\n# type: range\n0 1e15 1\n"), "a range must have at most");
    assert_real(read_content(matrix("1", "1 2") + &matrix("1", "3 4")), &[1, 2], &[3., 4.]);
}
