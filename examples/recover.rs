//! Recovers a sparse signal from half as many noisy DCT coefficients, without knowing its sparsity or the noise.

use mamp::{Algorithm, Array, Operator, Solver, Transform, Watch};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

fn main() -> mamp::Result<()> {
    let (m, n) = (4096, 8192);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let entry = |_| if random.random_bool(0.1) { random.sample(StandardNormal) } else { 0.0 };
    let x = Array::from((0..n).map(entry).collect::<Vec<f64>>());

    let mut rows: Vec<usize> = (0..n).collect();
    rows.shuffle(&mut random);
    let a = Operator::rows(n, &rows[..m])?.times(&Operator::transform(Transform::Dct, n)?)?;
    let clean = a.apply(&x)?;
    let noisy = clean.values().iter().map(|value| value.re + 0.01 * random.sample::<f64, _>(StandardNormal));
    let y = Array::from(noisy.collect::<Vec<f64>>());

    for algorithm in [Algorithm::Auto, Algorithm::OaGdMamp] {
        let builder = Solver::builder(a.clone()).prior("bernoulli-gaussian".parse()?).algorithm(algorithm);
        let report = builder.build()?.solve_with(&y, Watch::default().truth(&x))?.report;
        println!("{}: {} after {} products", report.algorithm, report.status, report.products);
        println!("  MSE {:.2e}, predicted {:.2e}", report.mse.unwrap_or_default(), report.predicted_mse);
        println!("  learned {:.2} and the noise variance {:.2e}", report.priors[0], report.noise_variance);
    }
    Ok(())
}
