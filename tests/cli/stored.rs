//! Files that release 0.1.0 wrote, in `tests/fixtures/0.1.0/`, still open whole.

use crate::support::{FIXTURES, Folder, db, number};
use serde_json::Value;

fn stored(name: &str) -> String {
    std::fs::read_to_string(format!("{FIXTURES}/0.1.0/{name}")).unwrap()
}

#[test]
fn saved_problems_are_solved_as_they_were() {
    for name in ["real.npz", "complex.mat"] {
        let then: Value = serde_json::from_str(&stored(&format!("{name}.json"))).unwrap();
        let now = Folder::new().json(&format!("solve @/0.1.0/{name} --algorithm vamp"));
        assert!((db(&now, "mse") - db(&then, "mse")).abs() < 0.02, "{name}: {now}");
        assert_eq!(now["noise_variance"], then["noise_variance"]);
        for key in then.as_object().unwrap().keys() {
            assert!(now.get(key).is_some(), "the report has lost its {key}");
        }
    }
}

#[test]
fn a_sweep_resumes_from_its_state() {
    let folder = Folder::new();
    folder.write("sweep.csv.state", &stored("sweep.csv.state"));
    folder.write("sweep.csv", &stored("sweep.csv"));
    let sweep = "sweep --prior qpsk --transform dft --n 128 --m 128 --kappa 4 --snr-db 4,7 --output sweep.csv";
    // One trial is fewer than the state holds, so every figure has to come from it.
    folder.succeed(&format!("{sweep} --trials 1"));
    assert_eq!(folder.read("sweep.csv"), stored("sweep.csv"));
    folder.succeed(&format!("{sweep} --trials 5"));
    let state: Value = serde_json::from_str(&folder.read("sweep.csv.state")).unwrap();
    assert_eq!(number(&state["points"][1], "trials"), 5.0);
}
