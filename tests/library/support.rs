//! Random problems and reference results, made without the library's help.

use mamp::{
    Algorithm, Array, Backend, Complex64, Operator, Prior, Report, Solution, Solver, SolverBuilder, SparseMatrix,
    Transform, Watch,
};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub fn db(power: f64) -> f64 {
    10.0 * power.log10()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The CPU, and the GPU unless `MAMP_SKIP_GPU=1`.
pub fn backends() -> Vec<Backend> {
    if std::env::var_os("MAMP_SKIP_GPU").is_some_and(|value| value == "1") {
        return vec![Backend::Cpu];
    }
    assert!(
        !mamp::adapters().is_empty(),
        "no GPU adapter: install mesa-vulkan-drivers and libvulkan1, or set MAMP_SKIP_GPU=1"
    );
    vec![Backend::Cpu, Backend::Gpu]
}

pub fn entries(array: &Array) -> Vec<Complex64> {
    array.values().iter().collect()
}

/// Real if every imaginary part is zero.
pub fn array(shape: &[usize], values: &[Complex64]) -> Array {
    if values.iter().all(|value| value.im == 0.0) {
        Array::new(shape, values.iter().map(|value| value.re).collect::<Vec<_>>()).unwrap()
    } else {
        Array::new(shape, values.to_vec()).unwrap()
    }
}

pub fn vector(values: &[Complex64]) -> Array {
    array(&[values.len()], values)
}

pub fn power(values: &[Complex64]) -> f64 {
    values.iter().map(Complex64::norm_sqr).sum::<f64>() / values.len() as f64
}

pub fn mse(a: &[Complex64], b: &[Complex64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).norm_sqr()).sum::<f64>() / a.len() as f64
}

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())].clone()
    }

    /// Of unit power.
    pub fn gaussian(&mut self, complex: bool) -> Complex64 {
        if complex { Complex64::new(self.normal(), self.normal()) / 2f64.sqrt() } else { self.normal().into() }
    }

    pub fn gaussians(&mut self, len: usize, complex: bool) -> Vec<Complex64> {
        (0..len).map(|_| self.gaussian(complex)).collect()
    }

    /// Bernoulli-Gaussian, of unit power.
    pub fn sparse(&mut self, len: usize, density: f64, complex: bool) -> Vec<Complex64> {
        (0..len)
            .map(|_| if self.uniform() < density { self.gaussian(complex) / density.sqrt() } else { Complex64::ZERO })
            .collect()
    }

    pub fn distinct(&mut self, count: usize, below: usize) -> Vec<usize> {
        let mut all: Vec<usize> = (0..below).collect();
        all.partial_shuffle(&mut self.0, count).0.to_vec()
    }

    pub fn noisy(&mut self, clean: &[Complex64], variance: f64) -> Vec<Complex64> {
        let complex = clean.iter().any(|value| value.im != 0.0);
        clean.iter().map(|value| value + variance.sqrt() * self.gaussian(complex)).collect()
    }

    /// The paper's ΣΠF, with tr AAᴴ = N.
    pub fn structured(&mut self, transform: Transform, (m, n): (usize, usize), kappa: f64) -> Operator {
        let count = m.min(n);
        let gains: Vec<f64> = (0..count).map(|at| kappa.powf(-(at as f64) / count as f64)).collect();
        let scale = (n as f64 / gains.iter().map(|gain| gain * gain).sum::<f64>()).sqrt();
        let gains = Operator::diagonal(gains.iter().map(|gain| gain * scale).collect::<Vec<_>>()).unwrap();
        let rows = Operator::rows(n, &self.distinct(count, n)).unwrap();
        gains.times(&rows).unwrap().times(&Operator::transform(transform, n).unwrap()).unwrap().padded(m).unwrap()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Gaussian,
    Signs,
    /// 32 entries a row.
    Sparse,
    ZeroOne,
    /// Spread as exp(0.7·N(0, 1)).
    UnequalColumns,
    /// As 0.9^|i − j|.
    CorrelatedRows,
    CorrelatedColumns,
}

#[derive(Clone)]
pub struct Matrix {
    pub m: usize,
    pub n: usize,
    pub entries: Vec<Complex64>,
}

impl Matrix {
    /// With tr AAᴴ = N.
    pub fn draw(family: Family, (m, n): (usize, usize), complex: bool, random: &mut Random) -> Self {
        let mut entries = random.gaussians(m * n, complex);
        let fresh = (1.0f64 - 0.81).sqrt();
        match family {
            Family::Gaussian => {}
            Family::Signs => entries
                .iter_mut()
                .for_each(|a| *a = Complex64::new(a.re.signum(), if complex { a.im.signum() } else { 0.0 })),
            Family::ZeroOne => entries.iter_mut().for_each(|a| *a = f64::from(a.re > 0.0).into()),
            Family::Sparse => {
                for row in entries.chunks_mut(n) {
                    row.fill(Complex64::ZERO);
                    random.distinct(n.min(32), n).into_iter().for_each(|at| row[at] = random.gaussian(complex));
                }
            }
            Family::UnequalColumns => {
                let norms: Vec<f64> = (0..n).map(|_| (0.7 * random.normal()).exp()).collect();
                entries.iter_mut().zip(norms.iter().cycle()).for_each(|(entry, norm)| *entry *= norm);
            }
            Family::CorrelatedRows => {
                (n..m * n).for_each(|at| entries[at] = 0.9 * entries[at - n] + fresh * entries[at])
            }
            Family::CorrelatedColumns => {
                (0..m * n)
                    .filter(|at| at % n > 0)
                    .for_each(|at| entries[at] = 0.9 * entries[at - 1] + fresh * entries[at]);
            }
        }
        let size = (power(&entries) * m as f64).sqrt();
        Self { m, n, entries }.scaled(1.0 / size)
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.entries.iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    pub fn times(&self, x: &[Complex64]) -> Vec<Complex64> {
        self.entries.chunks(self.n).map(|row| row.iter().zip(x).map(|(a, x)| a * x).sum()).collect()
    }

    pub fn adjoint_times(&self, y: &[Complex64]) -> Vec<Complex64> {
        (0..self.n)
            .map(|column| y.iter().enumerate().map(|(row, y)| self.entries[row * self.n + column].conj() * y).sum())
            .collect()
    }

    pub fn dense(&self) -> Operator {
        array(&[self.m, self.n], &self.entries).try_into().unwrap()
    }

    pub fn sparse(&self) -> Operator {
        let places: Vec<usize> = (0..self.entries.len()).filter(|&at| self.entries[at] != Complex64::ZERO).collect();
        let (rows, columns): (Vec<usize>, Vec<usize>) = places.iter().map(|at| (at / self.n, at % self.n)).unzip();
        let values = vector(&places.iter().map(|&at| self.entries[at]).collect::<Vec<_>>()).into_values();
        Operator::sparse(SparseMatrix::from_triplets((self.m, self.n), &rows, &columns, values).unwrap()).unwrap()
    }

    pub fn operator(&self, family: Family) -> Operator {
        if family == Family::Sparse { self.sparse() } else { self.dense() }
    }

    /// The LMMSE estimate of an x that is zero off `support`, with `ratio` the noise's variance over an entry's.
    /// Gaussian elimination on the normal equations.
    pub fn lmmse(&self, y: &[Complex64], support: &[usize], ratio: f64) -> Vec<Complex64> {
        let column = |at: &usize| (0..self.m).map(|row| self.entries[row * self.n + at]).collect::<Vec<_>>();
        let columns: Vec<_> = support.iter().map(column).collect();
        let dot = |a: &[Complex64], b: &[Complex64]| a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<Complex64>();
        let equation = |a: &Vec<Complex64>| columns.iter().map(|b| dot(a, b)).chain([dot(a, y)]).collect::<Vec<_>>();
        let mut system: Vec<_> = columns.iter().map(equation).collect();
        (0..support.len()).for_each(|at| system[at][at] += ratio);
        for at in 0..support.len() {
            let pivot: Vec<Complex64> = system[at].iter().map(|entry| entry / system[at][at]).collect();
            for row in &mut system {
                let factor = row[at];
                row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
            }
            system[at] = pivot;
        }
        let mut x = vec![Complex64::ZERO; self.n];
        support.iter().zip(&system).for_each(|(&at, row)| x[at] = row[support.len()]);
        x
    }
}

/// A problem whose x is Bernoulli-Gaussian of density 0.1 and unit power.
#[derive(Clone)]
pub struct Case {
    pub operator: Operator,
    pub x: Vec<Complex64>,
    pub y: Vec<Complex64>,
    pub noise: f64,
}

impl Case {
    pub fn new(operator: Operator, snr_db: f64, random: &mut Random) -> Self {
        let (x, noise) = (random.sparse(operator.shape().1, 0.1, operator.is_complex()), 10f64.powf(-snr_db / 10.0));
        let y = random.noisy(&entries(&operator.apply(&vector(&x)).unwrap()), noise);
        Self { operator, x, y, noise }
    }

    /// Half as many DCT coefficients as unknowns.
    pub fn paper(n: usize, kappa: f64, snr_db: f64, seed: u64) -> Self {
        let mut random = Random::new(seed);
        Self::new(random.structured(Transform::Dct, (n / 2, n), kappa), snr_db, &mut random)
    }

    /// Nothing is known but A.
    pub fn blind(&self, algorithm: Algorithm) -> SolverBuilder {
        Solver::builder(self.operator.clone()).algorithm(algorithm)
    }

    pub fn informed(&self, algorithm: Algorithm) -> SolverBuilder {
        self.blind(algorithm).prior(Prior::bernoulli_gaussian(0.1, 10.0).unwrap()).noise_variance(self.noise)
    }

    pub fn solve(&self, builder: SolverBuilder) -> Solution {
        builder.build().unwrap().solve_with(&vector(&self.y), Watch::default().truth(&vector(&self.x))).unwrap()
    }

    pub fn report(&self, algorithm: Algorithm) -> Report {
        self.solve(self.informed(algorithm)).report
    }

    /// The MSE of LMMSE on the true support.
    pub fn bound(&self, matrix: &Matrix) -> f64 {
        let support: Vec<usize> = (0..self.x.len()).filter(|&at| self.x[at] != Complex64::ZERO).collect();
        mse(&matrix.lmmse(&self.y, &support, self.noise / 10.0), &self.x)
    }
}

/// The true MSE in dB.
pub fn mse_db(report: &Report) -> f64 {
    db(report.mse.unwrap())
}
