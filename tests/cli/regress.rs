//! `mamp regress`

use crate::support::{Folder, number};
use serde_json::Value;

/// price = 10 + 3·area + 5·(side is south) + a little noise. Rooms go with the area, and age with nothing.
fn houses(header: &str) -> String {
    let row = |at: i32| {
        let (area, is_south) = (f64::from(at * 7 % 23), at % 3 == 0);
        let (rooms, age) = (0.2 * area + f64::from(at * at % 5) * 0.3, at * at % 17);
        let price = 10.0 + 3.0 * area + 5.0 * f64::from(is_south) + 0.1 * f64::from(at * at * at).sin();
        format!("#{at},{area},{},{price},{rooms},{age}\n", if is_south { "south" } else { "north" })
    };
    format!("{header}\n{}", (0..60).map(row).collect::<String>())
}

fn coefficient<'a>(report: &'a Value, name: &str) -> &'a Value {
    report["coefficients"].as_array().unwrap().iter().find(|row| row["name"] == name).unwrap()
}

#[test]
fn a_table_gives_coefficients_under_its_names() {
    let folder = Folder::new();
    let table = houses("house,area,side,price,rooms,age");
    let with_line_break = table.replace("#0,", "\"first\nhouse\",");
    for text in [table.clone(), with_line_break, format!("Sales;;\n\n{}", table.replace(',', ";").replace('.', ","))] {
        folder.write("houses.csv", &text);
        let report = folder.json("regress houses.csv --response price");
        assert_eq!((&report["algorithm"], &report["status"]), (&"gibbs".into(), &"converged".into()));
        for (name, expected) in
            [("(intercept)", 10.0), ("area", 3.0), ("side=south", 5.0), ("rooms", 0.0), ("age", 0.0)]
        {
            assert!((number(coefficient(&report, name), "coefficient") - expected).abs() < 0.06, "{report}");
        }
        let chance = |name| number(coefficient(&report, name), "inclusion_probability");
        assert!(chance("area") > 0.99 && chance("age") < 0.2, "{report}");
        assert!(report["notes"][0].as_str().unwrap().contains("\"house\" names the rows"));
    }
}

#[test]
fn weights_and_the_intercept_are_those_of_least_squares() {
    let folder = Folder::new();
    folder.write("t.csv", "x,w,y,other\n0,1,1,n/a\n1,2,3,1\n2,1,4,2\n9,0,-50,3\n");
    let wide =
        "regress t.csv --response y --weights w --ignore other --noise-variance 1 --prior gaussian:mean=0,variance=1e6";
    let value = |report: &Value, name| number(coefficient(report, name), "coefficient");
    let report = folder.json(wide);
    assert!(
        (value(&report, "x") - 1.5).abs() < 1e-4 && (value(&report, "(intercept)") - 1.25).abs() < 1e-4,
        "{report}"
    );
    assert!((value(&folder.json(&format!("{wide} --no-intercept")), "x") - 14.0 / 6.0).abs() < 1e-4);
}

#[test]
fn names_stay_text_in_the_csv() {
    let folder = Folder::new();
    folder.write("houses.csv", &houses("id,=1+1,side,price,\"rooms, \"\"large\"\"\",900"));
    folder.succeed("regress houses.csv --response price -o fit.csv");
    let written = folder.read("fit.csv");
    let starts =
        ["name,", "\"(intercept)\",", "\"'=1+1\",", "\"side=south\",", "\"rooms, \"\"large\"\"\",", "\"900\","];
    assert_eq!(written.lines().count(), starts.len());
    assert!(written.lines().zip(starts).all(|(line, start)| line.starts_with(start)), "{written}");
}

#[test]
fn a_faulty_table_is_refused_with_the_place() {
    let folder = Folder::new();
    for (text, expected) in [
        ("a,Y\n1,2\n3,4\n", "no column is named \"y\"; line 1 has \"a\", \"Y\""),
        ("1,2\n3,4\n", "the first line must name the columns"),
        ("a,y\n", "no rows"),
        ("a,y\n1,2\n", "at least two rows"),
        ("a,y\nn/a,2\n3,4\n5,6\n", "line 2, column 1: \"n/a\" is not a number"),
        ("a,y\n1,2\n3,\n5,6\n", "line 3, column 2: the cell is empty"),
        ("a,y\n1,2\nnan,4\n5,6\n", "line 3, column 1: \"nan\" is not a finite number"),
        ("a,y\n1,2\n3,4,5\n5,6\n", "line 3, column 3: the row has 3 cells"),
        ("a,a,y\n1,2,3\n3,4,5\n", "line 1, column 2: this column is a second \"a\""),
        ("a,y\n1,u\n3,v\n", "holds text"),
        ("a,y\n1,2\n1,4\n", "constant"),
    ] {
        folder.write("t.csv", text);
        let message = folder.refusal("regress t.csv --response y");
        assert!(message.contains(expected), "{text:?}: {message}");
    }
    assert!(folder.refusal("regress t.csv --response y -o t.csv").contains("overwrite"));
    assert!(folder.refusal("regress t.csv --response y --ignore b").contains("no column is named \"b\""));
}
