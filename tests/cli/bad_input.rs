//! Bad input gets one line that names the cause, and nothing is written.

use crate::support::Folder;

fn folder() -> Folder {
    let folder = Folder::new();
    for (name, text) in [
        ("A.csv", "1.5,0.5,2\n0.5,1,1\n"),
        ("y.csv", "1.5\n2.5\n"),
        ("long.csv", "1.5\n2.5\n3.5\n4.5\n"),
        ("three.csv", "1.5\n2.5\n3.5\n"),
        ("wide.csv", "1.5,2.5\n3.5,4.5\n5.5,6.5\n"),
        ("nan.csv", "1.5\nnan\n"),
        ("ragged.csv", "1.5,0.5,2\n0.5,1\n"),
        ("rows.csv", "3\n0\n"),
        ("repeated.csv", "3\n3\n"),
        ("beyond.csv", "0\n9\n"),
        ("one-based.csv", "4\n1\n"),
        ("fraction.csv", "0\n1.5\n"),
        ("lone.mat", "# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4\n"),
    ] {
        folder.write(name, text);
    }
    folder
}

#[test]
fn each_fault_in_a_problem_is_named() {
    let (folder, dense, fast) =
        (folder(), "--matrix A.csv --measurements", "--transform dct --n 4 --measurements y.csv --rows");
    for (arguments, cause) in [
        (format!("{dense} absent.npy"), "absent.npy"),
        (format!("{dense} long.csv"), "long.csv: y has the length 4, but A has 2 rows"),
        (format!("{dense} three.csv"), "--transpose-matrix"),
        (format!("{dense} wide.csv"), "--transpose-measurements"),
        (format!("{dense} nan.csv"), "nan.csv: "),
        (format!("{dense} y.csv --noise-variance -1"), "not negative"),
        (format!("{dense} y.csv --noise-variance nan"), "finite"),
        (format!("{dense} y.csv --prior gaussian:variance=-1"), "negative"),
        (format!("{dense} y.csv --algorithm lasso"), "oa-gd-mamp"),
        (format!("{dense} y.csv --truth y.csv"), "the true x has the shape"),
        (format!("{dense} y.csv --backend gpu --precision f64"), "CPU"),
        (format!("{dense} y.csv --llr-output llr.npy"), "constellation"),
        (format!("{dense} y.csv --plot curve.gif"), ".png or .svg"),
        (format!("{dense} y.csv --variance-output y.csv"), "input"),
        (format!("{dense} y.csv --variance-output x.npy"), "two results"),
        ("--matrix ragged.csv --measurements y.csv".into(), "line 2"),
        ("--measurements y.csv".into(), "there is no operator"),
        ("A.csv y.csv".into(), "--matrix FILE and --measurements FILE"),
        ("lone.mat".into(), "only numeric variable is A, which cannot be both A and y"),
        ("--matrix lone.mat:A --measurements ./lone.mat".into(), "both A and y"),
        ("lone.mat --measurements y.csv --truth lone.mat".into(), "both A and the true x"),
        ("lone.mat:A".into(), "--matrix lone.mat:NAME"),
        (format!("{fast} repeated.csv"), "repeated.csv: row 3 is repeated"),
        (format!("{fast} beyond.csv"), "out of range"),
        (format!("{fast} one-based.csv"), "--one-based"),
        (format!("{fast} fraction.csv"), "fraction.csv"),
        (format!("{fast} rows.csv --gains three.csv"), "three.csv"),
        ("--transform dct --n 99999999999999 --measurements y.csv --rows rows.csv".into(), "99999999999999"),
    ] {
        let message = folder.refusal(&format!("solve {arguments} --output x.npy"));
        assert!(message.contains(cause), "{arguments}: {message}");
    }
    folder
        .succeed(&format!("solve {fast} one-based.csv --one-based --prior gaussian --noise-variance 1 --output x.npy"));
}

#[test]
fn each_fault_in_an_experiment_is_named() {
    for (arguments, cause) in [
        ("simulate --n 0", "at least 1"),
        ("simulate --kappa 0.5", "--kappa"),
        ("simulate --snr-db nan", "--snr-db"),
        ("simulate --n 1000 --transform hadamard", "power of two"),
        ("simulate --n 99999999999999", "memory"),
        ("simulate --save problem.csv", ".npz or .mat"),
        ("predict --noise-variance -1", "not negative"),
        ("bench --iterations 0", "at least 1"),
        ("figures --n 0", "at least 1"),
    ] {
        let message = Folder::new().refusal(arguments);
        assert!(message.contains(cause), "{arguments}: {message}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn without_a_driver_the_gpu_is_refused_and_the_default_still_runs() {
    let folder = folder();
    let without_driver = |arguments: &str| {
        let mut command = folder.command(arguments);
        command.env("VK_ICD_FILENAMES", "none.json").env("VK_DRIVER_FILES", "none.json");
        command
    };
    let message =
        folder.failure(without_driver("solve --matrix A.csv --measurements y.csv --backend gpu --output x.npy"), 1);
    assert!(message.contains("no GPU adapter") && message.contains("mesa-vulkan-drivers"), "{message}");
    assert_eq!(without_driver("devices --json").output().unwrap().stdout, b"[]\n");
    assert!(folder.failure(without_driver("devices --check"), 1).contains("no GPU adapter was found"));
    assert!(without_driver("simulate --n 524288 --kappa 1 --algorithm vamp").output().unwrap().status.success());
}
