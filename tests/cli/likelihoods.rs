//! Likelihoods on the command line.

use crate::support::{Folder, db, number};

#[test]
fn simulations_meet_their_predictions() {
    let folder = Folder::new();
    for flags in [
        "--likelihood clipped --kappa 10",
        "--likelihood outliers:share=0.05 --kappa 10 --transform dft",
        "--likelihood sign --m 8192 --kappa 2",
        "--likelihood quantized --m 6000 --kappa 3 --transform dft",
        "--likelihood poisson --m 8192 --kappa 1 --prior bernoulli-gaussian:density=0.1,variance=1e4",
    ] {
        let predicted = db(&folder.json(&format!("predict --n 4096 {flags}")), "predicted_mse");
        let reports = folder.json(&format!("simulate --n 4096 --trials 4 {flags}"));
        assert_eq!(reports.as_array().unwrap().len(), 2);
        for report in reports.as_array().unwrap() {
            assert!((db(report, "mse") - predicted).abs() < 1.0, "{flags}: {} for {predicted}", db(report, "mse"));
        }
    }
}

#[test]
fn a_saved_problem_keeps_its_likelihood() {
    let folder = Folder::new();
    for file in ["problem.npz", "problem.mat"] {
        let flags = "--n 2048 --kappa 10 --likelihood clipped:low=-1,high=2 --algorithm vamp";
        let simulated = folder.json(&format!("simulate {flags} --save {file}"));
        let solved = folder.json(&format!("solve {file} --algorithm vamp"));
        assert_eq!(solved["likelihood"]["text"], "clipped:low=-1.0,high=2.0");
        assert_eq!(number(&solved, "mse"), number(&simulated, "mse"));
    }
}

#[test]
fn a_sweep_has_its_theory_and_does_not_resume_under_another_likelihood() {
    let folder = Folder::new();
    let sweep = "sweep --n 2048 --kappa 3 --snr-db 30 --trials 6 --output table.csv";
    let rows = folder.json(&format!("{sweep} --likelihood outliers:share=0.1"));
    assert!((db(&rows[0], "mse") - db(&rows[0], "predicted_mse")).abs() < 1.0, "{rows}");
    assert!(folder.refusal(sweep).contains("--likelihood"));
}

#[test]
fn missing_and_wild_measurements_are_read_and_reported() {
    let folder = Folder::new();
    let rows = || (0..60).map(|row| [1.0, f64::from(row % 7) - 3.0]);
    let line = |(row, [a, b]): (usize, [f64; 2])| match row {
        5 => "nan\n".into(),
        9 => "500\n".into(),
        _ => format!("{}\n", 2.0 * a - b + 0.01 * (row as f64).sin()),
    };
    folder.write("A.csv", &rows().map(|[a, b]| format!("{a},{b}\n")).collect::<String>());
    folder.write("y.csv", &rows().enumerate().map(line).collect::<String>());
    folder.write("noise.csv", &(0..60).map(|row| if row == 5 { "inf\n" } else { "5e-5\n" }).collect::<String>());
    let solve = "solve --matrix A.csv --measurements y.csv --prior gaussian:mean=0,variance=4 --likelihood outliers";
    folder.succeed(&format!("{solve} --noise-variance noise.csv -o x.csv --outlier-output wild.csv"));
    let numbers = |name| folder.read(name).lines().map(|line| line.parse().unwrap()).collect::<Vec<f64>>();
    let (x, wild) = (numbers("x.csv"), numbers("wild.csv"));
    assert!((x[0] - 2.0).abs() < 0.005 && (x[1] + 1.0).abs() < 0.005, "{x:?}");
    assert_eq!((0..60).filter(|&row| wild[row] > 0.5).collect::<Vec<_>>(), [9]);
    assert!(folder.refusal(solve).contains("NaN"));
}

#[test]
fn a_wrong_likelihood_is_refused_in_one_line() {
    let folder = Folder::new();
    assert!(folder.refusal("simulate --n 64 --likelihood quantized:thresholds=1,0").contains("must rise"));
    assert!(folder.refusal("simulate --n 64 --likelihood sign --algorithm camp").contains("Gaussian noise only"));
    assert!(folder.refusal("simulate --n 64 --outlier-output wild.csv").contains("--likelihood outliers"));
    assert!(folder.refusal("predict --likelihood poisson:background=1").contains("background of at least"));
}
