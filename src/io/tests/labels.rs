//! Tables with columns of labels.

use super::{assert_real, assert_refused, read_content};

const MATRIX: [f64; 8] = [1.5, -2.0, 0.003, 4.25, 7.0, 8.0, -9.5, 1.0];
const ROWS: [[&str; 2]; 4] = [["1.5", "-2"], ["0.003", "4.25"], ["7", "8"], ["-9.5", "1"]];

#[derive(Clone, Copy, Debug)]
enum Side {
    First,
    Last,
    Both,
}

/// Each way of writing these rows with these labels, and how many cells stand before the values.
fn tables(labels: [&str; 4], rows: [[&str; 2]; 4]) -> Vec<(String, usize)> {
    let mut tables = Vec::new();
    for side in [Side::First, Side::Last, Side::Both] {
        for separator in [",", ", ", ";", "\t"] {
            let line = |(label, [a, b]): (&str, [&str; 2])| match side {
                Side::First => [label, a, b].join(separator) + "\n",
                Side::Last => [a, b, label].join(separator) + "\n",
                Side::Both => [label, a, b, label].join(separator) + "\n",
            };
            let body: String = labels.into_iter().zip(rows).map(line).collect();
            let before = usize::from(!matches!(side, Side::Last));
            tables.push((line(("name", ["a", "b"])) + &body, before));
            tables.push((body, before));
        }
    }
    tables
}

#[test]
fn any_one_label_may_be_odd() {
    for odd in ["hall", "3rd floor", "#12", "Room #12", "\"#old\"", "%5", "12B", "101", "(a)", "_x", "NA", "nan", "±"]
    {
        for place in 0..4 {
            let mut labels = ["kitchen", "attic", "cellar", "porch"];
            labels[place] = odd;
            for (text, _) in tables(labels, ROWS) {
                println!("{text:?}");
                assert_real(read_content(text), &[4, 2], &MATRIX);
            }
        }
    }
}

#[test]
fn all_labels_may_be_odd() {
    for labels in [
        ["#1", "#2", "#3", "#4"],
        ["Room #1", "Room #2", "Room #3", "Room #4"],
        ["1st", "2nd", "3rd", "4th"],
        ["05.01.2024", "06.01.2024", "07.01.2024", "08.01.2024"],
    ] {
        for (text, _) in tables(labels, ROWS) {
            println!("{text:?}");
            assert_real(read_content(text), &[4, 2], &MATRIX);
        }
    }
}

#[test]
fn labels_go_with_other_dressing() {
    for text in [
        "Results,,\nname,a,b\nx,1.5,-2\ny,0.003,4.25\n",
        "Results,,\n\nx,1.5,-2\ny,0.003,4.25\n",
        "Results,,\n,0,1\nx,1.5,-2\ny,0.003,4.25\n",
        "Results\nx,1.5,-2\n# z,5,6\ny,0.003,4.25 # checked\n",
        ",a,b,kind\n0,1.5,-2,x\n1,0.003,4.25,y\n",
        "\"a\" \"b\" \"kind\"\n\"1\" 1.5 -2 \"x\"\n\"2\" 0.003 4.25 \"y\"\n",
        "id,a,b\n12B,1.5,-2\n12C,0.003,4.25\n",
        "x,north,1.5,-2\ny,south,0.003,4.25\n",
        "a,b,note\n1.5,-2,\n0.003,4.25,checked\n",
        "name,a,b\n\"two\r\nlines\",1.5,-2\ny,0.003,4.25\n",
        "1.5 -2 x\n0.003 4.25 y\n",
        "#7,8\n#5,6\n#3,4\n1.5,-2\n0.003,4.25\n",
    ] {
        println!("{text:?}");
        assert_real(read_content(text), &[2, 2], &MATRIX[..4]);
    }
}

#[test]
fn a_missing_value_is_reported_in_its_place_whatever_the_row() {
    for (missing, cause) in [("n/a", "\"n/a\" is not a number"), ("", "the cell is empty")] {
        for (row, columns) in (0..4).flat_map(|row| [0..1, 1..2, 0..2].map(|columns| (row, columns))) {
            let mut rows = ROWS;
            rows[row][columns.clone()].fill(missing);
            for (text, before) in tables(["kitchen", "attic", "cellar", "porch"], rows) {
                println!("{text:?}");
                let (line, column) = (text.lines().count() - 3 + row, before + columns.start + 1);
                assert_refused(read_content(text), &format!("line {line}, column {column}: {cause}"));
            }
        }
    }
}

#[test]
fn what_may_be_data_is_not_taken_for_labels() {
    for (text, expected) in [
        ("name,y\na,n/a\nb,2.5\nc,3.5\n", "line 2, column 2: \"n/a\" is not a number"),
        ("name,y\na,\nb,2.5\nc,3.5\n", "line 2, column 2: the cell is empty"),
        (",0\na,\nb,2.5\nc,3.5\n", "line 2, column 2: the cell is empty"),
        ("name y\na\nb 2.5\nc 3.5\n", "line 2, column 2: the cell is empty"),
        ("1.5,2%\n2.5,3%\n", "\"3%\" is not a number"),
        ("1.5,n/a\n2.5,n/a\n3.5,1\n", "line 1, column 2: \"n/a\" is not a number"),
        ("1.5 mV\n2.5 V\n", "is not a number"),
        (",2020,2021\na,1,2\nb,3,4\n", "line 1, column 1: the cell is empty"),
        ("a,1,2\n#old,3,4\nb,5,6\n", "line 2, column 1: this may be a row whose label begins"),
    ] {
        println!("{text:?}");
        assert_refused(read_content(text), expected);
    }
}
