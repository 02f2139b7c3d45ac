//! With few noisy rows the posterior can be sure of a support that does not carry over to new rows, because real
//! effects are not drawn from the prior. Held-out rows say how far to trust it against ridge regression.

use super::chain::{Chain, Target};
use super::design::{Design, Response};
use super::moments::Moments;
use super::parameters::{Parameters, Stated};
use super::ridge::Ridge;
use crate::error::Result;
use crate::random::{Generator, uniform};
use faer::{Mat, MatRef};
use rand::SeedableRng;
use rayon::prelude::*;

/// The numbers of measurements for which this is done, if x has more entries than that.
const MEASUREMENTS: std::ops::RangeInclusive<usize> = 10..=200;
/// It is not done if the sparse term leaves less than this share of y's power unexplained.
const LEAST_UNEXPLAINED: f64 = 1e-3;
const FOLDS: usize = 5;
const WEIGHT_STEPS: usize = 200;
/// A fold's sweeps that are passed over, and those that count.
const SWEEPS: (usize, usize) = (50, 150);
/// The same for the chain that stands in for ridge regression when y is signs.
const SWEEPS_ON_SIGNS: (usize, usize) = (200, 600);

/// The posterior under a Gaussian prior, and its share in the result.
pub(super) struct Hedge {
    pub gaussian: Moments,
    pub share: f64,
}

impl Hedge {
    /// `None` unless the rows are few and, by the parameters that have been `drawn`, noisy.
    pub fn new(
        target: &Target<'_>,
        (matrix, y, response): (MatRef<'_, f64>, &[f64], &Response),
        (ridge, drawn): (Ridge, Parameters),
        generator: &mut Generator,
    ) -> Result<Option<Self>> {
        let (design, measurements) = (target.design, y.len() / target.design.parts);
        let is_few = MEASUREMENTS.contains(&measurements) && measurements < design.entries();
        if !is_few || drawn.noise + drawn.dense < LEAST_UNEXPLAINED {
            return Ok(None);
        }
        // The folds predict signs as if they were values, which is far quicker and ranks the two priors alike.
        let share = 1.0 - sampler_weight(matrix, (design, y), target.stated, generator)?;
        if target.signs.is_none() {
            return Ok(Some(Self { gaussian: ridge.moments(design, response), share }));
        }
        let target = Target { stated: Stated { density: Some(0.0), slab: Some(0.0), ..target.stated }, ..*target };
        let mut chain = Chain::new(&target, response, ridge, Generator::from_rng(generator));
        chain.run(&target, SWEEPS_ON_SIGNS.0);
        Ok(Some(Self { gaussian: chain.run(&target, SWEEPS_ON_SIGNS.1), share }))
    }
}

/// The weight in [0, 1] of the sampler's mean against ridge's, from how the two predict in five folds.
fn sampler_weight(
    matrix: MatRef<'_, f64>,
    (design, y): (&Design, &[f64]),
    stated: Stated,
    generator: &mut Generator,
) -> Result<f64> {
    let measurements = y.len() / design.parts;
    let mut folds: Vec<usize> = (0..measurements).map(|at| at % FOLDS).collect();
    for at in 1..measurements {
        folds.swap(at, (uniform(generator) * (at + 1) as f64) as usize);
    }
    let generators: Vec<Generator> = (0..FOLDS).map(|_| Generator::from_rng(generator)).collect();

    // On the held-out rows: Σ gap·error, Σ gap² and Σ error², with the gap between the two predictions and ridge's error.
    let sums = |(fold, generator): (usize, Generator)| {
        let (held_out, kept): (Vec<usize>, Vec<usize>) =
            (0..y.len()).partition(|row| folds[row % measurements] == fold);
        let rows = Mat::from_fn(kept.len(), matrix.ncols(), |row, at| matrix[(kept[row], at)]);
        let design = Design::new(rows.as_ref(), design.parts, design.scales.clone())?;
        let response = design.respond(&kept.iter().map(|&row| y[row]).collect::<Vec<_>>());
        let ridge = Ridge::fit(&design, &response, stated.noise);
        let target = Target { design: &design, signs: None, stated, dense_ends: None };
        let mut chain = Chain::new(&target, &response, ridge, generator);
        chain.run(&target, SWEEPS.0);
        let (moments, gaussian) = (chain.run(&target, SWEEPS.1), ridge.moments(&design, &response));
        let predict = |row: usize, mean: &dyn Fn(usize) -> f64| -> f64 {
            (0..design.reals()).map(|at| matrix[(row, at)] * mean(at) / design.scales[at]).sum()
        };
        Ok(held_out.iter().fold([0.0; 3], |[overlap, energy, errors], &row| {
            let by_ridge = predict(row, &|at| gaussian.mean(at));
            let (gap, error) = (predict(row, &|at| moments.mean(at)) - by_ridge, y[row] - by_ridge);
            [overlap + gap * error, energy + gap * gap, errors + error * error]
        }))
    };
    let sums: Vec<Result<[f64; 3]>> = generators.into_par_iter().enumerate().map(sums).collect();
    let sums = sums.into_iter().collect::<Result<Vec<_>>>()?;
    let [overlap, energy, errors] = [0, 1, 2].map(|which| sums.iter().map(|sum| sum[which]).sum::<f64>());
    Ok(expected_weight(|weight| errors - 2.0 * weight * overlap + weight * weight * energy, y.len()))
}

/// The posterior mean of a weight that is uniform on [0, 1] and leaves this squared error in so many rows.
///
/// The best weight alone would be too noisy: it is mostly 0 or 1, where the rows seldom show that much.
fn expected_weight(squared_error: impl Fn(f64) -> f64, rows: usize) -> f64 {
    let weights = || (0..=WEIGHT_STEPS).map(|step| step as f64 / WEIGHT_STEPS as f64);
    let error = |weight: f64| squared_error(weight).max(f64::MIN_POSITIVE);
    let least = weights().map(error).fold(f64::INFINITY, f64::min);
    let likelihood = |weight: f64| (least / error(weight)).powf(0.5 * rows as f64);
    weights().map(|weight| weight * likelihood(weight)).sum::<f64>() / weights().map(likelihood).sum::<f64>()
}
