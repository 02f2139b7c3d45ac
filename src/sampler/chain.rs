//! One Markov chain over the sparse term b and the parameters, with the dense term u integrated out.

use super::collapsed::{MOST_REALS, Support};
use super::design::{Design, Response};
use super::kernels::Kernels;
use super::moments::Moments;
use super::parameters::{Parameters, Stated};
use super::ridge::Ridge;
use super::signs::Signs;
use super::sweep::Sweep;
use crate::random::{Generator, uniform};
use pulp::Arch;
use std::ops::Range;

/// A chain starts with a prior that expects this many entries in use, and gives them this share of y's power.
const FIRST_IN_USE: f64 = 5.0;
const FIRST_POWER: f64 = 0.5;
/// A dense term that the prior does not have still eases the start. It is phased out over this factor.
const PHASED_OUT: f64 = 1e-10;
/// Collapsed moves begin when a typical entry in use has this SNR, and get more time from the second on.
const STRONG: f64 = 4.0;
const VERY_STRONG: f64 = 1000.0;
/// The time that they get, in plain sweeps, in those two cases.
const COLLAPSED_EFFORTS: [f64; 2] = [1.0, 8.0];
/// Up to this many entries of the matrix they cost next to nothing, and are made in this share of the sweeps.
const TINY: usize = 2048;
const TINY_CHANCE: f64 = 0.5;
/// So many entries of the matrix stay in the second-level cache.
const CACHED_REALS: usize = 1 << 14;

/// What the chains of one problem share.
pub(super) struct Target<'a> {
    pub design: &'a Design,
    pub signs: Option<&'a Signs>,
    pub stated: Stated,
    /// The sweep from which the dense term is zero, if the prior has none.
    pub dense_ends: Option<usize>,
}

pub(super) struct Chain {
    generator: Generator,
    parameters: Parameters,
    b: Vec<f64>,
    y: Response,
    /// y − Ab.
    residual: Response,
    /// 1/(σ² + τ²d), padded with zeros.
    weights: Vec<f64>,
    /// If y is signs, the values behind them.
    unseen: Vec<f64>,
    /// Theirs, or one. Signs leave the scale free, so each sweep counts at the one that gives Ax + n unit power.
    power: f64,
    /// How many entries this sweep has left in use so far, and their energy.
    usage: (usize, f64),
    sweeps: usize,
}

impl Chain {
    /// Starts from ridge regression, with b = 0.
    pub fn new(target: &Target<'_>, y: &Response, ridge: Ridge, generator: Generator) -> Self {
        let (design, stated) = (target.design, target.stated);
        let density = stated.density.unwrap_or((FIRST_IN_USE / design.entries() as f64).min(0.5));
        let slab = stated.slab.unwrap_or(FIRST_POWER / density);
        Self {
            generator,
            parameters: Parameters { noise: ridge.noise, dense: ridge.dense, density, slab },
            b: vec![0.0; design.reals()],
            y: y.clone(),
            residual: y.clone(),
            weights: vec![0.0; y.rotated.len()],
            unseen: target.signs.map_or_else(Vec::new, |signs| signs.seen.clone()),
            power: 1.0,
            usage: (0, 0.0),
            sweeps: 0,
        }
    }

    pub fn run(&mut self, target: &Target<'_>, sweeps: usize) -> Moments {
        Self::run_together(std::slice::from_mut(self), target, sweeps).remove(0)
    }

    /// Gives each chain what it would get alone. They take turns on each block of columns while it is in the cache,
    /// since a large matrix takes longer to fetch than to use.
    pub fn run_together(chains: &mut [Self], target: &Target<'_>, sweeps: usize) -> Vec<Moments> {
        let (design, entries) = (target.design, target.design.entries());
        let block = CACHED_REALS.div_ceil(design.columns.nrows().max(1) * design.parts);
        let mut moments = vec![Moments::zeros(design.reals(), entries); chains.len()];
        for _ in 0..sweeps {
            chains.iter_mut().for_each(|chain| chain.begin_sweep(target));
            for first in (0..entries).step_by(block) {
                for (chain, moments) in chains.iter_mut().zip(&mut moments) {
                    chain.draw_entries(design, first..entries.min(first + block), moments);
                }
            }
            chains.iter_mut().zip(&mut moments).for_each(|(chain, moments)| chain.end_sweep(target, moments));
        }
        moments
    }

    fn begin_sweep(&mut self, target: &Target<'_>) {
        let (design, Parameters { noise, dense, .. }) = (target.design, self.parameters);
        for (weight, eigenvalue) in self.weights.iter_mut().zip(&design.eigenvalues) {
            *weight = 1.0 / (noise + dense * eigenvalue);
        }
        if let Some(signs) = target.signs {
            let state = (&mut self.y, &mut self.residual);
            signs.draw(&mut self.unseen, state, (&self.weights, noise), &mut self.generator);
            self.power = self.unseen.iter().map(|value| value * value).sum::<f64>() / self.unseen.len() as f64;
        }
        if uniform(&mut self.generator) < self.collapsing_chance(design) {
            self.move_support(design);
        }
        self.usage = (0, 0.0);
    }

    fn draw_entries(&mut self, design: &Design, entries: Range<usize>, moments: &mut Moments) {
        let (used, energy) = Arch::new().dispatch(Sweep {
            design,
            entries,
            parameters: self.parameters,
            weights: &self.weights,
            b: &mut self.b,
            residual: &mut self.residual.rotated,
            moments,
            scale: self.power.sqrt().recip(),
            generator: &mut self.generator,
        });
        self.usage = (self.usage.0 + used, self.usage.1 + energy);
    }

    fn end_sweep(&mut self, target: &Target<'_>, moments: &mut Moments) {
        let (design, Parameters { noise, dense, .. }) = (target.design, self.parameters);
        let at_unit_power = Parameters { noise: noise / self.power, dense: dense / self.power, ..self.parameters };
        moments.count_sweep(at_unit_power, (self.usage.0 * design.parts, self.usage.1 / self.power));
        self.sweeps += 1;
        let most_dense = self.most_dense(target);
        self.parameters.draw_variances((design, &self.residual), target.stated, most_dense, &mut self.generator);
        self.parameters.draw_slab(design, self.usage, target.stated, &mut self.generator);
    }

    fn most_dense(&self, target: &Target<'_>) -> f64 {
        match target.dense_ends.map(|end| self.sweeps as f64 / end as f64) {
            None | Some(..0.5) => f64::INFINITY,
            Some(progress @ ..1.0) => PHASED_OUT.powf(2.0 * progress - 1.0),
            Some(_) => 0.0,
        }
    }

    /// It depends on the parameters alone, which those moves keep, so it does not bias the chain.
    fn collapsing_chance(&self, design: &Design) -> f64 {
        let Parameters { density, slab, .. } = self.parameters;
        let total_precision: f64 = design.eigenvalues.iter().zip(&self.weights).map(|(d, weight)| d * weight).sum();
        let (snr, in_use) = (slab * total_precision / design.reals() as f64, density * design.reals() as f64);
        if design.columns.nrows() * design.reals() <= TINY && density > 0.0 {
            return TINY_CHANCE;
        }
        if snr < STRONG || in_use > MOST_REALS as f64 {
            return 0.0;
        }
        // Their cost in plain sweeps, roughly.
        COLLAPSED_EFFORTS[usize::from(snr > VERY_STRONG)] / (2.0 + in_use)
    }

    fn move_support(&mut self, design: &Design) {
        let Some(support) = Support::of(&self.b, (design, &self.y.rotated, &self.weights), self.parameters) else {
            return;
        };
        support.redraw(&self.y.rotated, &mut self.b, &mut self.generator);
        self.residual.rotated.copy_from_slice(&self.y.rotated);
        let arch = Arch::new();
        for (at, &value) in self.b.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            arch.add_multiple(&mut self.residual.rotated, -value, design.column(at));
        }
    }
}
