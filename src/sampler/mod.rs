//! Gibbs sampling of a sparse term on top of ridge regression, for a stored matrix whose columns are alike:
//!
//! ```text
//! y = A(u + b) + n      u ~ N(0, τ²)      b_j ~ (1 − π)δ₀ + π·N(0, v)      n ~ N(0, σ²)
//! ```
//!
//! It assumes nothing about A. Several chains run side by side, and they have settled when they agree.
//! `docs/regression.md` gives the method.

mod chain;
mod collapsed;
mod design;
mod hedge;
mod kernels;
mod moments;
mod parameters;
mod ridge;
mod signs;
mod sweep;

pub(crate) use parameters::{Parameters, Stated};

use crate::error::Result;
use crate::random::{Generator, Stream, generator};
use chain::{Chain, Target};
use design::{Design, Response};
use faer::{ColRef, MatRef};
use hedge::Hedge;
use moments::{History, Moments};
use parameters::LEAST_NOISE;
use rand::SeedableRng;
use rayon::prelude::*;
use ridge::Ridge;
use signs::Signs;

const CHAINS: usize = 4;
/// No result counts as settled before this many rounds, of which the first quarter is passed over.
const LEAST_ROUNDS: usize = 16;
/// The sweeps of a round. Small problems get more, for as long as a round stays below the multiply-adds that follow.
const SWEEPS: std::ops::RangeInclusive<usize> = 25..=300;
const UNNOTICED_WORK: usize = 4_000_000;
/// The draws for one entry take as long as this many multiply-adds.
const ENTRY_WORK: usize = 200;
/// The chains have settled below this R̂.
const SETTLED: f64 = 1.05;

/// What the sampler is told of a problem, in the caller's units.
#[derive(Clone, Copy)]
pub(crate) struct Model {
    /// The reals in an entry of x. If they are two, the matrix must be the real form of a complex one.
    pub parts: usize,
    /// Whether the prior is left to the sampler. If not, it is Bernoulli-Gaussian: there is no dense term.
    pub is_prior_free: bool,
    /// Whether y holds only the signs of Ax + n, as ±1.
    pub is_sign: bool,
    pub stated: Stated,
}

/// A matrix made ready for any number of y: with its columns as they are, and standardised if the prior is free.
pub(crate) struct Designs(Vec<Design>);

impl Designs {
    pub fn new(matrix: MatRef<'_, f64>, model: &Model) -> Result<Self> {
        let standardising = design::standardising_scales(matrix).filter(|_| model.is_prior_free);
        let scalings: Vec<Vec<f64>> = std::iter::once(design::common_scales(matrix)).chain(standardising).collect();
        let designs: Vec<_> = scalings.into_par_iter().map(|scales| Design::new(matrix, model.parts, scales)).collect();
        designs.into_iter().collect::<Result<_>>().map(Self)
    }
}

/// What the chains say so far, in the caller's units.
pub(crate) struct Posterior {
    /// For each real of x.
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    /// For each entry, the probability that it is in use.
    pub inclusion: Vec<f64>,
    /// Their posterior means. With standardised columns, τ² and v are those of a column of typical norm.
    pub parameters: Parameters,
    /// The split R̂, which falls to 1 as the chains come to agree.
    pub disagreement: f64,
    /// Whether they have run long enough for that to mean something.
    pub has_forgotten_start: bool,
    pub is_settled: bool,
}

pub(crate) struct Sampler<'a> {
    matrix: MatRef<'a, f64>,
    design: &'a Design,
    model: Model,
    /// Whether the evidence preferred a prior on standardised columns to one in the caller's units.
    pub is_standardised: bool,
    /// The root mean square of the caller's y, which may be zero. The fields below are for y in this unit.
    unit: f64,
    y: Vec<f64>,
    response: Response,
    signs: Option<Signs>,
    stated: Stated,
    ridge: Ridge,
    chains: Vec<Chain>,
    histories: [History; CHAINS],
    generator: Generator,
    rounds: usize,
    hedge: Option<Hedge>,
}

impl<'a> Sampler<'a> {
    pub fn new(matrix: MatRef<'a, f64>, designs: &'a Designs, y: &[f64], model: Model, seed: u64) -> Self {
        let size = ColRef::from_slice(y).norm_l2() / (y.len() as f64).sqrt();
        // A y of zero has no unit of its own. It takes that of a stated prior, and without one x is zero for sure.
        let of_prior = model.stated.slab.map(|slab| slab.sqrt() * designs.0[0].scales[0]);
        let size = if size > 0.0 { size } else { of_prior.unwrap_or(0.0) };
        let unit = if size > 0.0 { size } else { 1.0 };
        let y: Vec<f64> = y.iter().map(|value| value / unit).collect();
        let noise = model.stated.noise.map(|noise| (noise / unit / unit).max(LEAST_NOISE));
        let fit = |(at, design): (usize, &Design)| {
            let response = design.respond(&y);
            (at, Ridge::fit(design, &response, noise), response)
        };
        let fits = designs.0.iter().enumerate().map(fit);
        let best = fits.max_by(|a, b| a.1.log_evidence.total_cmp(&b.1.log_evidence));
        let (choice, ridge, response) = best.expect("there is a design");
        let design = &designs.0[choice];
        let slab = model.stated.slab.map(|slab| slab * (design.scales[0] / unit).powi(2));
        let mut sampler = Self {
            matrix,
            design,
            model,
            is_standardised: choice > 0,
            unit: size,
            signs: model.is_sign.then(|| Signs::new(design, &y)),
            y,
            response,
            stated: Stated { noise, slab, ..model.stated },
            ridge,
            chains: Vec::new(),
            histories: Default::default(),
            generator: generator(seed, Stream::Sampler),
            rounds: 0,
            hedge: None,
        };
        for _ in 0..CHAINS {
            let own = Generator::from_rng(&mut sampler.generator);
            let chain = Chain::new(&sampler.target(), &sampler.response, ridge, own);
            sampler.chains.push(chain);
        }
        sampler
    }

    /// One chain's sweeps in a round.
    fn sweeps(&self) -> usize {
        let (rows, reals) = self.design.columns.shape();
        let lines = reals + self.signs.as_ref().map_or(0, |signs| signs.seen.len());
        (UNNOTICED_WORK / (lines * (rows + ENTRY_WORK))).clamp(*SWEEPS.start(), *SWEEPS.end())
    }

    /// The sweeps of all chains so far. Each reads the matrix once, as a product does.
    pub fn total_sweeps(&self) -> usize {
        CHAINS * self.rounds * self.sweeps()
    }

    fn target(&self) -> Target<'_> {
        let dense_ends = (!self.model.is_prior_free).then(|| LEAST_ROUNDS / 4 * self.sweeps());
        Target { design: self.design, signs: self.signs.as_ref(), stated: self.stated, dense_ends }
    }

    /// Runs every chain for one more round, and says what they have found.
    pub fn advance(&mut self) -> Result<Posterior> {
        let mut chains = std::mem::take(&mut self.chains);
        let (target, sweeps) = (self.target(), self.sweeps());
        let groups = chains.par_chunks_mut(CHAINS.div_ceil(rayon::current_num_threads()));
        let rounds: Vec<Moments> = groups.flat_map_iter(|group| Chain::run_together(group, &target, sweeps)).collect();
        self.histories.iter_mut().zip(rounds).for_each(|(history, round)| history.push(round));
        self.chains = chains;
        self.rounds += 1;

        let mut halves: Vec<Moments> = self.histories.iter().flat_map(History::halves).collect();
        if self.rounds == LEAST_ROUNDS && self.model.is_prior_free {
            let (drawn, mut generator) = (Moments::total(&halves).parameters(), self.generator.clone());
            let data = (self.matrix, self.y.as_slice(), &self.response);
            self.hedge = Hedge::new(&self.target(), data, (self.ridge, drawn), &mut generator)?;
        }
        if let Some(hedge) = &self.hedge {
            halves.iter_mut().for_each(|half| half.mix_in(&hedge.gaussian, hedge.share));
        }
        let all = Moments::total(&halves);
        Ok(self.in_callers_units(&all, moments::disagreement(&halves, &all)))
    }

    /// The weight of the estimate under a Gaussian prior, if that is mixed in.
    pub fn ridge_share(&self) -> Option<f64> {
        self.hedge.as_ref().map(|hedge| hedge.share)
    }

    fn in_callers_units(&self, all: &Moments, disagreement: f64) -> Posterior {
        let (reals, scales, drawn) = (0..self.design.reals(), &self.design.scales, all.parameters());
        // Signs leave the scale free, and x gets unit power.
        let power = || reals.clone().map(|at| all.second[at] / all.sweeps / scales[at].powi(2)).sum::<f64>();
        let unit = if self.model.is_sign { (reals.len() as f64 / power()).sqrt() } else { self.unit };
        let typical_scale = (scales.iter().map(|scale| scale.ln()).sum::<f64>() / scales.len() as f64).exp();
        let squared_size = (unit / typical_scale).powi(2);
        // The posterior of a y of zero is symmetric.
        let is_silent = self.y.iter().all(|&value| value == 0.0);
        let has_forgotten_start = self.rounds >= LEAST_ROUNDS;
        Posterior {
            means: reals.clone().map(|at| if is_silent { 0.0 } else { all.mean(at) * (unit / scales[at]) }).collect(),
            variances: reals.map(|at| all.variance(at) * (unit / scales[at]).powi(2)).collect(),
            inclusion: all.in_use.iter().map(|sum| (sum / all.sweeps).min(1.0)).collect(),
            parameters: Parameters {
                noise: drawn.noise * unit * unit,
                dense: drawn.dense * squared_size,
                slab: drawn.slab * squared_size,
                ..drawn
            },
            disagreement,
            has_forgotten_start,
            is_settled: is_silent || (has_forgotten_start && disagreement < SETTLED),
        }
    }
}
