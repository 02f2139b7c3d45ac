//! What state evolution on the nodes says of a run in progress: whether it has further to go, and at what cost.

use crate::backend::divergence;
use crate::estimator::extrinsic_variance;
use crate::recursion::cycle::{Aim, DENSE_AT_START, PRODUCTS_BEFORE_CYCLES, Planner, STIFF};
use crate::recursion::spectrum::Spectrum;
use std::cell::RefCell;
use std::collections::HashMap;

/// Fixed points are looked for at this ratio of variances, and then at ever larger ones.
const SEARCH_STEP: f64 = 1.03;
const MOST_SEARCHED: i32 = 40;
/// A forecast ends once a cycle changes the variance of r, and falls short of an exact stage, by less than this share.
const AT_REST: f64 = 3e-3;
const MOST_CYCLES: usize = 3000;
const MOST_PRODUCTS: usize = 10_000_000;
/// An estimated spectrum ends up this many times as deep as the longest cycle, with the new starts that it causes.
/// Under a Gaussian prior that is the only cycle, and goes further than the probes need.
const DEPTH_PER_LONGEST: f64 = 2.0;
const DEPTH_PER_ONLY: f64 = 0.6;
/// One heavy-ball step for each denoising reaches what cycles of up to so many steps do, for this share of their
/// products.
const LIKE_HEAVY_BALL: usize = 24;
const HEAVY_BALL_SHARE: f64 = 0.4;
/// The most products of the first spectrum, where no deeper one is needed.
const FIRST_SPECTRUM: usize = 40;

pub(crate) struct Outlook<'a> {
    pub spectrum: &'a Spectrum,
    pub noise: f64,
    /// The denoiser's mean posterior variance, for an r of this variance.
    pub mmse: &'a dyn Fn(f64) -> f64,
    /// Set if x_t keeps this variance, as under a Gaussian prior.
    pub fixed_variance: Option<f64>,
}

/// A function of a variance that is dear to evaluate, from its values at fixed ratios to an anchor. Between them it is
/// taken for a power law.
pub(crate) fn tabulated(anchor: f64, function: impl Fn(f64) -> f64) -> impl Fn(f64) -> f64 {
    const SPACING: f64 = 0.15;
    let table = RefCell::new(HashMap::new());
    move |v| {
        let (place, mut table) = ((v / anchor).ln() / SPACING, table.borrow_mut());
        let mut at = |place: f64| {
            let value = || function(anchor * (SPACING * place).exp()).max(f64::MIN_POSITIVE);
            *table.entry(place as i64).or_insert_with(value)
        };
        let (below, above) = (at(place.floor()), at(place.ceil()));
        below * (above / below).powf(place - place.floor())
    }
}

/// How far cycles have got, and at what cost.
#[derive(Clone, Copy, Debug)]
struct Journey {
    v: f64,
    r_variance: f64,
    products: usize,
    /// The steps of the longest.
    longest: usize,
    is_at_rest: bool,
}

impl Outlook<'_> {
    fn x_variance(&self, r_variance: f64, mmse: f64) -> f64 {
        self.fixed_variance.unwrap_or_else(|| extrinsic_variance(r_variance, divergence(mmse, r_variance)))
    }

    /// Whether an exact linear stage could lower both this variance of r and the error by more than `factor`, if the
    /// eigenvalues that are not resolved are as large as they can be.
    pub fn can_gain(&self, r_variance: f64, factor: f64) -> bool {
        let (error, mut level) = ((self.mmse)(r_variance), r_variance);
        for step in 1..=MOST_SEARCHED {
            level /= SEARCH_STEP.powi(step);
            let mmse = (self.mmse)(level);
            if self.spectrum.least_lmmse_variance(self.noise, self.x_variance(level, mmse)) >= level {
                return false;
            } else if factor * level <= r_variance && factor * mmse < error {
                return true;
            }
        }
        false
    }

    /// The products of a whole solve by momentum MAMP, with an estimated spectrum.
    pub fn products_from_start(&self) -> usize {
        let starts_in_cycles = match self.fixed_variance {
            Some(v) => self.spectrum.condition(self.noise / v) > STIFF,
            None => self.spectrum.lmmse_variance(self.noise, 1.0) < DENSE_AT_START,
        };
        if starts_in_cycles {
            return self.products_in_cycles(1.0, f64::INFINITY, Some(0));
        }
        let most_products = (PRODUCTS_BEFORE_CYCLES as f64 / HEAVY_BALL_SHARE) as usize;
        let first = self.travel(1.0, f64::INFINITY, (LIKE_HEAVY_BALL, most_products));
        // Under a Gaussian prior it goes on until the estimate is exact to rounding, which takes about as long as cycles.
        let share = if self.fixed_variance.is_some() && first.is_at_rest { 1.0 } else { HEAVY_BALL_SHARE };
        let later = if first.is_at_rest { 0 } else { self.products_in_cycles(first.v, first.r_variance, Some(0)) };
        (share * first.products as f64).ceil() as usize + FIRST_SPECTRUM.min(first.products) + later
    }

    /// From an estimate of variance v, which came from an r of this variance. `depth` is that of a spectrum which has
    /// to be deepened on the way.
    pub fn products_in_cycles(&self, v: f64, r_variance: f64, depth: Option<usize>) -> usize {
        let Journey { products, longest, .. } = self.travel(v, r_variance, (usize::MAX, MOST_PRODUCTS));
        let needed = longest as f64 * if self.fixed_variance.is_some() { DEPTH_PER_ONLY } else { DEPTH_PER_LONGEST };
        products + depth.map_or(0, |depth| 2 * (needed as usize).saturating_sub(depth))
    }

    fn travel(&self, v: f64, r_variance: f64, (most_steps, most_products): (usize, usize)) -> Journey {
        let (guess, noise) = (self.spectrum.continued(self.noise / v), self.noise);
        let spectrum = guess.as_ref().unwrap_or(self.spectrum);
        let (mut planner, mut now) =
            (Planner::new(spectrum), Journey { v, r_variance, products: 0, longest: 0, is_at_rest: false });
        for _ in 0..MOST_CYCLES {
            let (v, last_variance) = (now.v, self.fixed_variance.is_none().then_some(now.r_variance));
            let most_steps = most_steps.min((most_products - now.products) / 2);
            let r_variance = planner.plan(spectrum, Aim { noise, v, last_variance, fewest_steps: 0, most_steps });
            // A posterior mean is close to a sufficient statistic, so the new error is orthogonal to the move.
            let new = self.x_variance(r_variance, (self.mmse)(r_variance)).min(v);
            now = Journey {
                v: new,
                r_variance,
                products: now.products + 2 * planner.steps,
                longest: now.longest.max(planner.steps),
                is_at_rest: now.r_variance.max(r_variance) <= (1.0 + AT_REST) * spectrum.lmmse_variance(noise, v),
            };
            if now.is_at_rest || now.products >= most_products {
                break;
            }
            planner.take();
            planner.follow(v, new, v - new);
        }
        now
    }
}
