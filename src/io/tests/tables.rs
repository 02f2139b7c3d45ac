//! Tables as people, spreadsheets and pandas write them.

use super::{assert_real, assert_refused, entries, read_content};
use num_complex::Complex64;

const MATRIX: [f64; 4] = [1.5, -2.0, 0.003, 4.25];

#[test]
fn dressing_does_not_change_a_matrix() {
    for text in [
        "1.5,-2\n0.003,4.25",
        "1.5, -2,\r\n\r\n,,\r\n3e-3, 4.25,\r\n\x1a",
        "1.5\t-2\r3D-3\t+4.25\r",
        "  1.5 \t −2  # first\n% comment\n  .003   4.25\n",
        "1,5;-2\n0,003;4,25\n",
        "1,5 -2\n0,003 4,25\n",
        "\"1,5\",\"-2\"\n\"0,003\",\"4,25\"\n",
        "sep=|\n1.5|-2\n0.003|4.25\n",
        "Run 3; 2024-01-05\n\n\"gain, left\",gain (dB)\n1.5,-2\n0.003,4.25\n",
        "Results,,\n,a,b\n,1.5,-2\n,0.003,4.25\n",
        ",0,1\n7,1.5,-2\n3,0.003,4.25\n",
        ",0,1\nfirst,1.5,-2\nsecond,0.003,4.25\n",
        "index,a,b\n0,1.5,-2\n1,0.003,4.25\n",
        "date,a,b\n2024-01-05,1.5,-2\n2024-01-06,0.003,4.25\n",
        "\"V1\" \"V2\"\n\"1\" 1.5 -2\n\"2\" 0.003 4.25\n",
        "0,1\n1.5,-2.0\n0.003,4.25\n",
        "     0     1\n0  1.5  -2.0\n1  0.003  4.25\n",
        "# name: trial\n# type: gains\n1.5 -2\n0.003 4.25\n",
    ] {
        println!("{text:?}");
        assert_real(read_content(text), &[2, 2], &MATRIX);
    }
}

#[test]
fn encodings_do_not_change_a_matrix() {
    let text = "Größe;µ\r\n1,5;-2\r\n0,003;4,25\r\n";
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.as_bytes().to_vec(),
        text.chars().map(|letter| letter as u8).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect(),
    ] {
        assert_real(read_content(bytes), &[2, 2], &MATRIX);
    }
}

#[test]
fn data_that_resembles_dressing_is_kept() {
    assert_real(read_content("0\n1\n2\n"), &[3], &[0., 1., 2.]);
    assert_real(read_content("Run 3\n\"\"\ny\n1.5\n2\n"), &[2], &[1.5, 2.]);
    assert_real(read_content("0,1,2\n"), &[1, 3], &[0., 1., 2.]);
    assert_real(read_content("a,b\n0,1\n2,3\n"), &[2, 2], &[0., 1., 2., 3.]);
    assert_real(read_content("Title\n0 1.5\n1 2.5\n"), &[2, 2], &[0., 1.5, 1., 2.5]);
    assert_real(read_content("True,False\nFalse,True\n"), &[2, 2], &[1., 0., 0., 1.]);
}

#[test]
fn one_column_of_decimal_commas_is_told_from_two_columns() {
    assert_real(read_content("1,5\n-0,25\n3\n"), &[3], &[1.5, -0.25, 3.]);
    assert_real(read_content("sep=;\n1,5\n2,25\n"), &[2], &[1.5, 2.25]);
    assert_real(read_content("sep=,\n1,5\n2,25\n"), &[2, 2], &[1., 5., 2., 25.]);
    assert_real(read_content("1,5\n2,-25\n"), &[2, 2], &[1., 5., 2., -25.]);
}

#[test]
fn complex_numbers_are_read_in_every_spelling() {
    let expected = [Complex64::new(1e-3, -2e2), Complex64::new(0., 2.), Complex64::new(3., 0.)];
    for text in [
        "1e-3-2e+2i,2i,3",
        "(1e-3-2e+2j) (0+2j) (3+0j)",
        "(1e-3+-2e+2j), 2j, 3-0j",
        "0.001 - 200i\n0 + 2i\n3\n",
        "(1D-3,-2D2) (0, 2) (3,0)",
        "0,001-200i;2i;3",
    ] {
        assert_eq!(entries(&read_content(text).unwrap()), expected, "{text}");
    }
    assert_real(read_content("1+0i\n2-0j\n"), &[2], &[1., 2.]);
}

#[test]
fn a_fault_is_reported_with_its_line_and_column() {
    for (text, expected) in [
        ("1,2,3\n\n4,,6\n", "line 3, column 2: the cell is empty"),
        ("1\t\t3\n4\t5\t6\n", "line 1, column 2: the cell is empty"),
        ("1,2,\n4,5,6\n", "line 1, column 3: the cell is empty"),
        (",2.5,3\n4,5,6\n", "line 1, column 1: the cell is empty"),
        ("a,b,c\n1,2,\n4,5,\n", "line 2, column 3: the cell is empty"),
        ("y\n1.5\n\"\"\n2.5\n", "line 3, column 1: the cell is empty"),
        ("1 2 3\n4 5\n", "line 2, column 3: the row has 2 cells, but line 1 has 3"),
        ("1 2\n4 5 6\n", "line 2, column 3: the row has 3 cells, but line 1 has 2"),
        ("1,2,3\n4,five,6\n", "line 2, column 2: \"five\" is not a number"),
        ("1,x,3\n4,5,6\n", "line 1, column 2: \"x\" is not a number"),
        ("x,2,3\n4,5,6\n", "line 1, column 1: \"x\" is not a number"),
        ("1.2.3\n4\n", "line 1, column 1: \"1.2.3\" is not a number"),
        ("about 1.5\n4\n", "line 1, column 1: \"about\" is not a number"),
        ("１．５\n4\n", "line 1, column 1: \"１．５\" is not a number"),
        ("a,b\n1.5%,2\n2.5%,3\n", "line 3, column 1: \"2.5%\" is not a number"),
        ("NA\n4\n", "line 1, column 1: \"NA\" is not a number"),
        ("1\n#DIV/0!\n4\n", "line 2, column 1: \"#DIV/0!\" is not a number"),
        ("1\n(2.5)\n", "line 2, column 1: \"(2.5)\" is not a number"),
        ("only words\n", "no row holds only numbers"),
        ("# nothing\n", "the file holds no numbers"),
    ] {
        assert_refused(read_content(text), expected);
    }
}

#[test]
fn an_ambiguous_table_is_refused_with_the_remedy() {
    for (text, expected) in [
        ("1,5\n2,25\n", "line 1: \"1,5\" may be two whole numbers or one number with a decimal comma"),
        ("1,234\t5\n6\t7\n", "line 1, column 1: the comma in \"1,234\" may mark decimals or thousands"),
        ("1.234;5,5\n", "line 1, column 2: \"5,5\" has a comma, but \"1.234\" on line 1 has a point"),
        ("0,1,2\n5,3,4\n", "line 1: 0, 1, 2… may be a row of data or the header"),
        ("0,1.5\n1,2.5\n2,0.5\n3,1.0\n", "line 1, column 1: this column counts the rows"),
    ] {
        assert_refused(read_content(text), expected);
    }
}
