//! Problems from files, and results into them.

use crate::support::{FIXTURES, Folder, db, number};

#[test]
fn every_saved_form_of_one_problem_gives_the_same_estimate() {
    let folder = Folder::new();
    let estimate = |files: &str| {
        folder.succeed(&format!(
            "solve {files} --prior bernoulli-gaussian:density=0.1,mean=0,variance=2 --noise-variance 1e-4 -o x.csv"
        ));
        folder.read("x.csv").split([',', '\n']).filter_map(|cell| cell.trim().parse().ok()).collect::<Vec<f64>>()
    };
    let forms = |kind: &str| {
        std::fs::read_dir(format!("{FIXTURES}/formats/{kind}"))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
    };
    let matrices =
        forms("A").map(|name| format!("--matrix @/formats/A/{name} --measurements @/formats/y/numpy-flat.npy"));
    let measurements =
        forms("y").map(|name| format!("--matrix @/formats/A/numpy.npy --measurements @/formats/y/{name}"));
    let wholes =
        ["numpy.npz", "scipy-v7.mat", "octave-text.mat", "h5py-v7.3.mat"].map(|name| format!("@/formats/A/{name}"));

    let expected = estimate(&wholes[0]);
    // The fixtures' y is made of these three columns of A.
    assert!([(3, 1.0), (17, -2.0), (30, 1.0), (0, 0.0)].iter().all(|&(at, x)| (expected[at] - x).abs() < 1e-3));
    for files in matrices.chain(measurements).chain(wholes) {
        let x = estimate(&files);
        assert!(
            x.len() == 32 && x.iter().zip(&expected).all(|(a, b)| (a - b).abs() < f64::from(f32::EPSILON)),
            "{files}"
        );
    }
}

#[test]
fn a_saved_problem_is_solved_again_to_the_same_bits() {
    let folder = Folder::new();
    for problem in [
        "--n 1000 --kappa 5",
        "--n 512 --m 700 --transform dft --prior qpsk --kappa 2 --trials 3",
        "--shape 32x48 --basis haar --kappa 2 --learn",
    ] {
        for file in ["p.npz", "p.mat"] {
            let made = folder.json(&format!("simulate {problem} --algorithm cr-gd-mamp --save {file} -o first.npy"));
            let again = folder.json(&format!("solve {file} --algorithm cr-gd-mamp -o second.npy"));
            assert_eq!((&made["mse"], &made["trace"]), (&again["mse"], &again["trace"]), "{problem} in {file}");
            assert_eq!(
                std::fs::read(folder.path("first.npy")).unwrap(),
                std::fs::read(folder.path("second.npy")).unwrap()
            );
        }
    }
}

/// These files stay as they are: every later release must open them.
#[test]
fn what_version_one_stored_still_opens() {
    let folder = Folder::new();
    for file in ["problem-v1.npz", "problem-v1.mat"] {
        let report = folder.json(&format!("solve @/stored/{file}"));
        assert!(report["status"] == "converged" && db(&report, "mse") < -38.0, "{file}");
        assert_eq!((number(&report["prior"], "density"), db(&report, "noise_variance").round()), (0.1, -35.0));
    }
    std::fs::copy(format!("{FIXTURES}/stored/sweep-v1.csv.state"), folder.path("sweep.csv.state")).unwrap();
    let rows = folder.json(
        "sweep --prior qpsk --transform dft --n 512 --m 512 --kappa 4 --snr-db 4,6 --trials 1 --output sweep.csv",
    );
    assert!(
        rows.as_array()
            .unwrap()
            .iter()
            .all(|row| row["trials"] == 5 && row["bits"] == 5120 && number(row, "ber") > 0.01)
    );
}

#[test]
fn variances_and_llrs_have_the_shape_that_y_implies() {
    let folder = Folder::new();
    let qam = "simulate --n 512 --m 512 --transform dft --kappa 2 --prior qam16 --snr-db 15 --algorithm auto";
    let report = folder.json(&format!("{qam} -o x.csv --variance-output v.csv --llr-output llr.csv"));
    let variances: Vec<f64> = folder.read("v.csv").lines().map(|line| line.parse().unwrap()).collect();
    approx::assert_relative_eq!(
        variances.iter().sum::<f64>() / 512.0,
        number(&report, "predicted_mse"),
        max_relative = 1e-9
    );
    assert_eq!(folder.read("llr.csv").lines().filter(|line| line.split(',').count() == 4).count(), 512);
    folder.succeed(&format!("{qam} --trials 3 -o x.csv"));
    assert_eq!(folder.read("x.csv").lines().filter(|line| line.matches('j').count() == 3).count(), 512);
}

#[test]
fn a_colour_picture_of_any_size_comes_back_from_half_its_measurements() {
    let folder = Folder::new();
    let pixel = |x: u32, y: u32| {
        image::Rgb([
            (3 * x) as u8,
            (4 * y) as u8,
            if x.abs_diff(40).pow(2) + y.abs_diff(30).pow(2) < 300 { 220 } else { 30 },
        ])
    };
    let original = image::RgbImage::from_fn(75, 61, pixel);
    original.save(folder.path("in.png")).unwrap();
    let report = folder.json("simulate --image in.png --kappa 3 --snr-db 40 --basis haar --algorithm auto -o out.png");
    let recovered = image::open(folder.path("out.png")).unwrap().into_rgb8();
    assert_eq!(recovered.dimensions(), (75, 61));
    let error: f64 =
        original.iter().zip(recovered.iter()).map(|(&a, &b)| (f64::from(a.abs_diff(b)) / 255.0).powi(2)).sum();
    assert!(error / (75.0 * 61.0 * 3.0) < 3e-4 && db(&report, "mse") < -35.0, "{error} {}", db(&report, "mse"));
}
