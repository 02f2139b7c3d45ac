//! `mamp sweep`

use crate::support::{Folder, number};
use approx::assert_relative_eq;
use serde_json::Value;
use std::process::Stdio;

const QPSK: &str = "--prior qpsk --transform dft --n 512 --m 512 --kappa 4";

fn rows(arguments: &str) -> Vec<Value> {
    Folder::new().json(&format!("sweep {arguments}")).as_array().unwrap().clone()
}

#[test]
fn a_unitary_channel_gives_the_textbook_ber() {
    // Q(√SNR) for QPSK, and ¾Q(a) + ½Q(3a) − ¼Q(5a) with a = √(SNR/5) for 16-QAM.
    for (prior, snr_db, expected, bits) in [("qpsk", 4, 0.056_495, 2), ("qam16", 10, 0.058_993, 4)] {
        let row = &rows(&format!("--prior {prior} --transform dft --n 2048 --m 2048 --kappa 1 --snr-db {snr_db}"))[0];
        assert_eq!(row["bits"], 20 * 2048 * bits);
        assert_relative_eq!(number(row, "predicted_ber"), expected, max_relative = 1e-3);
        assert_relative_eq!(number(row, "ber"), expected, max_relative = 0.05);
        assert!(number(row, "ber_low") < number(row, "ber") && number(row, "ber") < number(row, "ber_high"));
    }
}

#[test]
fn a_gaussian_signal_has_the_linear_estimators_error() {
    // Half of x is unseen, and the other half is seen with a gain² of 2 in noise of variance 0.1.
    let (row, expected) = (&rows("--prior gaussian --n 2048 --kappa 1 --snr-db 10")[0], 0.5 + 0.5 / 21.0);
    assert_relative_eq!(number(row, "predicted_mse"), expected, max_relative = 1e-4);
    assert_relative_eq!(number(row, "mse"), expected, max_relative = 0.03);
    assert!(row["ber"].is_null());
}

#[test]
fn ranges_and_lists_make_the_grid() {
    let grid = rows("--n 64 --trials 1 --snr-db -0.3:0.1:0,7 --kappa 1:2 --m 48,80 --algorithm vamp,ep");
    assert_eq!(grid.len(), 5 * 2 * 2 * 2);
    assert_eq!(grid[..5].iter().map(|row| number(row, "snr_db")).collect::<Vec<_>>(), [-0.3, -0.2, -0.1, 0.0, 7.0]);
    assert!(grid[0]["mse_low"].is_null());
}

#[test]
fn results_depend_on_the_seed_and_not_on_batches_threads_or_the_rest_of_the_grid() {
    for goal in ["--trials 11", "--min-errors 300"] {
        let sweep = |rest: &str| rows(&format!("{QPSK} {goal} {rest}"));
        let whole = sweep("--snr-db 4,7 --algorithm vamp,momentum-mamp");
        assert_eq!(sweep("--snr-db 4,7 --algorithm vamp,momentum-mamp --batch 1 --threads 1"), whole);
        assert_eq!(sweep("--snr-db 7 --algorithm momentum-mamp --batch 4"), whole[3..]);
        assert_ne!(sweep("--snr-db 7 --algorithm momentum-mamp --seed 1"), whole[3..]);
    }
}

#[test]
fn a_point_ends_with_the_trial_that_reaches_min_errors() {
    let reached = &rows(&format!("{QPSK} --snr-db 7 --min-errors 300"))[0];
    let before = &rows(&format!("{QPSK} --snr-db 7 --trials {}", number(reached, "trials") - 1.0))[0];
    assert!(number(before, "bit_errors") < 300.0 && number(reached, "bit_errors") >= 300.0);
    assert_eq!(rows(&format!("{QPSK} --snr-db 30 --min-errors 300 --trials 3"))[0]["trials"], 3);
}

#[test]
fn a_killed_sweep_resumes_to_the_same_table() {
    let (folder, sweep) = (Folder::new(), format!("sweep {QPSK} --snr-db 4,7"));
    // The goal is out of reach, so the kill always comes midway.
    let endless = format!("{sweep} --trials 1000000000 --batch 1 --output killed.csv");
    let mut child = folder.command(&endless).stdout(Stdio::null()).spawn().unwrap();
    while !folder.path("killed.csv.state").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    child.kill().unwrap();
    child.wait().unwrap();

    let state: Value = serde_json::from_str(&folder.read("killed.csv.state")).unwrap();
    let counted = state["points"][0]["trials"].as_u64().unwrap();
    let resumed = folder.succeed(&format!("{sweep} --trials {} --output killed.csv", counted + 9));
    assert!(String::from_utf8_lossy(&resumed.stderr).contains(&format!("resuming after {counted} trials")));
    folder.succeed(&format!("{sweep} --trials {} --output whole.csv", counted + 9));
    let [killed, whole] = ["killed.csv", "whole.csv"].map(|name| folder.read(name));
    assert_eq!(killed, whole);
    assert!(whole.starts_with("algorithm,n,m,kappa,snr_db,trials,mse,") && whole.lines().count() == 3);
}

#[test]
fn the_state_of_another_sweep_is_refused_until_a_restart() {
    let (folder, sweep) = (Folder::new(), format!("sweep {QPSK} --trials 2 --output out.csv"));
    folder.succeed(&sweep);
    let path = "out.csv.state";
    let state = folder.read(path);
    for change in ["--snr-db 4,35", "--seed 1", "--algorithm vamp", "--tolerance 0.1", "--learn"] {
        assert!(folder.refusal(&format!("{sweep} {change}")).contains(change.split(' ').next().unwrap()));
    }
    assert_eq!(folder.read(path), state);
    folder.write(path, &state.replace("\"version\":1", "\"version\":2"));
    assert!(folder.refusal(&sweep).contains("format 2"));
    folder.write(path, &state[..state.len() / 2]);
    assert!(folder.refusal(&sweep).contains("damaged"));
    folder.succeed(&format!("{sweep} --restart"));
    assert_eq!(folder.read(path), state);
}

#[test]
fn the_plot_has_each_curve_and_the_prediction_and_survives_having_no_errors() {
    let folder = Folder::new();
    folder.succeed(&format!("sweep {QPSK} --trials 2 --snr-db 2:2:6 --algorithm vamp,amp --plot ber.svg"));
    let picture = folder.read("ber.svg");
    assert!(["BER", "vamp", "\namp", "state evolution"].iter().all(|label| picture.contains(label)));
    folder.succeed(&format!("sweep {QPSK} --trials 1 --snr-db 60 --plot none.png"));
    assert!(std::fs::read(folder.path("none.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn bad_input_is_one_line_and_writes_nothing() {
    let folder = Folder::new();
    for (arguments, cause) in [
        ("--snr-db 4:24:2", "first:step:last"),
        ("--snr-db 1:0:2", "zero"),
        ("--snr-db 0:1e-9:1", "more than"),
        ("--snr-db nan", "finite"),
        ("--snr-db 1,1", "repeated"),
        ("--snr-db 1:200 --kappa 1:200", "limit"),
        ("--kappa 10,0.5", "--kappa"),
        ("--m 2.5", "whole"),
        ("--n 0", "--n"),
        ("--trials 0", "--trials"),
        ("--batch 0", "--batch"),
        ("--min-errors 10", "constellation"),
        ("--algorithm vamp,vamp", "twice"),
        ("--transform hadamard --n 100", "power of two"),
        ("--plot out.pdf", ".png"),
    ] {
        let message = folder.refusal(&format!("sweep {arguments} --output out.csv"));
        assert!(message.contains(cause), "{arguments}: {message}");
    }
}
