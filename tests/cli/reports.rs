//! What each subcommand prints and draws.

use crate::support::{Folder, db, number, skips_gpu};
use serde_json::Value;

#[test]
fn simulate_runs_three_algorithms_and_reports_every_documented_key() {
    let folder = Folder::new();
    let reports = folder.json("simulate --plot curves.svg");
    let names: Vec<&Value> = reports.as_array().unwrap().iter().map(|report| &report["algorithm"]).collect();
    assert_eq!(names, ["oa-gd-mamp", "cr-gd-mamp", "vamp"]);
    let keys = "status calibrated algorithm backend precision iterations products predicted_mse mse noise_variance prior likelihood warnings notes setup_seconds solve_seconds trace";
    for report in reports.as_array().unwrap() {
        assert_eq!(report.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" "), keys);
        assert!(
            report["status"] == "converged"
                && report["backend"] == "cpu"
                && (db(report, "predicted_mse") + 35.9).abs() < 1.0
        );
        assert_eq!(report["trace"].as_array().unwrap().len() as f64, number(report, "iterations"));
    }
    assert!(folder.read("curves.svg").contains("cr-gd-mamp, predicted"));
    let summary = String::from_utf8(folder.succeed("simulate --n 2048 --kappa 10").stdout).unwrap();
    assert_eq!(summary.lines().filter(|line| line.contains("converged") && line.ends_with("dB")).count(), 3);
}

#[test]
fn the_exit_code_follows_the_status_and_the_estimate_is_still_written() {
    for (arguments, status, code) in
        [("vamp --max-iterations 2", "iteration-limit", 0), ("amp", "unreliable", 3), ("gd-mamp", "overflow", 3)]
    {
        let folder = Folder::new();
        let output = folder.command(&format!("simulate --algorithm {arguments} -o x.csv --json")).output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!((output.status.code(), report["status"].as_str()), (Some(code), Some(status)));
        assert!(output.stderr.starts_with(b"warning: ") && folder.read("x.csv").lines().count() == 16384);
    }
}

#[test]
fn predict_gives_the_limit_the_measurements_needed_and_a_warning_of_two_fixed_points() {
    let folder = Folder::new();
    let paper = folder.json("predict");
    assert!((db(&paper, "predicted_mse") + 35.91).abs() < 0.02 && paper["warnings"] == Value::Array(vec![]));
    assert!(
        paper["traces"]["oa-gd-mamp"].as_array().unwrap().len() > 5 * paper["traces"]["vamp"].as_array().unwrap().len()
    );

    let needed = number(&folder.json("predict --kappa 10 --target-mse-db -30"), "required_measurements");
    let [short, enough] =
        [needed - 1.0, needed].map(|m| db(&folder.json(&format!("predict --kappa 10 --m {m}")), "predicted_mse"));
    assert!(short > -30.0 && enough <= -30.0, "{short} {enough}");
    let hard = folder.json("predict --kappa 1 --m 2600 --snr-db 60");
    assert!(hard["warnings"][0].as_str().unwrap().contains("more than one fixed point"));

    // With a Gaussian prior of unit variance the error is the mean of σ²/(σ² + λ).
    folder.write("A.csv", "2.0,0,0\n0,1.0,0\n");
    folder.write("eigenvalues.csv", "4.0\n1.0\n");
    for spectrum in ["--matrix A.csv", "--eigenvalues eigenvalues.csv --n 3"] {
        let report = folder.json(&format!("predict {spectrum} --prior gaussian --noise-variance 1"));
        approx::assert_relative_eq!(number(&report, "predicted_mse"), (0.2 + 0.5 + 1.0) / 3.0, max_relative = 1e-4);
    }
}

#[test]
fn figures_draws_three_pictures_with_their_tables() {
    let folder = Folder::new();
    folder.succeed("figures --n 4096 --format svg");
    for (name, curve) in [
        ("overflow", "gd-mamp (overflows in iteration 13"),
        ("products", "cr-gd-mamp"),
        ("algorithms", "momentum-mamp"),
    ] {
        let picture = folder.read(&format!("figures/{name}.svg"));
        assert!(picture.contains(curve) && picture.contains("replica limit"), "{name}");
        assert!(
            folder.read(&format!("figures/{name}.csv")).lines().filter(|line| line.starts_with("oa-gd-mamp,")).count()
                > 100
        );
    }
}

#[test]
fn bench_times_every_device_that_is_listed() {
    let (folder, backend) = (Folder::new(), if skips_gpu() { "cpu" } else { "auto" });
    let report = folder.json(&format!("bench --n 256,1024 --batch 1,2 --iterations 2 --backend {backend}"));
    let devices = report["devices"].as_array().unwrap();
    assert_eq!(devices[0]["name"], "cpu");
    for device in devices {
        assert!(number(device, "copy_bytes_per_second") > 0.0 && device["cases"].as_array().unwrap().len() == 4);
    }
    if !skips_gpu() {
        let listed = &folder.json("devices")[0];
        assert!(
            devices.iter().any(|device| device["name"] == listed["name"] && device["software"] == listed["software"])
        );
    }
}

#[test]
fn every_adapter_passes_its_check() {
    if skips_gpu() {
        return;
    }
    let (folder, kinds) = (Folder::new(), ["transform", "dense", "sparse", "learning", "likelihood", "picture"]);
    let (listed, checked) = (folder.json("devices"), folder.json("devices --check"));
    assert_eq!(checked[0]["name"], listed[0]["name"]);
    let rows = checked[0]["checks"].as_array().unwrap();
    assert!(kinds.iter().all(|kind| rows.iter().any(|row| row["solve"].as_str().unwrap().starts_with(kind))));
    // Two back ends round differently, so a gap of zero would mean that the CPU was compared with itself.
    assert!(rows.iter().all(|row| row["passed"] == true && number(row, "gap") > 0.0), "{checked}");
    let refused = folder.command("devices --check --adapter no-such-card").output().unwrap();
    assert!(refused.status.code() == Some(1) && String::from_utf8_lossy(&refused.stderr).contains("no-such-card"));
}
