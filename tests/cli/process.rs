//! Ctrl-C, and a reader that goes away.

use crate::support::Folder;
use std::process::Stdio;

#[test]
fn a_closed_pipe_is_no_failure() {
    for arguments in ["simulate --n 1024 --kappa 10 --json", "predict --kappa 10", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = Folder::new().command(arguments).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!(
            (output.status.code(), String::from_utf8_lossy(&output.stderr)),
            (Some(0), "".into()),
            "{arguments}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_interrupt_writes_the_best_estimate_so_far() {
    let folder = Folder::new();
    let endless =
        "simulate --n 2048 --kappa 10 --algorithm vamp --tolerance 0 --max-iterations 1000000000 -o x.csv --json";
    let child = folder.command(endless).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // Processor time, unlike the clock, shows that the solve is under way however busy the machine is.
    let ticks = || {
        std::fs::read_to_string(format!("/proc/{}/stat", child.id()))
            .unwrap()
            .split(' ')
            .nth(13)
            .unwrap()
            .parse::<u64>()
            .unwrap()
    };
    while ticks() < 30 {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(
        std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    let output = child.wait_with_output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), report["status"].as_str()), (Some(130), Some("cancelled")));
    assert!(String::from_utf8_lossy(&output.stderr).contains("wrote the best estimate so far to x.csv"));
    assert!(crate::support::db(&report, "mse") < -38.0 && folder.read("x.csv").lines().count() == 2048);
}
