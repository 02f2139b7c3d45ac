//! Kernels and whole solves, on the CPU and on the best GPU adapter. `cargo bench -- cpu` runs the CPU's alone.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use mamp::kernels::Kernels;
use mamp::{Algorithm, Array, Backend, Basis, Operator, Prior, Solver, SparseMatrix, Transform};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::sync::LazyLock;
use std::time::Duration;

/// Each back end with its label, which says so if the adapter is software.
static DEVICES: LazyLock<Vec<(Backend, &str)>> = LazyLock::new(|| {
    let adapters = mamp::adapters();
    let label = if adapters.iter().all(|adapter| adapter.software) { "software-gpu" } else { "gpu" };
    [(Backend::Cpu, "cpu")].into_iter().chain(adapters.first().map(|_| (Backend::Gpu, label))).collect()
});

fn normals(count: usize, random: &mut ChaCha8Rng) -> Vec<f32> {
    random.sample_iter(StandardNormal).take(count).collect()
}

/// The paper's ΣΠF at κ = 1000.
fn structured(transform: Transform, n: usize, random: &mut ChaCha8Rng) -> mamp::Result<Operator> {
    let mut rows: Vec<usize> = (0..n).collect();
    rows.shuffle(random);
    let gains: Vec<f64> = (0..n / 2).map(|at| 5.26 * 1000f64.powf(-2.0 * at as f64 / n as f64)).collect();
    Operator::diagonal(gains)?.times(&Operator::rows(n, &rows[..n / 2])?)?.times(&Operator::transform(transform, n)?)
}

fn sparse(n: usize, random: &mut ChaCha8Rng) -> mamp::Result<Operator> {
    let (rows, columns): (Vec<usize>, Vec<usize>) = (0..32 * n).map(|at| (at / 64, random.random_range(0..n))).unzip();
    Operator::sparse(SparseMatrix::from_triplets((n / 2, n), &rows, &columns, normals(32 * n, random))?)
}

fn kernels(criterion: &mut Criterion) {
    let random = &mut ChaCha8Rng::seed_from_u64(0);
    let operators = [
        ("dct-2^14", structured(Transform::Dct, 1 << 14, random)),
        ("dct-2^20", structured(Transform::Dct, 1 << 20, random)),
        ("dft-65537", structured(Transform::Dft, 65537, random)),
        ("hadamard-2^16", structured(Transform::Hadamard, 1 << 16, random)),
        ("db4-512x512", Operator::basis(Basis::Db4, (512, 512))),
        ("dense-1024x2048", Operator::dense((1024, 2048), normals(1 << 21, random))),
        ("sparse-2^16", sparse(1 << 16, random)),
    ];
    for (name, operator) in operators {
        let operator = operator.unwrap();
        let streams = Kernels::STREAMS.into_iter().filter(|_| name.starts_with("dct"));
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(operator.shape().1 as u64));
        for (kernel_name, kernel) in Kernels::PRODUCTS.into_iter().chain(streams) {
            for &(backend, label) in DEVICES.iter() {
                let mut prepared = None;
                group.bench_function(format!("{kernel_name}/{label}"), |bencher| {
                    let kernels =
                        prepared.get_or_insert_with(|| Kernels::new(&operator, backend == Backend::Gpu).unwrap());
                    bencher.iter(|| kernels.run(kernel).unwrap());
                });
            }
        }
    }
}

fn solves(criterion: &mut Criterion) {
    let (random, n, noise) = (&mut ChaCha8Rng::seed_from_u64(0), 1 << 14, 10f64.powf(-3.5));
    let operator = structured(Transform::Dct, n, random).unwrap();
    let thinned = |entry: f32| if random.random_bool(0.1) { entry * 10f32.sqrt() } else { 0.0 };
    let x: Vec<f32> = normals(n, &mut ChaCha8Rng::seed_from_u64(1)).into_iter().map(thinned).collect();
    let clean = operator.apply(&x.into()).unwrap();
    let noisy = clean.values().iter().zip(normals(n / 2, random)).map(|(y, e)| y.re + noise.sqrt() * f64::from(e));
    let y = Array::from(noisy.collect::<Vec<f64>>());

    let mut group = criterion.benchmark_group("paper");
    for algorithm in [Algorithm::OaGdMamp, Algorithm::CrGdMamp, Algorithm::MomentumMamp, Algorithm::Vamp] {
        for &(backend, label) in DEVICES.iter() {
            let builder = Solver::builder(operator.clone()).prior(Prior::bernoulli_gaussian(0.1, 10.0).unwrap());
            let mut solver = builder.noise_variance(noise).algorithm(algorithm).backend(backend).build().unwrap();
            group.bench_function(format!("{algorithm}/{label}"), |bencher| bencher.iter(|| solver.solve(&y).unwrap()));
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = kernels, solves
}
criterion_main!(benches);
