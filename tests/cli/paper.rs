//! One real and one complex instance of the paper's experiment, against an independent implementation in NumPy.

use crate::support::{FIXTURES, Folder, db, skips_gpu};

const REAL: (&str, &str) = ("paper-real", "--transform dct --prior bernoulli-gaussian:density=0.1,mean=0,variance=10");
const COMPLEX: (&str, &str) =
    ("paper-complex", "--transform dft --prior bernoulli-gaussian:density=0.1,mean=0,variance=10,parts=independent");

/// `is_whole` says of a device and an algorithm whether to run to the end, or for the first 20 iterations only.
fn follows_the_reference((case, description): (&str, &str), is_whole: fn(&str, &str) -> bool) {
    let table = std::fs::read_to_string(format!("{FIXTURES}/{case}/mse_db.csv")).unwrap();
    let column = |at: usize| -> Vec<f64> {
        table.lines().skip(1).filter_map(|line| line.split(',').nth(at)?.trim().parse().ok()).collect()
    };
    let level = *column(3).last().unwrap();
    let files = ["measurements=@/_/y", "rows=@/_/rows", "gains=@/_/gains", "truth=@/_/x"];
    let files = files.map(|flag| format!("--{}.npy", flag.replace('_', case))).join(" ");
    let solve = format!("solve {files} --n 16384 --noise-variance 3.1622776601683794e-4 {description}");

    let devices = ["--backend cpu --precision f64", "--backend cpu --precision f32", "--backend gpu"];
    for device in &devices[..if skips_gpu() { 2 } else { 3 }] {
        for (at, algorithm) in (1..).zip(["oa-gd-mamp", "cr-gd-mamp", "vamp"]) {
            let limit = if is_whole(device, algorithm) { "" } else { " --max-iterations 20" };
            let report = Folder::new().json(&format!("{solve} --algorithm {algorithm} {device}{limit}"));
            let trace = report["trace"].as_array().unwrap().iter().map(|point| db(point, "mse"));
            let strayed =
                trace.zip(column(at)).take(20).map(|(ours, theirs)| (ours - theirs).abs()).fold(0.0, f64::max);
            let off = db(&report, "mse") - level;
            println!("{case}, {algorithm}, {device}: strays {strayed:.4} dB, and ends {off:+.3} dB off");
            assert!(strayed < 0.1);
            if !is_whole(device, algorithm) {
                continue;
            }
            assert!(report["status"] == "converged" && off.abs() < 0.2);
            if algorithm != "vamp" {
                let report =
                    Folder::new().json(&format!("{solve} --algorithm {algorithm} {device} --spectrum estimate"));
                let off = db(&report, "mse") - level;
                println!("    with an estimated spectrum: {off:+.3} dB");
                assert!(report["status"] == "converged" && off.abs() < 0.5);
            }
        }
    }
}

#[test]
fn the_real_case() {
    follows_the_reference(REAL, |device, algorithm| device.contains("cpu") || algorithm != "oa-gd-mamp");
}

#[test]
fn the_complex_case() {
    follows_the_reference(COMPLEX, |device, algorithm| device.contains("cpu") || algorithm == "vamp");
}

#[test]
#[ignore = "takes minutes on a software adapter"]
fn both_cases_to_the_end_on_the_gpu() {
    [REAL, COMPLEX].into_iter().for_each(|case| follows_the_reference(case, |device, _| device.contains("gpu")));
}
