//! Small problems that between them run every kind of kernel.

use crate::algorithm::Algorithm;
use crate::array::Array;
use crate::cli::experiment::{Experiment, Instrument, trial_seeds};
use crate::error::Result;
use crate::operator::basis::Basis;
use crate::operator::convolution::Boundary;
use crate::operator::{Operator, Transform};
use crate::options::SpectrumMethod;
use crate::random::{Stream, generator, normal, uniform};
use crate::solver::{Solver, SolverBuilder};
use crate::sparse::SparseMatrix;

/// Enough for a fold of the history. The number is fixed, since rounding may move the iteration at which a solve stops.
const ITERATIONS: usize = 16;
const PICTURE_ITERATIONS: usize = 4;
const KAPPA: f64 = 4.0;
const SNR_DB: f64 = 30.0;
/// The shape of a stored matrix, and the side of a picture.
const SHAPE: (usize, usize) = (301, 502);
const SIDE: usize = 48;

pub(super) struct Sample {
    pub name: &'static str,
    pub builder: SolverBuilder,
    pub y: Array,
    pub truth: Array,
}

pub(super) fn all() -> Result<Vec<Sample>> {
    use Algorithm::{MomentumMamp, OaGdMamp, Vamp};
    let paper = |transform, n| Experiment::new((n, None), KAPPA, SNR_DB, transform, None);
    let small = paper(Transform::Dct, 1024)?;
    let with_likelihood = |text: &str| text.parse().map(|likelihood| Experiment { likelihood, ..small.clone() });
    Ok(vec![
        structured("transform: DCT of 8192", &paper(Transform::Dct, 8192)?, OaGdMamp)?,
        structured("transform: DFT of 1031", &paper(Transform::Dft, 1031)?, MomentumMamp)?,
        structured("transform: Hadamard of 1024", &paper(Transform::Hadamard, 1024)?, Vamp)?,
        stored("dense", dense()?, 1)?,
        stored("dense: 16 columns", dense()?, 16)?,
        stored("sparse", sparse()?, 1)?,
        structured("learning: prior and noise", &small, MomentumMamp)?.blind(&small)?,
        structured("likelihood: outliers", &with_likelihood("outliers")?, Vamp)?,
        structured(
            "likelihood: quantized",
            &with_likelihood("quantized:thresholds=-3/-2/-1/-0.5/0/0.5/1/2/3")?,
            MomentumMamp,
        )?,
        picture("picture: blur, wavelets", blur()?, |builder| Ok(builder.basis(Basis::Db4, (SIDE, SIDE))))?,
        picture("picture: blocks, sliding", blocks()?, |builder| Ok(builder.prior("image:method=sliding".parse()?)))?,
        picture("picture: mask, nonlocal", mask()?, |builder| Ok(builder.prior("image:method=nonlocal".parse()?)))?,
    ])
}

impl Sample {
    /// The same, with nothing stated but A.
    fn blind(self, experiment: &Experiment) -> Result<Self> {
        Ok(Self { builder: solver(experiment.matrix(0, false).operator()?, Algorithm::MomentumMamp), ..self })
    }
}

fn solver(operator: Operator, algorithm: Algorithm) -> SolverBuilder {
    Solver::builder(operator).algorithm(algorithm).tolerance(0.0).max_iterations(ITERATIONS)
}

fn measured(name: &'static str, experiment: &Experiment, builder: SolverBuilder, columns: usize) -> Result<Sample> {
    let (seeds, instrument) = (trial_seeds(0, columns), experiment.instrument(experiment.power())?);
    let truth = experiment.signals(&seeds)?;
    let y = instrument.measure(&builder.problem.operator, &truth, &seeds)?;
    let builder = builder.prior(experiment.prior.clone()).likelihood(instrument.likelihood);
    Ok(Sample { name, builder: builder.noise_variance(experiment.noise_variance()), y, truth })
}

fn structured(name: &'static str, experiment: &Experiment, algorithm: Algorithm) -> Result<Sample> {
    measured(name, experiment, solver(experiment.matrix(0, false).operator()?, algorithm), 1)
}

fn stored(name: &'static str, operator: Operator, columns: usize) -> Result<Sample> {
    let experiment = Experiment::new((SHAPE.1, Some(SHAPE.0)), KAPPA, SNR_DB, Transform::Dct, None)?;
    let builder = solver(operator, Algorithm::MomentumMamp).spectrum(SpectrumMethod::Estimate);
    measured(name, &experiment, builder, columns)
}

fn gaussian_entries((rows, columns): (usize, usize)) -> Vec<f64> {
    let mut random = generator(0, Stream::Operator);
    (0..rows * columns).map(|_| normal(&mut random) / (rows as f64).sqrt()).collect()
}

fn dense() -> Result<Operator> {
    Operator::dense(SHAPE, gaussian_entries(SHAPE))
}

/// With a quarter of the entries.
fn sparse() -> Result<Operator> {
    let mut random = generator(1, Stream::Operator);
    let kept = gaussian_entries(SHAPE).into_iter().enumerate().filter(|_| uniform(&mut random) < 0.25);
    let (rows, columns, entries): (Vec<_>, Vec<_>, Vec<_>) =
        kept.map(|(at, entry)| (at / SHAPE.1, at % SHAPE.1, 2.0 * entry)).collect();
    Operator::sparse(SparseMatrix::from_triplets(SHAPE, &rows, &columns, entries)?)
}

fn blur() -> Result<Operator> {
    let kernel = Array::new([3, 3], vec![0.0, 0.1, 0.0, 0.2, 0.5, 0.1, 0.0, 0.1, 0.0])?;
    Operator::convolution(&kernel, &[SIDE, SIDE], Boundary::Zero)
}

fn blocks() -> Result<Operator> {
    Operator::blocks(&Array::new([56, 64], gaussian_entries((56, 64)))?, &[SIDE, SIDE], &[8, 8])
}

fn mask() -> Result<Operator> {
    let mut random = generator(0, Stream::Operator);
    Operator::mask(&(0..SIDE * SIDE).map(|_| uniform(&mut random) < 0.8).collect::<Vec<_>>(), &[SIDE, SIDE])
}

/// A bright disc on waves.
fn picture(
    name: &'static str,
    operator: Operator,
    model: fn(SolverBuilder) -> Result<SolverBuilder>,
) -> Result<Sample> {
    const NOISE_VARIANCE: f64 = 1e-3;
    let pixel = |at: usize| {
        let (row, column) = ((at / SIDE) as f64, (at % SIDE) as f64);
        0.2 * (0.3 * column + 0.1 * row).sin() + if (row - 22.0).hypot(column - 20.0) < 12.0 { 0.7 } else { 0.0 }
    };
    let truth = Array::from((0..SIDE * SIDE).map(pixel).collect::<Vec<_>>());
    let instrument = Instrument { likelihood: Default::default(), noise_variance: Some(NOISE_VARIANCE) };
    let y = instrument.measure(&operator, &truth, &[0])?;
    let builder = model(Solver::builder(operator).noise_variance(NOISE_VARIANCE).tolerance(0.0))?;
    let (algorithm, iterations) = match builder.problem.basis {
        Some(_) => (Algorithm::MomentumMamp, ITERATIONS),
        None => (Algorithm::Admm, PICTURE_ITERATIONS),
    };
    Ok(Sample { name, builder: builder.algorithm(algorithm).max_iterations(iterations), y, truth })
}
